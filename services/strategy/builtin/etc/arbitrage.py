"""Takes what is on the wrong side of a fair value, hedges in the legs, and converts.

In an ADR or ETF that is a standing gap, and a trigger takes each order as it comes. A share that we
can simply hold needs little edge. The fuller the position, the likelier it is that the share must
go out through the basket, so the more of the fee and the legs' spreads it must pay for.

In a stock it is an order that a move has left behind. A new order there is news, so the pricer must
have seen it first, and only a jump arms a trigger. A hedge is the same take, with less edge asked.
"""

import math

from services.core.instruments import Instrument
from services.core.messages import BUY, SELL, Book, Fill, Trade, When
from services.strategy.api import Param, Strategy
from services.strategy.builtin.etc.flow import Flow
from services.strategy.builtin.etc.inventory import Inventory
from services.strategy.builtin.etc.jumps import Jumps
from services.strategy.builtin.etc.left_behind import LeftBehind
from services.strategy.builtin.etc.outside_levels import others

HOLD_FIXED = 0.8
"""A leg with a fixed value has no risk, and is traded only to keep room for converts."""
JUMP_RISK = 600.0
"""Where stocks jump, the ticks that one jump may win or lose on an unhedged position."""
LEAST_EDGE = 0.5
"""Even a share that we want to be rid of is not given away."""
SPREAD_LOOKS = 10
"""A usual spread is a mean over this many timer calls."""
LEG_SHARE = 0.5
"""The part of its legs' half spreads that shedding a share costs. The rest goes out by quotes."""
URGENCY = 1.2
"""What a hedge pays, in usual half spreads, once the exposure is twice what is allowed."""
OVERSHOOT = 0.7
"""While a gap stands, a convert goes this share of the limit past flat. The fee is the same."""


