"""Market making in every symbol whose value moves."""

import math

from services.core.messages import BUY, SELL, Fill, Trade, When
from services.strategy.api import Param, Strategy
from services.strategy.builtin.flow import Flow
from services.strategy.builtin.inventory import Inventory


class Maker(Strategy):
    """Stands just in front of the first order that is at least a learned width from fair value."""

    caution = Param(0.7, 0.0, 5.0)
    """The least width, in standard deviations of the fair value."""
    size = Param(25, 1, 100)
    skew = Param(0.6, 0.0, 2.0)
    """The share of the width by which a full position shifts both quotes."""
    fear = Param(2.0, 0.0, 10.0)
    """The standard deviations by which it shifts them besides."""
    slack = Param(0.2, 0.0, 1.0)
    """The share of its edge by which a quote may be off before it is moved."""

    def __init__(self) -> None:
        self._flows = {s: Flow() for s, one in self.instruments.items() if one.value is None}
        self._inventory = Inventory(self)

    def on_start(self) -> None:
        self._prices: dict[tuple[str, int], int] = {}

    def on_fair(self, symbol: str, fair: float) -> None:
        if symbol in self._flows:
            self._review(symbol, fair, urgent_only=(symbol, BUY) in self._prices)

    def on_trade(self, trade: Trade) -> None:
        if (flow := self._flows.get(trade.symbol)) and (fair := self.fair(trade.symbol)):
            flow.on_trade(trade.price, trade.size, fair, self.now)

    def on_fill(self, fill: Fill) -> None:
        if fair := self.fair(fill.symbol):
            others = self._others(fill.symbol, fill.side)
            self._flows[fill.symbol].on_fill(
                fill.side, fill.price, fill.size, others, fair, self.now
            )
            self._review(fill.symbol, fair)

    def on_timer(self) -> None:
        for symbol, flow in self._flows.items():
            if fair := self.fair(symbol):
                flow.mark(fair, self.now)
                self._review(symbol, fair)
            else:
                self._leave(symbol)

    def _review(self, symbol: str, fair: float, urgent_only: bool = False) -> None:
        sigma, load = self.sigma(symbol), self._inventory.load(symbol)
        width = max(self._flows[symbol].width, self.caution * sigma)
        shift = load * (self.skew * width + self.fear * sigma)
        for side in (BUY, SELL):
            least = max(0.0, width + side * shift)
            slack = self.slack * least
            price = self._prices.get((symbol, side))
            safe = price is not None and side * (fair - price) >= least - slack
            if safe and urgent_only:
                continue
            others = self._others(symbol, side)
            if not others and not self._others(symbol, -side):
                self._leave(symbol)  # the fair value would be our own echo
                return
            best = side * math.floor(side * fair - least)
            ahead_of = next((at for at, _ in others if side * (best - at) >= 0), best)
            wanted = best if ahead_of == best else ahead_of + side
            if side * (best - wanted) > (reach := int(width + 8 * sigma)):
                wanted = best - side * reach
            if price is not None and safe:
                left = side * (price - wanted)
                if -slack <= left <= max(1.0, 2 * self.slack * side * (fair - wanted)):
                    continue
            self._prices[symbol, side] = wanted
            self.quote(symbol, side, wanted, min(self.size, 2 * self.limit(symbol)))
            self._guard(symbol, side, side * (fair - wanted))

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

    def _leave(self, symbol: str) -> None:
        self.pull(symbol)
        self.disarm(symbol)
        for side in (BUY, SELL):
            self._prices.pop((symbol, side), None)
