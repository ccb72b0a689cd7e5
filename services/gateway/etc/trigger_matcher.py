"""Spots a trigger's event in ETC's undecoded bytes."""

from collections.abc import Sequence
from functools import lru_cache

from services.core.messages import ANY_PRICE, BUY, When
from services.gateway.etc.wire import Spelling
from services.gateway.triggers.armed import ArmedTrigger
from services.gateway.triggers.matcher import PAST, TriggerMatcher, by_width

BACKLOG_BYTES = 8 * 1024
"""A read this large is a backlog: its books fire no trigger until the newest is known."""
_NEWLINE = ord("\n")
PricePattern = tuple[bytes, bytes, bytes, slice, int, int]


class BookMatcher(TriggerMatcher[PricePattern]):
    """ETC: the best bid or ask of the book with which the bytes begin."""

    def __init__(
        self, by_symbol: dict[str, tuple[ArmedTrigger, ...]], spellings: Sequence[Spelling]
    ) -> None:
        super().__init__(by_symbol)
        self._spellings = spellings
        self._spelling = spellings[0]
        table = self._table

        def spot(data: bytes) -> ArmedTrigger | None:
            for head, past, patterns in table:
                if head <= data < past:
                    for (asks, low, high, digits, end, stop), armed in patterns:
                        top = data
                        if asks:
                            bids, _, top = data.partition(asks)
                        if (
                            low <= top < high
                            and end < len(top) <= len(data) < BACKLOG_BYTES
                            and top[end] == stop
                            and top[digits].isdigit()
                            and not (asks and _NEWLINE in bids)
                        ):
                            return armed
                    break
            return None

        self.spot = spot

    def learn(self, book_line: bytes) -> None:
        """Take on the way in which this exchange writes a book, if it is a usual one."""
        for spelling in self._spellings:
            if book_line.startswith(spelling.opening):
                self._spelling = spelling
        self.update(dict.fromkeys(self._by_symbol))

    def spot_after_other_lines(self, data: bytes) -> ArmedTrigger | None:
        """As `spot`, for the first book of bytes that begin with something else."""
        at = data.find(self._spelling.opening) if self._table else 0
        whole = at > 0 and data[at - 1] == _NEWLINE
        return self.spot(data[at:]) if whole and len(data) < BACKLOG_BYTES else None

    def _head(self, symbol: str) -> bytes:
        return self._spelling.head(symbol)

    def _patterns(self, when: When) -> tuple[PricePattern, ...]:
        return _price_patterns(self._spelling, when)


@lru_cache(512)
def _price_patterns(spelling: Spelling, when: When) -> tuple[PricePattern, ...]:
    low = when.high // 2 if when.low == -ANY_PRICE else when.low
    asks, before = spelling.asks, spelling.before_ask
    if when.side == BUY:
        asks, before = b"", spelling.head(when.symbol) + spelling.before_bid
    patterns = []
    for least, most in by_width(low, min(when.high, 2 * low + 1)):
        end = len(before) + len(least)
        texts = (before + least, before + most + PAST)
        patterns.append((asks, *texts, slice(len(before), end), end, ord(spelling.after_price)))
    return tuple(patterns)
