"""An arbitrageur that takes an ADR's or ETF's standing gap, hedges in the legs, and converts.

Its figures come from `python -m benchmarks.etc_tune`.
"""

from collections.abc import Mapping
from math import floor
from typing import NamedTuple

from services.core.instruments import Instrument, Instruments
from tickcrew.practice.etc.book import BUY, SELL
from tickcrew.practice.etc.figures import counterparts, default_market
from tickcrew.practice.etc.rival import SIDES
from tickcrew.practice.etc.rivals.pricing import PricingRival


class Taking(NamedTuple):
    """How a symbol, or its counterpart in another year, is taken."""

    edge: float
    """The dollars by which an order must be through the value."""
    lean: float
    """How many more a full position asks for."""
    convert_at: float
    """The share of the limit at which it converts."""


class EtfArbitrageur(PricingRival):
    """It leaves no order resting. It also takes any price on the wrong side of a fixed value."""

    SMOOTHING = 0.7
    UNHEDGED = 0.96
    """The share of a leg's limit that it leaves unhedged."""
    TAKING: Mapping[str, Taking] = {
        "BOND": Taking(edge=0.5, lean=1, convert_at=1),
        "VALE": Taking(edge=1.6, lean=1.6, convert_at=0.9),
        "XLF": Taking(edge=1.25, lean=1.6, convert_at=1),
    }

    def __init__(self, instruments: Instruments, rate_limit: int) -> None:
        super().__init__(instruments, rate_limit, self.SMOOTHING)
        usual = counterparts(default_market(), instruments).items()
        self._terms = {symbol: self.TAKING[name] for symbol, name in usual if name in self.TAKING}

    def decide(self) -> None:
        # At most a take on each side, a hedge, and their cancels.
        while self.due and not self.converts and self.may_send(6):
            symbol = next(iter(self.due))
            del self.due[symbol]
            instrument = self.instruments[symbol]
            busy = self.open_shares[symbol, BUY] or self.open_shares[symbol, SELL]
            if busy or symbol not in self.values or self._convert(instrument):
                continue
            if not self._take_gap(instrument) and not instrument.basket:
                self._hedge(instrument)

    def _take(self, symbol: str, side: str, worst: int, most: int) -> bool:
        sign = 1 if side == BUY else -1
        facing = self.levels[symbol][SELL if side == BUY else BUY]
        offered = sum([size for price, size in facing if sign * (worst - price) >= 0])
        if (shares := min(most, offered, self.room(symbol, side))) > 0:
            self.cancel(self.add(symbol, side, worst, shares))
        return shares > 0

    def _take_gap(self, instrument: Instrument) -> bool:
        symbol, limit = instrument.symbol, instrument.limit
        if symbol not in self._terms:
            return False
        edge, lean, _ = self._terms[symbol]
        centre = self.values[symbol] - lean * self.positions[symbol] / max(1, limit)
        for side, sign in SIDES:
            worst, best = sign * floor(sign * centre - edge), self.others[symbol][side == BUY]
            if best and sign * (worst - best) >= 0 and self._take(symbol, side, worst, limit):
                return True
        return False

    def _hedge(self, leg: Instrument) -> None:
        exposure: float = self.positions[leg.symbol]
        for each in self._wrappers[leg.symbol]:
            exposure += self.positions[each.symbol] * each.basket[leg.symbol] / each.lot
        side = SELL if exposure > 0 else BUY
        excess = int(abs(exposure) - self.UNHEDGED * leg.limit)
        if excess > 0 and (best := self.others[leg.symbol][side == BUY]):
            self._take(leg.symbol, side, best, excess)

    def _convert(self, wrapper: Instrument) -> bool:
        held = self.positions[wrapper.symbol]
        if not wrapper.basket or abs(held) < self._terms[wrapper.symbol].convert_at * wrapper.limit:
            return False
        sign, lots = 1 if held > 0 else -1, abs(held) // wrapper.lot
        for leg, shares in wrapper.basket.items():
            lots = min(lots, self.room(leg, BUY if held > 0 else SELL) // shares)
        # The fee is the same for any size, so less than half is not worth it.
        if not lots or 2 * lots * wrapper.lot < abs(held):
            return False
        self.convert(wrapper.symbol, -sign * lots * wrapper.lot)
        return True

    def on_fill(self, order_id: int, symbol: str, side: str, price: int, size: int) -> None:
        super().on_fill(order_id, symbol, side, price, size)
        for other in (
            *self.instruments[symbol].basket,
            *(w.symbol for w in self._wrappers[symbol]),
        ):
            self.review(other)
