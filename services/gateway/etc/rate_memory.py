"""Carries the message rate across a restart: the exchange still counts what we sent before it."""

from services.core.actor import SECOND
from services.core.journal import Journal
from services.gateway.throttler import UNANSWERED_NS, Throttler

_COUNT, _NOTED_AT = 0, 1  # marks in the journal
UNNOTED_SHARE = 0.2
"""Of the rate: what the last gateway may have sent in the step that it died in."""
WINDOW_NS = SECOND
"""Inherited messages are passed on only for this long, or quick restarts would add them up."""


class RateMemory:
    def __init__(self, journal: Journal, throttler: Throttler, now_ns: int) -> None:
        self._marks = marks = journal.marks
        self._throttler = throttler
        self._inherited, self._inherited_ns = marks[_COUNT], marks[_NOTED_AT]
        if now_ns - self._inherited_ns < UNANSWERED_NS:
            throttler.spend(now_ns, self._inherited + int(UNNOTED_SHARE * throttler.ceiling))
        self._noted = self._before_own = throttler.sent

    def note(self, now_ns: int) -> None:
        throttler = self._throttler
        if throttler.sent != self._noted:
            self._noted = throttler.sent
            count = throttler.sent - self._before_own
            if now_ns - self._inherited_ns < WINDOW_NS:
                count += self._inherited
            self._marks[_COUNT] = min(throttler.used(now_ns), count)
            self._marks[_NOTED_AT] = now_ns
