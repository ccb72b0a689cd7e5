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
from services.gateway.etc_wire import Spelling
from services.gateway.optiver_wire import SIDES
from services.gateway.triggers import Shot

BACKLOG_BYTES = 8 * 1024
"""An ETC read this large is a backlog: its books fire no trigger until the newest is known."""
_LARGEST = 999_999
_PAST = b"\xff"
_NEWLINE = ord("\n")

Cue = TypeVar("Cue")
"""One range of bytes, for a `spot` to unpack. A plain tuple, since that is read fastest."""
PriceCue = tuple[bytes, bytes, bytes, slice, int, int]
SizeCue = tuple[bytes, bytes, slice, bytes, bytes, slice]
Row = tuple[bytes, bytes, list[tuple[Cue, Shot]]]
"""A message that sorts between the first two is about the watched symbol."""
Spot = Callable[[bytes], Shot | None]


class Reflex(Generic[Cue]):
    """`spot` gives the shot that a raw message hits. It is right only until the desk changes."""

    spot: Spot

    def __init__(self, armed: dict[str, tuple[Shot, ...]]) -> None:
        self._armed = armed
        self._rows: dict[str, Row[Cue]] = {}
        self._table: list[Row[Cue]] = []

    def _head(self, symbol: str) -> bytes:
        raise NotImplementedError

    def _cues(self, when: When) -> tuple[Cue, ...]:
        raise NotImplementedError

    def aim(self, changed: dict[str, None]) -> None:
        """Catch up with the triggers on these symbols."""
        for symbol in changed:
            shots = [shot for shot in self._armed.get(symbol, ()) if shot.wire]
            cues = [(cue, shot) for shot in shots for cue in self._cues(shot.when)]
            head = self._head(symbol)
            self._rows[symbol] = (head, head + _PAST, cues)
        changed.clear()
        self._table[:] = [row for row in self._rows.values() if row[2]]


def _by_width(low: int, high: int) -> Iterator[tuple[bytes, bytes]]:
    """The range as text, cut wherever a number gains a digit."""
    low, high = max(1, low), min(high, _LARGEST)
    while low <= high:
        last = min(high, 10 ** len(str(low)) - 1)
        yield b"%d" % low, b"%d" % last
        low = last + 1


class BookReflex(Reflex[PriceCue]):
    """ETC: the best bid or ask of the book with which the bytes begin."""

    def __init__(self, armed: dict[str, tuple[Shot, ...]], spellings: Sequence[Spelling]) -> None:
        super().__init__(armed)
        self._spellings = spellings
        self._spelling = spellings[0]
        table = self._table

        def spot(data: bytes) -> Shot | None:
            for head, past, cues in table:
                if head <= data < past:
                    for (asks, low, high, digits, end, stop), shot in cues:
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
                            return shot
                    break
            return None

        self.spot = spot

    def learn(self, book_line: bytes) -> None:
        """Take on the way in which this exchange writes a book, if it is a usual one."""
        for spelling in self._spellings:
            if book_line.startswith(spelling.opening):
                self._spelling = spelling
        self.aim(dict.fromkeys(self._armed))

    def spot_first_book(self, data: bytes) -> Shot | None:
        """As `spot`, but other lines may come before it."""
        if (at := data.find(self._spelling.opening)) == 0:
            return self.spot(data)
        whole = at > 0 and data[at - 1] == _NEWLINE
        return self.spot(data[at:]) if whole and len(data) < BACKLOG_BYTES else None

    def _head(self, symbol: str) -> bytes:
        return self._spelling.head(symbol)

    def _cues(self, when: When) -> tuple[PriceCue, ...]:
        return _price_cues(self._spelling, when)


@lru_cache(512)
def _price_cues(spelling: Spelling, when: When) -> tuple[PriceCue, ...]:
    low = when.high // 2 if when.low == -ANY_PRICE else when.low
    asks, before = spelling.asks, spelling.before_ask
    if when.side == BUY:
        asks, before = b"", spelling.head(when.symbol) + spelling.before_bid
    cues = []
    for least, most in _by_width(low, min(when.high, 2 * low + 1)):
        end = len(before) + len(least)
        texts = (before + least, before + most + _PAST)
        cues.append((asks, *texts, slice(len(before), end), end, ord(spelling.after_price)))
    return tuple(cues)


class TradeReflex(Reflex[SizeCue]):
    """Optiver: the side and size of a trade."""

    def __init__(self, armed: dict[str, tuple[Shot, ...]]) -> None:
        super().__init__(armed)
        table = self._table

        def spot(data: bytes) -> Shot | None:
            for head, past, cues in table:
                if head <= data < past:
                    for (side, past_side, tail, low, high, digits), shot in cues:
                        if (
                            side <= data < past_side
                            and low <= data[tail] <= high
                            and data[digits].isdigit()
                        ):
                            return shot
                    break
            return None

        self.spot = spot

    def _head(self, symbol: str) -> bytes:
        return _trade_head(symbol)

    def _cues(self, when: When) -> tuple[SizeCue, ...]:
        return _size_cues(when)


def _trade_head(symbol: str) -> bytes:
    return b"TYPE=TRADE|FEEDCODE=%b|SIDE=" % symbol.encode()


@lru_cache(512)
def _size_cues(when: When) -> tuple[SizeCue, ...]:
    heads = [
        _trade_head(when.symbol) + word.encode() + b"|PRICE="
        for word, side in SIDES.items()
        if when.side in (0, side)
    ]
    cues = []
    for least, most in _by_width(when.min_size, max(9_999, 2 * when.min_size)):
        low, high = b"|VOLUME=" + least, b"|VOLUME=" + most
        sizes = (slice(-len(low), None), low, high, slice(-len(least), None))
        cues += [(head, head + _PAST, *sizes) for head in heads]
    return tuple(cues)
