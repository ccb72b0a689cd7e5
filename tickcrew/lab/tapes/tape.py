"""Takes the market out of a recorded round, with our own part in it removed as far as possible."""

import statistics
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import ClassVar

import msgspec

from services.core.actor import MS, SECOND
from services.core.errors import UserError
from services.core.instruments import OPTIVER, Instrument
from services.core.messages import BUY, Book, Fair, Fill, Levels, Order, Out, Session, Trade
from services.recorder.reader import Recording, Round
from tickcrew.practice.optiver import events
from tickcrew.practice.optiver.capture import Capture

Event = tuple[int, Book | Trade]
"""With its time from the open."""

_CHUNK_EVENTS = 5_000
"""Events are packed this many at a time, so that a long round is never in memory whole."""
_ECHO_NS = 100 * MS
"""How far apart the exchange may tell of one thing in public and in private."""
_ECHO_EVENTS = 200
"""More than the feed sends in that time."""
_MARK_FRAMES = 5_000
"""How far back a symbol's last mark is looked for. A silent symbol may have none."""


@dataclass(frozen=True)
class Tape:
    """One ETC round's books and trades, packed so that it can be sent to a worker."""

    instruments: dict[str, Instrument]
    length_ns: int
    marks: dict[str, float]
    """The recorded pricer's last, at which `tickcrew report` values the round too."""
    chunks: tuple[bytes, ...] = field(repr=False)
    seed: ClassVar[int] = 0

    def events(self) -> Iterator[Event]:
        for chunk in self.chunks:
            yield from msgspec.msgpack.decode(zlib.decompress(chunk), type=list[Event])


def pack(played: list[Event]) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(played), 1)


@dataclass(slots=True)
class _Own:
    order: Order
    left: int
    shown: bool = False
    """Whether it has turned up in the book. One that fills before that was the taker."""


class OwnOrderFilter:
    """The feed is anonymous, so our orders are told by their price, size and time."""

    def __init__(self) -> None:
        self.kept: list[Event] = []
        self._own: dict[int, _Own] = {}
        self._books: dict[str, Book] = {}
        self._unprinted: list[tuple[int, Trade, _Own]] = []

    def hear(self, at_ns: int, message: object) -> None:
        if type(message) is Book:
            self.kept.append((at_ns, self._without_us(message)))
        elif type(message) is Trade:
            self.kept.append((at_ns, message))
            waiting, self._unprinted = self._unprinted, []
            for fill_ns, trade, own in waiting:
                if at_ns - fill_ns <= _ECHO_NS:
                    self._claim(fill_ns, trade, own)
        elif type(message) is Order and message.origin != "convert":
            self._own[message.id] = _Own(message, message.size)
        elif type(message) is Fill and (filled := self._own.get(message.order)):
            filled.left -= message.size
            self._claim(at_ns, Trade(message.symbol, message.price, message.size), filled)
        elif type(message) is Out:
            self._own.pop(message.order, None)
        elif type(message) is Session and not message.connected:
            self.kept += [(at_ns, Book(symbol)) for symbol in self._books]
            self._books.clear()
            self._own.clear()

    def _claim(self, at_ns: int, trade: Trade, own: _Own) -> None:
        """Our take was no one else's demand. A trade with our resting order was, and stays."""
        kept = self.kept
        for index in reversed(range(max(0, len(kept) - _ECHO_EVENTS), len(kept))):
            printed_ns, event = kept[index]
            if event == trade and at_ns - printed_ns <= _ECHO_NS:
                if own.shown:
                    kept[index] = (printed_ns, msgspec.structs.replace(trade, side=-own.order.side))
                else:
                    del kept[index]
                return
        self._unprinted.append((at_ns, trade, own))

    def _without_us(self, book: Book) -> Book:
        before = self._books.get(book.symbol, Book(book.symbol))
        self._books[book.symbol] = book
        ours = [own for own in self._own.values() if own.order.symbol == book.symbol]
        if not ours:
            return book
        bids = _less(book.bids, before.bids, [own for own in ours if own.order.side == BUY])
        asks = _less(book.asks, before.asks, [own for own in ours if own.order.side != BUY])
        return Book(book.symbol, bids, asks)


def _less(levels: Levels, before: Levels, ours: list[_Own]) -> Levels:
    sizes, sizes_before = dict(levels), dict(before)
    grown = {price for price, size in levels if size > sizes_before.get(price, 0)}
    for own in ours:
        price = own.order.price
        if price in sizes:
            own.shown |= price in grown and sizes[price] >= own.left
            sizes[price] -= own.left if own.shown else 0
    return tuple(level for level in sizes.items() if level[1] > 0)


def etc_tape(recording: Recording, played: Round) -> Tape:
    outside, chunks, at_ns = OwnOrderFilter(), [], 0
    end_ns = played.next_ns if played.ended_ns is None else played.ended_ns + 1
    for frame in recording.frames(played.opened_ns, end_ns, ["gateway"]):
        for message in frame.messages:
            outside.hear(frame.at_ns - played.opened_ns, message)
        if len(outside.kept) > _CHUNK_EVENTS:
            chunks.append(pack(outside.kept[:-_ECHO_EVENTS]))
            del outside.kept[:-_ECHO_EVENTS]
        at_ns = frame.at_ns - played.opened_ns
    marks: dict[str, float] = {}
    backwards = recording.frames(played.id, played.next_ns, ["pricer"], backwards=True)
    for frame in islice(backwards, _MARK_FRAMES):
        for fair in reversed(frame.messages):
            if type(fair) is Fair and fair.mark is not None:
                marks.setdefault(fair.symbol, fair.mark)
        if len(marks) == len(played.listing.instruments):
            break
    return Tape(played.listing.instruments, at_ns, marks, (*chunks, pack(outside.kept)))


def optiver_capture(recording: Recording, played: Round) -> tuple[Capture, float | None]:
    """The feed, which never shows teams, and the usual milliseconds from a trade to its price."""
    feed: list[events.Event] = []
    delays_ns = []
    for frame in recording.frames(played.opened_ns, played.next_ns, ["gateway"]):
        for message in frame.messages:
            if not (isinstance(message, Book | Trade) and message.symbol in OPTIVER):
                continue
            at_ns = frame.at_ns - played.opened_ns
            tick = played.listing.instruments[message.symbol].tick_micros
            if isinstance(message, Trade):
                trade = events.Trade(
                    at_ns, message.symbol, "BID", message.price * tick, message.size
                )
                feed.append(trade._replace(side="ASK") if message.side == BUY else trade)
            elif message.bids and message.asks:
                cause = feed[-1] if feed else None
                if isinstance(cause, events.Trade) and at_ns - cause.at_ns < SECOND:
                    delays_ns.append(at_ns - cause.at_ns)
                    at_ns = cause.at_ns
                (bid, bid_size), (ask, ask_size) = message.bids[0], message.asks[0]
                levels = (bid * tick, bid_size, ask * tick, ask_size)
                feed.append(events.Price(at_ns, message.symbol, *levels))
    if not feed:
        raise UserError(f"round {played.number} holds no prices; backtest another recording")
    return Capture(tuple(feed)), statistics.median(delays_ns) / MS if delays_ns else None
