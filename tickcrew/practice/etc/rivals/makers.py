"""Two market makers that a good team writes in a day. Both lean against their position.

Their figures come from `python -m benchmarks.etc_tune`.
"""

from collections.abc import Mapping
from math import floor
from typing import NamedTuple

from services.core.instruments import Instruments
from tickcrew.practice.etc.book import BUY, Order
from tickcrew.practice.etc.figures import counterparts, default_market
from tickcrew.practice.etc.rival import SIDES
from tickcrew.practice.etc.rivals.pricing import PricingRival


class Quoting(NamedTuple):
    """How a symbol, or its counterpart in another year, is quoted. Distances are in dollars."""

    edge: float
    """The least distance from the value."""
    stretch: float
    """How much further it stands back while nobody is ahead of it."""
    lean: float
    """How far a full position moves both quotes."""
    size: float


class PennyMaker(PricingRival):
    """Stands a dollar in front of everybody else, for as long as that leaves it an edge."""

    SMOOTHING = 0.7
    """The weight that a stock's value keeps against each new book's mid."""
    QUOTING: Mapping[str, Quoting] = {
        "BOND": Quoting(edge=0.28, stretch=3.6, lean=0.5, size=60.84),
        "VALBZ": Quoting(edge=0.9, stretch=4.68, lean=0.17, size=18),
        "VALE": Quoting(edge=3, stretch=8, lean=3, size=8),
        "GS": Quoting(edge=2.54, stretch=11.66, lean=0.51, size=0.68),
        "MS": Quoting(edge=0.97, stretch=3.6, lean=0.5, size=3.42),
        "WFC": Quoting(edge=1.26, stretch=2, lean=0.5, size=19.23),
        "XLF": Quoting(edge=9, stretch=116.64, lean=10.8, size=18),
    }

    def __init__(self, instruments: Instruments, rate_limit: int) -> None:
        super().__init__(instruments, rate_limit, self.SMOOTHING)
        usual = counterparts(default_market(), instruments)
        self._terms = {symbol: self.QUOTING[usual[symbol]] for symbol in instruments}
        self._quotes: dict[tuple[str, str], Order] = {}

    def decide(self) -> None:
        while self.due and self.may_send(2 * len(SIDES)):
            symbol = next(iter(self.due))
            del self.due[symbol]
            if symbol in self.values:
                self._quote(symbol)

    def _quote(self, symbol: str) -> None:
        edge, stretch, lean, size = self._terms[symbol]
        limit = self.instruments[symbol].limit
        centre = self.values[symbol] - lean * self.positions[symbol] / max(1, limit)
        missing = []
        for side, sign in SIDES:
            # Counted in the direction of paying more, one formula serves both sides.
            other = self.others[symbol][side != BUY]
            furthest = floor(sign * centre - edge - stretch)
            ahead = furthest if other is None else max(furthest, sign * other + 1)
            price = sign * min(ahead, floor(sign * centre - edge))
            quote, freed = self._quotes.get((symbol, side)), 0
            if quote and quote.size and quote.price == price:
                most = min(size, quote.size + self.room(symbol, side))
                if 2 * quote.size >= most:  # a top-up is not worth its place in the queue
                    continue
            if quote and (freed := quote.size):
                self.cancel(quote)
            self._quotes.pop((symbol, side), None)
            missing.append((side, price, freed))
        for side, price, freed in missing:
            # The exchange reads the cancel first, so the old quote's room is free again. Should
            # that quote fill on the way, the new one may be rejected.
            shares = min(max(1, round(size)), self.room(symbol, side) + freed)
            if shares > 0 and price > 0:
                self._quotes[symbol, side] = self.add(symbol, side, price, shares)


class FixedWidthMaker(PennyMaker):
    """Quotes a fixed distance either side of the value, whatever the others show."""

    SMOOTHING = 0.7
    QUOTING: Mapping[str, Quoting] = {
        "BOND": Quoting(edge=0.28, stretch=0, lean=0.5, size=116.64),
        "VALBZ": Quoting(edge=0.9, stretch=0, lean=0.54, size=10),
        "VALE": Quoting(edge=6.5, stretch=0, lean=7.02, size=8),
        "GS": Quoting(edge=28.35, stretch=0, lean=0.7, size=12),
        "MS": Quoting(edge=13.25, stretch=0, lean=0.5, size=8),
        "WFC": Quoting(edge=1.26, stretch=0, lean=1.62, size=25),
        "XLF": Quoting(edge=10, stretch=0, lean=4.33, size=18),
    }
