"""Learns what one symbol's takers are like, from everybody's trades and from our own fills."""

import math
from collections import deque

from services.strategy.builtin.etc.jumps import JUMP_SIGMAS

SAME_TAKER_S = 0.03
"""Trades this close together are one taker's, at once or in slices."""
MEMORY_TAKERS = 100
FIRST_TAKERS, FIRST_SIZE, FIRST_GAP_S = 3, 4.0, 0.7
"""The first guesses, from the real excerpts, and the takers that they count for."""
MARK_OUT_S = 0.75
"""A fill is judged by the fair value this long after it."""
DOUBTED_TAKERS = 15
"""It takes the fills of this many usual takers to believe in half of a loss."""
FEWEST_TAKERS, MOST_TAKERS = 1.5, 6.0
"""The range of the capacity, in usual takers. Hardly one taker in a hundred wants the most."""
CAPACITY_LOOKS = 12
"""It is a mean over this many timer calls."""


class Flow:
    def __init__(self) -> None:
        self.size = FIRST_SIZE
        """The shares that one taker trades."""
        self.gap_s = FIRST_GAP_S
        """The time between two takers."""
        self.loss = 0.0
        """The ticks by which the fair value goes against a share that we trade."""
        self.traded_s = -math.inf
        """The time of the last trade."""
        self._worth_takers = (FEWEST_TAKERS + MOST_TAKERS) / 2
        self._takers = FIRST_TAKERS
        self._fills: deque[tuple[float, int, int, float, float]] = deque()
        self._shares = 0.0

    @property
    def capacity(self) -> float:
        """The shares that are worth their risk, in one quote or held."""
        return self._worth_takers * self.size

    def weigh_risk(self, half_spread: float, sigma: float) -> None:
        """As with any bet, the stake goes by the square of the gain over the doubt."""
        takers = min(MOST_TAKERS, max(FEWEST_TAKERS, (half_spread / sigma) ** 2 if sigma else 0))
        self._worth_takers += (takers - self._worth_takers) / CAPACITY_LOOKS

    def on_trade(self, size: int, now_s: float) -> None:
        last_s, self.traded_s = self.traded_s, now_s
        if now_s - last_s > SAME_TAKER_S:
            self._takers += self._takers < MEMORY_TAKERS
            self.size -= self.size / self._takers
            if math.isfinite(last_s):
                self.gap_s += (now_s - last_s - self.gap_s) / self._takers
        self.size += size / self._takers

    def on_fill(self, side: int, size: int, fair: float, sigma: float, now_s: float) -> None:
        # A larger move is a jump, which is no reason to ask more of every fill.
        self._fills.append((now_s, side, size, fair, JUMP_SIGMAS * sigma))

    def mark(self, fair: float, now_s: float) -> None:
        """Judge the fills that are old enough."""
        fills = self._fills
        while fills and now_s - fills[0][0] >= MARK_OUT_S:
            _, side, size, then, largest = fills.popleft()
            loss = max(-largest, min(largest, side * (then - fair)))
            self._shares = min(self._shares + size, MEMORY_TAKERS * self.size)
            weight = size / (self._shares + DOUBTED_TAKERS * self.size)
            self.loss += (loss - self.loss) * min(1.0, weight)
