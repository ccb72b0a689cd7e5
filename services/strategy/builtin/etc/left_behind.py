"""For a moment after a stock jumps, a trigger takes every order that is still at the old price.

If the jump is real, a share gains most of it. If it is not, a share loses a few ticks. So
this goes past the position that is otherwise worth its risk, and hedges shed the rest afterwards.
"""

import math

from services.core.messages import BUY, SELL, When
from services.strategy.api import Strategy
from services.strategy.builtin.etc.jumps import least_jump

ARMED_S = 1.0
REACH = 0.6
"""It pays up to this share of that least move past the old value."""
SHARE = 0.6
"""The share of the limit that it may fill."""


class LeftBehind:
    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._fairs: dict[str, float] = {}
        self._until_s: dict[str, float] = {}

    def on_fair(self, symbol: str, fair: float, half_spread: float) -> None:
        before, self._fairs[symbol] = self._fairs.get(symbol, fair), fair
        least = least_jump(half_spread)
        if abs(fair - before) < least:
            return
        strategy, side = self._strategy, BUY if fair > before else SELL
        price = side * math.floor(side * before + REACH * least)
        when = When.ask(symbol, at_most=price) if side == BUY else When.bid(symbol, price)
        most = math.ceil(SHARE * strategy.limit(symbol))
        strategy.disarm(symbol, -side)
        strategy.arm(when, symbol, side, price, most, up_to=side * most)
        self._until_s[symbol] = strategy.now + ARMED_S

    def expire(self) -> None:
        """Call this from `on_timer`."""
        for symbol, until_s in tuple(self._until_s.items()):
            if self._strategy.now > until_s:
                self._strategy.disarm(symbol)
                del self._until_s[symbol]
