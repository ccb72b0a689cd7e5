"""Takes an ADR or ETF that strays from its basket, hedges in the legs, and converts.

A share that we can simply hold needs little edge. The fuller the position, the likelier it is that
the share must go out through the basket, so the more of the fee and the legs' spreads it must pay
for. A share that brings the position back saves as much.
"""

from collections import deque

from services.core.instruments import Instrument
from services.core.messages import BUY, SELL, Fill, Trade, When
from services.strategy.api import Param, Strategy
from services.strategy.builtin.etc.inventory import Inventory

MARK_OUT_S = 1.0
MEMORY_FILLS = 30
HOLD_FIXED = 0.8
"""A leg with a fixed value has no risk, and is traded only to keep room for converts."""


class Arbitrage(Strategy):
    """It hedges and converts the team's whole position, so it also makes room for the maker."""

    caution = Param(1.0, 0.0, 5.0)
    """The least edge, in standard deviations of the fair value."""
    size = Param(0.2, 0.01, 1.0)
    """One take, as a share of the limit."""
    hold = Param(0.6, 0.0, 1.0)
    """The share of a leg's limit that may stay unhedged."""
    convert_at = Param(0.7, 0.1, 1.0)
    """The share of its limit at which an ADR or ETF is converted."""

    def __init__(self) -> None:
        self._inventory = Inventory(self)
        self._wrappers = {s: one for s, one in self.instruments.items() if one.basket}
        self._legs = [s for s, wrappers in self._inventory.wrappers.items() if wrappers]
        self._half_spreads: dict[str, float] = {}
        self._slippage = dict.fromkeys(self._wrappers, 0.0)
        """How far the fair value has gone against a take, on average."""
        self._takes: deque[tuple[float, Fill, float]] = deque(maxlen=500)

    def on_fair(self, symbol: str, fair: float) -> None:
        if symbol in self._wrappers:
            self._aim(self._wrappers[symbol], fair)
        elif symbol in self._legs:
            self._hedge(symbol, fair)

    def on_fill(self, fill: Fill) -> None:
        if (one := self._wrappers.get(fill.symbol)) and (fair := self.fair(fill.symbol)):
            self._takes.append((self.now, fill, fair))
            self._aim(one, fair)
            self._convert(one)

    def on_trade(self, trade: Trade) -> None:
        # Another strategy's fill reaches us only as a public trade.
        if one := self._wrappers.get(trade.symbol):
            self._convert(one)

    def on_timer(self) -> None:
        while self._takes and self.now - self._takes[0][0] >= MARK_OUT_S:
            _, fill, then = self._takes.popleft()
            moved = fill.side * (then - (self.fair(fill.symbol) or then))
            self._slippage[fill.symbol] += (moved - self._slippage[fill.symbol]) / MEMORY_FILLS
        for leg in self._legs:
            book = self.book(leg)
            if book.bid and book.ask:
                half = (book.ask - book.bid) / 2
                usual = self._half_spreads.get(leg, half)
                self._half_spreads[leg] = usual + (min(half, 1.5 * usual + 0.5) - usual) / 10
            if fair := self.fair(leg):
                self._hedge(leg, fair)
        for symbol, one in self._wrappers.items():
            if fair := self.fair(symbol):
                self._aim(one, fair)
                self._convert(one)

    def _unwind_cost(self, one: Instrument) -> float:
        """What shedding a share through the basket costs: the fee and the legs' spreads."""
        spreads = sum(n * self._half_spreads.get(leg, 1.0) for leg, n in one.basket.items())
        return one.fee / max(1, self.limit(one.symbol)) + spreads / one.lot

    def _aim(self, one: Instrument, fair: float) -> None:
        symbol, limit = one.symbol, self.limit(one.symbol)
        if not all(self.fair(leg) for leg in one.basket):
            self.disarm(symbol)
            return
        least = self.caution * self.sigma(symbol) + max(0.0, self._slippage[symbol])
        cost, load = self._unwind_cost(one), self._inventory.load(symbol)
        size = max(1, round(self.size * limit))
        for side in (BUY, SELL):
            crowded = max(side * self._inventory.load(leg) for leg in one.basket)
            share = min(1.0, max(side * load / self.convert_at, crowded / max(self.hold, 0.1)))
            price = fair - side * max(0.5, least + cost * max(share, side * load))
            self.arm(_offered(symbol, side, price), symbol, side, price, size)

    def _hedge(self, leg: str, fair: float) -> None:
        """Shed the exposure past `hold` as prices allow, and hedge each further fill at once."""
        exposure, limit = self._inventory.exposure(leg), self.limit(leg)
        side = SELL if exposure > 0 else BUY
        fixed = self.instruments[leg].value is not None
        excess = int(abs(exposure) - (HOLD_FIXED if fixed else self.hold) * limit)
        if excess <= 0:
            self.disarm(leg)
            return
        self.disarm(leg, -side)
        urgency = min(1.5, 0.5 + 2 * excess / max(1, limit))
        price = fair + side * urgency * self._half_spreads.get(leg, 1.0)
        size = max(1, round(self.size * limit))
        self.arm(_offered(leg, side, price), leg, side, price, min(size, excess))
        for wrapper, weight in self._inventory.wrappers[leg].items():
            self.arm(When.fill(wrapper, -side, weight), leg, side, price, size)

    def _convert(self, one: Instrument) -> None:
        held = self.position(one.symbol)
        if abs(held) < self.convert_at * self.limit(one.symbol):
            return
        sign, lots = 1 if held > 0 else -1, abs(held) // one.lot
        for leg, shares in one.basket.items():
            lots = min(lots, (self.limit(leg) - sign * self.position(leg)) // shares)
        if 2 * lots * one.lot >= abs(held):
            self.convert(one.symbol, -sign, lots * one.lot)


def _offered(symbol: str, side: int, price: float) -> When:
    """Somebody offers what we could take on `side` at `price` or better."""
    return When.ask(symbol, at_most=price) if side == BUY else When.bid(symbol, at_least=price)