class Arbitrage(Strategy):
    """It hedges and converts the team's whole position, so it also makes room for the maker."""

    caution = Param(0.7, 0.0, 5.0)
    """The least edge, in standard deviations of the fair value."""
    size = Param(0.2, 0.01, 1.0)
    """One take, as a share of the limit."""
    hold = Param(1.0, 0.0, 1.0)
    """The share of its capacity in a stock that may stay unhedged."""
    convert_at = Param(0.8, 0.1, 1.0)
    """The share of its limit at which an ADR or ETF is converted."""

    def __init__(self) -> None:
        self._inventory = Inventory(self)
        self._jumps = Jumps(self)
        self._left_behind = LeftBehind(self)
        self._wrappers = {s: one for s, one in self.instruments.items() if one.basket}
        self._flows = {symbol: Flow() for symbol in self.instruments}
        self._half_spreads = dict.fromkeys(self.instruments, 1.0)
        self._gaps = dict.fromkeys(self._wrappers, 0.0)
        """How far each one's own mid has lately stood above its basket."""

    def on_start(self) -> None:
        self._armed: dict[tuple[str, int], int] = {}

    def on_fair(self, symbol: str, fair: float) -> None:
        if one := self._wrappers.get(symbol):
            self._aim(one, fair)
        else:
            self._left_behind.on_fair(symbol, fair, self._half_spreads[symbol])
            self._take_outright(symbol, fair)

    def on_fill(self, fill: Fill) -> None:
        if fair := self.fair(fill.symbol):
            sigma = self.sigma(fill.symbol)
            self._flows[fill.symbol].on_fill(fill.side, fill.size, fair, sigma, self.now)

    def on_trade(self, trade: Trade) -> None:
        self._flows[trade.symbol].on_trade(trade.size, self.now)
        # Another strategy's fill reaches us only as a public trade.
        if (one := self._wrappers.get(trade.symbol)) and (fair := self.fair(trade.symbol)):
            self._aim(one, fair)
            self._convert(one)

    def on_timer(self) -> None:
        self._jumps.look()
        self._left_behind.expire()
        for symbol, flow in self._flows.items():
            fair, book, one = self.fair(symbol), self.book(symbol), self._wrappers.get(symbol)
            if fair is None:
                if one:
                    self.disarm(symbol)
                    self._armed.clear()
                continue
            flow.mark(fair, self.now)
            self._learn(book, fair)
            flow.weigh_risk(self._half_spreads[symbol], self.sigma(symbol))
            if one:
                self._aim(one, fair)
                self._convert(one)
            else:
                self._take_outright(symbol, fair)

    def _learn(self, book: Book, fair: float) -> None:
        symbol, bid, ask = book.symbol, book.bid, book.ask
        if bid and ask and bid < ask:
            half, usual = (ask - bid) / 2, self._half_spreads[symbol]
            # A hole counts as no more than twice the usual spread.
            self._half_spreads[symbol] += (min(half, 2 * usual) - usual) / SPREAD_LOOKS
            if symbol in self._gaps:
                self._gaps[symbol] += (bid + half - fair - self._gaps[symbol]) / SPREAD_LOOKS

    def _least_edge(self, symbol: str) -> float:
        return self.caution * self.sigma(symbol) + max(0.0, self._flows[symbol].loss)

    def _take_size(self, symbol: str) -> int:
        return max(1, round(self.size * self._inventory.limits[symbol]))

    def _aim(self, one: Instrument, fair: float) -> None:
        symbol, limit = one.symbol, max(1, self._inventory.limits[one.symbol])
        spreads = sum([n * self._half_spreads[leg] for leg, n in one.basket.items()]) / one.lot
        cost = one.fee / limit + LEG_SHARE * spreads
        least, load = self._least_edge(symbol), self.position(symbol) / limit
        for side in (BUY, SELL):
            # While the gap is on this side, more of the same will come, and all must be converted.
            standing = -side * self._gaps[symbol] / self._half_spreads[symbol]
            share = max(-1.0, min(1.0, side * load / self.convert_at + max(0.0, standing)))
            price = side * math.floor(side * fair - max(LEAST_EDGE, least + cost * share))
            if price != self._armed.get((symbol, side)):
                self._armed[symbol, side] = price
                when = When.ask(symbol, at_most=price) if side == BUY else When.bid(symbol, price)
                self.arm(when, symbol, side, price, self._take_size(symbol), up_to=side * limit)

    def _take_outright(self, symbol: str, fair: float) -> None:
        limit, book = self._inventory.limits[symbol], self.book(symbol)
        exposure, half = self._inventory.exposure(symbol), self._half_spreads[symbol]
        allowed = self._allowed(symbol, fair)
        if abs(exposure) <= allowed and (book.bid or 0) <= fair <= (book.ask or fair):
            return
        for side, best in ((BUY, book.ask), (SELL, book.bid)):
            size, excess = self._take_size(symbol), int(-side * exposure - allowed)
            if excess > 0:
                size, edge = min(size, excess), -half * URGENCY * min(1.0, excess / max(1, allowed))
            elif self.instruments[symbol].value is not None:
                continue
            else:
                size = min(size, int(allowed - side * exposure))
                edge = self._least_edge(symbol) + half * side * exposure / max(1, limit) / 2
            if best is not None and side * (fair - best) >= edge:
                levels = others(self, symbol, -side)
                good = [(price, n) for price, n in levels if side * (fair - price) >= edge]
                offered = sum([n for _, n in good])
                if (size := min(size, offered, limit - side * self.position(symbol))) > 0:
                    # No further than those: what misses them rests for a moment, at its price.
                    self.take(symbol, side, good[-1][0], size)

    def _allowed(self, symbol: str, fair: float) -> float:
        """The shares that may stay unhedged."""
        limit = self._inventory.limits[symbol]
        if self.instruments[symbol].value is not None:
            return HOLD_FIXED * limit
        allowed = self.hold * self._inventory.capacity(symbol, self._flows[symbol])
        jump = self._jumps.size * fair
        return min(allowed, JUMP_RISK / jump) if jump else allowed

    def _convert(self, one: Instrument) -> None:
        held, limit = self.position(one.symbol), self._inventory.limits[one.symbol]
        if abs(held) < max(1, self.convert_at * limit):
            return
        sign, shares = 1 if held > 0 else -1, abs(held)
        if -sign * self._gaps[one.symbol] > self._half_spreads[one.symbol] / 2:
            shares += int(OVERSHOOT * limit)
        lots = shares // one.lot
        for leg, weight in one.basket.items():
            lots = min(lots, (self._inventory.limits[leg] - sign * self.position(leg)) // weight)
        if 2 * lots * one.lot >= abs(held):
            self.convert(one.symbol, -sign, lots * one.lot)
