"""Learns how often stocks jump, and how far. A jump in one is taken as a warning for all."""

import math

from services.strategy.api import Strategy

JUMP_SIGMAS = 7.0
"""A move of this many standard deviations within two looks is a jump. Only the rest of it counts
here, since `Flow` charges every fill for that much."""
JUMP_HALF_SPREADS = 10.0
"""One to act on at once is this many usual half spreads, each with a tick added."""
MEMORY_S = 150.0
FIRST_S = 20.0
"""The calm that is assumed before the round, so that an early jump is not taken for the rule."""
NOTABLE = 1e-5
"""The share of its price that a stock must jump in a second, on average, for jumps to matter.
A false alarm or two comes to far less."""


def least_jump(half_spread: float) -> float:
    return JUMP_HALF_SPREADS * (half_spread + 1)


class Jumps:
    def __init__(self, strategy: Strategy) -> None:
        self.per_s = 0.0
        """For one stock."""
        self.size = 0.0
        """The usual jump, as a share of the price."""
        self._strategy = strategy
        listed = strategy.instruments.items()
        self._looks: dict[str, list[tuple[float, float]]] = {
            symbol: [] for symbol, one in listed if one.value is None and not one.basket
        }
        self._moved = self._squares = 0.0
        self._watched_s, self._then_s = FIRST_S, strategy.now

    @property
    def matter(self) -> bool:
        return self.per_s * self.size > NOTABLE

    def look(self) -> None:
        """Call this from `on_timer`."""
        strategy, now_s = self._strategy, self._strategy.now
        keep = math.exp((self._then_s - now_s) / MEMORY_S)
        self._watched_s = keep * self._watched_s + now_s - self._then_s
        self._moved, self._squares, self._then_s = keep * self._moved, keep * self._squares, now_s
        for symbol, looks in self._looks.items():
            if (fair := strategy.fair(symbol)) is None:
                continue
            if looks and (move := abs(fair - looks[0][0]) - JUMP_SIGMAS * looks[0][1]) > 0:
                self._moved += move / fair
                self._squares += (move / fair) ** 2
                looks.clear()
            looks[:] = (*looks[-1:], (fair, strategy.sigma(symbol)))
        if self._squares:
            # Weighted by size, so that small false alarms do not hide one large jump.
            self.size = self._squares / self._moved
            self.per_s = self._moved / self.size / self._watched_s / len(self._looks)

    def cost(self, symbol: str, edge: float) -> float:
        """The ticks a second that jumps take from a share resting on each side, `edge` away."""
        if not self.matter:
            return 0.0
        one, loss = self._strategy.instruments[symbol], 0.0
        for leg, shares in (one.basket or {symbol: one.lot}).items():
            if leg in self._looks and (fair := self._strategy.fair(leg)):
                loss += max(0.0, self.size * fair * shares / one.lot - edge)
        return self.per_s * loss
