"""Keeps us under the message rate. An exchange ignores what is past its rate, cancels included.

The network can hold messages back and deliver them together, so the time of sending proves
nothing. A message counts from when it is sent until a second after an answer shows that the
exchange has read it.
"""

from collections import deque

from services.core.actor import SECOND

UNANSWERED_NS = 5 * SECOND
"""After this long, a message is taken for read or lost."""
USABLE = 0.95
"""Of the stated rate, since the exchange's second need not be ours."""
KEPT_FOR_RACES = 0.15
BACK_OFF = 0.8
"""After a reject for the rate, we keep to this share of what we were sending."""
LEAST_SHARE, LEAST_RATE = 1 / 8, 8
"""No run of rejects takes us below this share of the rate, or these messages a second."""


class Throttler:
    def __init__(self, rate_limit: int) -> None:
        self._full = self.ceiling = int(rate_limit * USABLE)
        self.sent = 0
        """How many messages there have been, which numbers the latest."""
        self._unread_ns: deque[int] = deque()
        self._read_ns: deque[int] = deque()

    def reset(self) -> None:
        """Forget what rejects have taught; the next exchange may differ."""
        self.ceiling = self._full

    def tighten(self, now_ns: int) -> None:
        """The exchange called our present rate too high."""
        lower = min(self.ceiling, int(self.used(now_ns) * BACK_OFF))
        self.ceiling = max(int(self._full * LEAST_SHARE), LEAST_RATE, lower)

    def spend(self, now_ns: int, messages: int = 1) -> int:
        self._unread_ns.extend((now_ns,) * messages)
        self.sent += messages
        return self.sent

    def read_up_to(self, number: int, now_ns: int) -> None:
        while self._unread_ns and self.sent - len(self._unread_ns) < number:
            self._unread_ns.popleft()
            self._read_ns.append(now_ns)

    def used(self, now_ns: int) -> int:
        unread, read = self._unread_ns, self._read_ns
        while unread and unread[0] < now_ns - UNANSWERED_NS:
            unread.popleft()
        while read and read[0] < now_ns - SECOND:
            read.popleft()
        return len(unread) + len(read)

    def may_repeat_cancel(self, now_ns: int, uncancelled: int) -> bool:
        return self.used(now_ns) + uncancelled < self._full

    def orders_left(self, now_ns: int, uncancelled: int) -> int:
        """Each order takes two messages, as one is put by for the cancel of all that rests."""
        return (self.ceiling - self.used(now_ns) - uncancelled) // 2

    @property
    def kept_for_races(self) -> int:
        """The orders that quotes must leave to takes and triggers."""
        return int(self.ceiling * KEPT_FOR_RACES / 2)
