"""The race: the least that can be done between an event's bytes and its order's.

After a sleep the caches are cold, and each call, parse or lookup costs a microsecond or more. So
an armed trigger is turned into ranges of bytes. Numbers with equally many digits sort as their
text does, and a raw message then needs only to be compared.

This is a short cut and no more. The event is afterwards decoded in full, and the desk fires what
was passed over here, such as a message in an unusual spelling or a price far past the threshold.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Generic, TypeVar

from services.core.messages import ANY_PRICE, BUY, When
from services.gateway.etc.wire import Spelling
from services.gateway.optiver.wire import SIDES
from services.gateway.triggers import ArmedTrigger

BACKLOG_BYTES = 8 * 1024
"""An ETC read this large is a backlog: its books fire no trigger until the newest is known."""
_LARGEST = 999_999
_PAST = b"\xff"
_NEWLINE = ord("\n")

Pattern = TypeVar("Pattern")
"""One range of bytes, for a `spot` to unpack. A plain tuple, since that is read fastest."""
PricePattern = tuple[bytes, bytes, bytes, slice, int, int]
SizePattern = tuple[bytes, bytes, slice, bytes, bytes, slice]
Row = tuple[bytes, bytes, list[tuple[Pattern, ArmedTrigger]]]
"""A message that sorts between the first two is about the watched symbol."""
Spot = Callable[[bytes], ArmedTrigger | None]


class TriggerMatcher(Generic[Pattern]):
    """`spot` gives the shot that a raw message hits. It is right only until the desk changes."""

    spot: Spot

    def __init__(self, by_symbol: dict[str, tuple[ArmedTrigger, ...]]) -> None:
        self._by_symbol = by_symbol
        self._rows: dict[str, Row[Pattern]] = {}
        self._table: list[Row[Pattern]] = []

    def _head(self, symbol: str) -> bytes:
        raise NotImplementedError

    def _patterns(self, when: When) -> tuple[Pattern, ...]:
        raise NotImplementedError

    def aim(self, changed: dict[str, None]) -> None:
        """Catch up with the triggers on these symbols."""
        for symbol in changed:
            ready = [armed for armed in self._by_symbol.get(symbol, ()) if armed.wire]
            patterns = [
                (pattern, armed) for armed in ready for pattern in self._patterns(armed.when)
            ]
            head = self._head(symbol)
            self._rows[symbol] = (head, head + _PAST, patterns)
        changed.clear()
        self._table[:] = [row for row in self._rows.values() if row[2]]


def _by_width(low: int, high: int) -> Iterator[tuple[bytes, bytes]]:
    """The range as text, cut wherever a number gains a digit."""
    low, high = max(1, low), min(high, _LARGEST)
    while low <= high:
        last = min(high, 10 ** len(str(low)) - 1)
        yield b"%d" % low, b"%d" % last
        low = last + 1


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
        self.aim(dict.fromkeys(self._by_symbol))

    def spot_first_book(self, data: bytes) -> ArmedTrigger | None:
        """As `spot`, but other lines may come before it."""
        if (at := data.find(self._spelling.opening)) == 0:
            return self.spot(data)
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
    for least, most in _by_width(low, min(when.high, 2 * low + 1)):
        end = len(before) + len(least)
        texts = (before + least, before + most + _PAST)
        patterns.append((asks, *texts, slice(len(before), end), end, ord(spelling.after_price)))
    return tuple(patterns)


class TradeMatcher(TriggerMatcher[SizePattern]):
    """Optiver: the side and size of a trade."""

    def __init__(self, by_symbol: dict[str, tuple[ArmedTrigger, ...]]) -> None:
        super().__init__(by_symbol)
        table = self._table

        def spot(data: bytes) -> ArmedTrigger | None:
            for head, past, patterns in table:
                if head <= data < past:
                    for (side, past_side, tail, low, high, digits), armed in patterns:
                        if (
                            side <= data < past_side
                            and low <= data[tail] <= high
                            and data[digits].isdigit()
                        ):
                            return armed
                    break
            return None

        self.spot = spot

    def _head(self, symbol: str) -> bytes:
        return _trade_head(symbol)

    def _patterns(self, when: When) -> tuple[SizePattern, ...]:
        return _size_patterns(when)


def _trade_head(symbol: str) -> bytes:
    return b"TYPE=TRADE|FEEDCODE=%b|SIDE=" % symbol.encode()


@lru_cache(512)
def _size_patterns(when: When) -> tuple[SizePattern, ...]:
    heads = [
        _trade_head(when.symbol) + word.encode() + b"|PRICE="
        for word, side in SIDES.items()
        if when.side in (0, side)
    ]
    patterns = []
    for least, most in _by_width(when.min_size, max(9_999, 2 * when.min_size)):
        low, high = b"|VOLUME=" + least, b"|VOLUME=" + most
        sizes = (slice(-len(low), None), low, high, slice(-len(least), None))
        patterns += [(head, head + _PAST, *sizes) for head in heads]
    return tuple(patterns)
