"""Market making in every symbol whose value moves.

Each quote keeps a least distance from fair value: the width that `Flow` has learned, shifted by
our position, and more for a moment after a fill. Past that distance it stands one tick in front of
the next order in the book, since a better price would win no more trades.
"""

import math
from dataclasses import dataclass

from services.core.messages import BUY, SELL, Book, Fill, Trade, When
from services.strategy.api import Param, Strategy
from services.strategy.builtin.etc.flow import Flow
from services.strategy.builtin.etc.inventory import Inventory

RECOVERY_S = 0.7
"""How long the flinch after a fill takes to fade."""
REACH_SIGMAS = 8
"""How far back a quote may follow a book that has a hole."""
BASKET_REACH = 0.005
"""And further by this share of the price in an ADR or ETF, whose book is wide by nature."""
ALONE_S = 1.0
"""How long a quote may be alone on its side. Any longer, and the fair value is our own echo."""
KEPT_FREE = 0.2
"""The share of the limit that is left to other strategies."""


@dataclass(slots=True)
class QuoteSide:
    """One side of one symbol."""

    side: int
    price: int | None = None
    low: float = math.inf
    high: float = -math.inf
    """Somebody whose order is between `low` and `high` is worth overtaking."""
    company_s: float = -math.inf
    """When somebody else last had an order on this side."""
    filled: float = 0.0
    filled_s: float = 0.0

    def lately_filled(self, now_s: float) -> float:
        return self.filled * math.exp((self.filled_s - now_s) / RECOVERY_S)


class Maker(Strategy):
    """Quotes both sides, as wide as pays best, and leans against its position."""

    caution = Param(0.7, 0.0, 5.0)
    """The least width, in standard deviations of the fair value."""
    size = Param(25, 1, 100)
    """The largest quote."""
    skew = Param(0.6, 0.0, 2.0)
    """The share of the width by which a full position shifts both quotes."""
    fear = Param(2.0, 0.0, 10.0)
    """The standard deviations by which it shifts them besides."""
    flinch = Param(1.5, 0.0, 10.0)
    """The standard deviations by which a quote backs off when all of it is filled."""
    slack = Param(0.15, 0.0, 1.0)
    """The share of its edge by which a quote may be off before it is moved."""

    def __init__(self) -> None:
        self._flows = {s: Flow() for s, one in self.instruments.items() if one.value is None}
        self._inventory = Inventory(self)

    def on_start(self) -> None:
        self._sides = {symbol: (QuoteSide(BUY), QuoteSide(SELL)) for symbol in self._flows}

    def on_book(self, book: Book) -> None:
        if sides := self._sides.get(book.symbol):
            bid, ask = sides
            if (book.bids and bid.low < book.bids[0][0] < bid.high) or (
                book.asks and ask.low < book.asks[0][0] < ask.high
            ):
                self._review(book.symbol)

    def on_fair(self, symbol: str, fair: float) -> None:
        if symbol in self._flows:
            self._review(symbol, only_if_unsafe=True)

    def on_trade(self, trade: Trade) -> None:
        if (flow := self._flows.get(trade.symbol)) and (fair := self.fair(trade.symbol)):
            flow.on_trade(trade.price, trade.size, fair, self.now)

    def on_fill(self, fill: Fill) -> None:
        quoted = self._sides[fill.symbol][fill.side == SELL]
        quoted.filled, quoted.filled_s = quoted.lately_filled(self.now) + fill.size, self.now
        if fair := self.fair(fill.symbol):
            others = self._others(fill.symbol, fill.side)
            self._flows[fill.symbol].on_fill(fill, others, fair, self.now)
        self._review(fill.symbol)

    def on_timer(self) -> None:
        for symbol, flow in self._flows.items():
            if fair := self.fair(symbol):
                flow.mark(fair, self.now)
            self._review(symbol)

    def _review(self, symbol: str, only_if_unsafe: bool = False) -> None:
        fair, flow, now_s = self.fair(symbol), self._flows[symbol], self.now
        if fair is None:
            self._leave(symbol, *self._sides[symbol])
            return
        sigma = self.sigma(symbol)
        width = max(flow.width, self.caution * sigma)
        shift = self._inventory.load(symbol) * (self.skew * width + self.fear * sigma)
        reach = int(width + REACH_SIGMAS * sigma)
        if self.instruments[symbol].basket:
            reach += int(BASKET_REACH * fair)
        for quoted in self._sides[symbol]:
            side, price = quoted.side, quoted.price
            flinch = self.flinch * sigma * quoted.lately_filled(now_s) / flow.size
            least = max(0.0, width + side * shift) + flinch
            slack = self.slack * least
            if price is not None and side * (fair - price) < least - slack:
                price = None
            if price is not None and only_if_unsafe:
                continue
            others = self._others(symbol, side)
            if others:
                quoted.company_s = now_s
            elif now_s - quoted.company_s > ALONE_S:
                self._leave(symbol, quoted)
                continue
            best = side * math.floor(side * fair - least)
            wanted = _in_front(others, side, best, reach)
            given_away = max(1.0, 2 * self.slack * side * (fair - wanted))
            if price is None or not -slack <= side * (price - wanted) <= given_away:
                quoted.price = price = wanted
                self.quote(symbol, side, price, self._size(symbol, side))
                self._guard(symbol, side, side * (fair - price))
            behind, ahead = price + side * slack, best + side * 0.5
            quoted.low, quoted.high = (behind, ahead) if side == BUY else (ahead, behind)

    def _size(self, symbol: str, side: int) -> int:
        limit = self.limit(symbol)
        room = limit - side * self.position(symbol) - round(KEPT_FREE * limit)
        return min(self.size, self._flows[symbol].size, max(2, room), 2 * limit)

    def _guard(self, symbol: str, side: int, edge: float) -> None:
        """Have the gateway pull an ADR's or ETF's quote when a leg moves enough to eat its edge."""
        one = self.instruments[symbol]
        for leg, shares in one.basket.items():
            if leg in self._flows and (fair := self.fair(leg)):
                move = edge * one.lot / shares + self.sigma(leg)
                if side == BUY:
                    self.pull_when(When.ask(leg, at_most=fair - move), symbol, side)
                else:
                    self.pull_when(When.bid(leg, at_least=fair + move), symbol, side)

    def _others(self, symbol: str, side: int) -> list[tuple[int, int]]:
        """One side of the book without the team's own orders."""
        book = self.book(symbol)
        levels = dict(book.bids if side == BUY else book.asks)
        for order in self.orders(symbol):
            if order.side == side and order.price in levels:
                levels[order.price] -= order.size
        return [level for level in levels.items() if level[1] > 0]

    def _leave(self, symbol: str, *sides: QuoteSide) -> None:
        for quoted in sides:
            self.pull(symbol, quoted.side)
            self.disarm(symbol, quoted.side)
            quoted.price, quoted.low = None, math.inf


def _in_front(others: list[tuple[int, int]], side: int, best: int, reach: int) -> int:
    """A tick before the first order at or behind `best`, and within `reach` behind `best`."""
    gap = next((side * (best - at) for at, _ in others if side * (best - at) >= 0), reach)
    return best - side * max(0, min(gap, reach) - 1)
