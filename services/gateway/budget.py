"""The message budget. An exchange ignores what is past its rate, cancels included."""

from collections import deque

from services.core.actor import MS

# Longer than the exchange's second, since the network can bunch what we spaced out.
WINDOW_NS = 1_100 * MS
USABLE = 0.95
KEPT_FOR_RACES = 0.15


class Budget:
    def __init__(self, rate_limit: int) -> None:
        self._full = self.ceiling = int(rate_limit * USABLE)
        self._sent: deque[int] = deque()

    def reset(self) -> None:
        """Forget what rejects have taught; the next exchange may differ."""
        self.ceiling = self._full

    def tighten(self, now_ns: int) -> None:
        """The exchange called our present rate too high."""
        self.ceiling = max(self._full // 8, min(self.ceiling, int(self.used(now_ns) * 0.8)))

    def spend(self, now_ns: int, messages: int = 1) -> None:
        self._sent.extend((now_ns,) * messages)

    def used(self, now_ns: int) -> int:
        sent = self._sent
        while sent and sent[0] <= now_ns - WINDOW_NS:
            sent.popleft()
        return len(sent)

    def may_cancel(self, now_ns: int) -> bool:
        return self.used(now_ns) < self._full

    def orders_left(self, now_ns: int, uncancelled: int) -> int:
        """Each order takes two messages, as one is put by for the cancel of all that rests."""
        return (self.ceiling - self.used(now_ns) - uncancelled) // 2

    @property
    def kept_for_races(self) -> int:
        """The orders that quotes must leave to takes and triggers."""
        return int(self.ceiling * KEPT_FOR_RACES / 2)
