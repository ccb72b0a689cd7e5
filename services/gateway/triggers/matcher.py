"""The race: the least that can be done between an event's bytes and its order's.

After a sleep the caches are cold, and each call, parse or lookup costs a microsecond or more. So
an armed trigger is turned into ranges of bytes. Numbers with equally many digits sort as their
text does, and a raw message then needs only to be compared.

This is a short cut and no more. The event is afterwards decoded in full, and what was passed over
here fires then: a message in an unusual spelling, say, or a price far past the threshold.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from services.core.messages import When
from services.gateway.triggers.armed import ArmedTrigger

_LARGEST = 999_999
PAST = b"\xff"
"""Sorts after all text, so that `head <= data < head + PAST` tests a prefix."""

Pattern = TypeVar("Pattern")
"""One range of bytes, for a `spot` to unpack. A plain tuple, since that is read fastest."""
Row = tuple[bytes, bytes, list[tuple[Pattern, ArmedTrigger]]]
"""A message that sorts between the first two is about the watched symbol."""
Spot = Callable[[bytes], ArmedTrigger | None]


class TriggerMatcher(Generic[Pattern]):
    """`spot` gives the trigger that a raw message hits. It is right only after an `update`."""

    spot: Spot

    def __init__(self, by_symbol: dict[str, tuple[ArmedTrigger, ...]]) -> None:
        self._by_symbol = by_symbol
        self._rows: dict[str, Row[Pattern]] = {}
        self._table: list[Row[Pattern]] = []

    def _head(self, symbol: str) -> bytes:
        raise NotImplementedError

    def _patterns(self, when: When) -> tuple[Pattern, ...]:
        raise NotImplementedError

    def update(self, changed: dict[str, None]) -> None:
        """Catch up with the triggers on these symbols."""
        for symbol in changed:
            ready = [armed for armed in self._by_symbol.get(symbol, ()) if armed.wire]
            patterns = [
                (pattern, armed) for armed in ready for pattern in self._patterns(armed.when)
            ]
            head = self._head(symbol)
            self._rows[symbol] = (head, head + PAST, patterns)
        changed.clear()
        self._table[:] = [row for row in self._rows.values() if row[2]]


def by_width(low: int, high: int) -> Iterator[tuple[bytes, bytes]]:
    """The range as text, cut wherever a number gains a digit."""
    low, high = max(1, low), min(high, _LARGEST)
    while low <= high:
        last = min(high, 10 ** len(str(low)) - 1)
        yield b"%d" % low, b"%d" % last
        low = last + 1
