"""Which of our fills took liquidity and which had rested, and the holes that our takes left.

No exchange says either, so both are read from the book at the moment that each order was sent.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from services.core.actor import SECOND
from services.core.messages import BUY, Acked, Book, Cancel, Fill, Frame, Order
from services.recorder.reader import Recording, Round

ARRIVED_NS = SECOND
"""By then an order has met the book on any link. A later fill is of what was left of it."""
HOLE_FACTOR, HOLE_TICKS = 2, 2
"""A hole is a spread of more than twice the one before, plus two ticks: more than a level gone."""
LONGEST_HOLE_NS = 10 * SECOND
"""A book that stays wide for longer has changed for reasons of its own."""


class Hole(NamedTuple):
    """From the order that emptied a side of the book, until that side was back."""

    symbol: str
    from_ns: int
    to_ns: int


@dataclass
class Liquidity:
    took: set[int] = field(default_factory=set)
    rested: set[int] = field(default_factory=set)
    """Both hold fills, by entry. One whose order the recording lacks is in neither."""
    resting_orders: set[int] = field(default_factory=set)
    holes: list[Hole] = field(default_factory=list)


class _Sweep(NamedTuple):
    order: Order
    widest: int
    """The widest spread that is no hole."""


class _Reader:
    def __init__(self) -> None:
        self.found = Liquidity()
        self._books: dict[str, Book] = {}
        self._spreads: dict[str, int] = {}
        self._sent_ns: dict[int, int] = {}
        self._may_rest: set[int] = set()
        self._filled: set[int] = set()
        self._sweeps: dict[str, _Sweep] = {}
        self._open: dict[str, _Sweep] = {}

    def _on_order(self, order: Order) -> None:
        self._sent_ns[order.id] = order.sent_ns
        book = self._books.get(order.symbol, Book(order.symbol))
        touch = book.ask if order.side == BUY else book.bid
        if touch is not None and order.side * (order.price - touch) >= 0:
            if order.symbol in self._spreads:
                widest = HOLE_FACTOR * self._spreads[order.symbol] + HOLE_TICKS
                self._sweeps[order.symbol] = _Sweep(order, widest)
        elif order.origin == "quote":
            self.found.resting_orders.add(order.id)
        elif order.origin == "take":
            self._may_rest.add(order.id)

    def _on_book(self, book: Book, at_ns: int) -> None:
        symbol = book.symbol
        self._books[symbol] = book
        spread = book.asks[0][0] - book.bids[0][0] if book.bids and book.asks else None
        if sweep := self._open.get(symbol):
            too_long = at_ns - sweep.order.sent_ns > LONGEST_HOLE_NS
            if too_long or (spread is not None and spread <= sweep.widest):
                self.close(symbol, at_ns)
        elif sweep := self._sweeps.get(symbol):
            order = sweep.order
            touch = book.ask if order.side == BUY else book.bid
            emptied = touch is None or order.side * (touch - order.price) > 0
            if at_ns - order.sent_ns > ARRIVED_NS:
                del self._sweeps[symbol]
            elif emptied and (spread is None or spread > sweep.widest):
                self._open[symbol] = self._sweeps.pop(symbol)
        if spread is not None and symbol not in self._open:
            self._spreads[symbol] = spread

    def close(self, symbol: str, at_ns: int) -> None:
        if (sweep := self._open.pop(symbol, None)) and sweep.order.id in self._filled:
            from_ns = sweep.order.sent_ns
            self.found.holes.append(Hole(symbol, from_ns, min(at_ns, from_ns + LONGEST_HOLE_NS)))

    def read(self, frame: Frame) -> None:
        found, acked = self.found, set[int]()
        for message in frame.messages:
            if type(message) is Book:
                self._on_book(message, frame.at_ns)
            elif type(message) is Order and message.origin != "convert":
                self._on_order(message)
            elif type(message) is Acked and message.order in self._may_rest:
                acked.add(message.order)
            elif type(message) is Cancel:
                acked.discard(message.order)  # a take is cancelled at its ack; a bot's order stays
            elif type(message) is Fill and message.order in self._sent_ns:
                self._filled.add(message.order)
                late = message.at_ns - self._sent_ns[message.order] > ARRIVED_NS
                rested = late or message.order in found.resting_orders
                (found.rested if rested else found.took).add(message.entry)
        found.resting_orders |= acked


def read(recording: Recording, played: Round, fills: list[Fill], end_ns: int) -> Liquidity:
    if played.listing.venue != "etc":  # where nothing rests, and our orders move no book
        return Liquidity(took={fill.entry for fill in fills})
    reader = _Reader()
    for frame in recording.frames(played.id, played.next_ns, ["gateway"]):
        reader.read(frame)
    for symbol in played.listing.instruments:
        reader.close(symbol, end_ns)
    return reader.found
