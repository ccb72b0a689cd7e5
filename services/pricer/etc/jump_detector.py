"""Tells a jump from where a new order stands, before the old orders have left the book.

After a jump down, new offers trade at once and never show. What shows is a sweep of the bids, and
then a new bid far below the old ones. It takes both, with no ordinary order between them, since
either alone is common. What counts as far is learned, as some teams always stand far back.
"""

import math
from typing import NamedTuple

from services.core.messages import BUY, SELL, Levels

SWEPT = 0.3
"""A sweep goes past this share of all that one side shows."""
FRESH_S = 1.0
"""How long a sweep waits for a far order."""
FAR_SPREADS = 5.0
"""The least that is far, in usual spreads, each with a tick added."""
RECORD = 1.5
"""It is also this many times the furthest order that lately turned out to mean nothing."""
MEMORY_ORDERS = 500
FEWEST_ORDERS = 20
"""Before so many, too little is known of where people stand."""


def least_far(spread: float) -> float:
    return FAR_SPREADS * (spread + 1)


class Jump(NamedTuple):
    before: float
    after: float
    at_s: float

    @property
    def side(self) -> int:
        """That of the orders which it leaves on the wrong side of the value."""
        return BUY if self.after < self.before else SELL

    def is_denied_by(self, price: int) -> bool:
        return abs(price - self.before) < abs(price - self.after)


class JumpDetector:
    """An order's `behind` is the ticks by which it stands further back than people usually do."""

    def __init__(self) -> None:
        self._furthest = self._unexplained = 0.0
        self._orders = 0
        self._side, self._swept_s = 0, -math.inf
        self._standing: Levels = ()
        """The swept side as it was."""

    def on_trade(self, side: int, price: int, levels: Levels, now_s: float) -> None:
        """For a trade past the best price of `side`, whose `levels` do not show it yet."""
        passed = sum([size for at, size in levels if side * (at - price) > 0])
        if passed >= SWEPT * sum([size for _, size in levels]):
            if side != self._side:
                self._standing = levels
            self._side, self._swept_s = side, now_s

    def is_far(self, behind: float, spread: float) -> bool:
        record = behind > RECORD * self._furthest and self._orders >= FEWEST_ORDERS
        return record and behind > least_far(spread)

    def on_ordinary(self, behind: float, prompted: bool) -> None:
        """A `prompted` order may be a bot's answer to the book, so it vouches for no value."""
        if not prompted:
            self._furthest = max(self._unexplained, self._furthest * (1 - 1 / MEMORY_ORDERS))
            self._orders += 1
            self.forget_signs()
        if behind > self._furthest:
            self._furthest = behind

    def confirms(self, side: int, price: int, behind: float, spread: float, now_s: float) -> bool:
        """Take in a far order, and return whether the value has jumped."""
        self._unexplained = max(self._unexplained, behind)
        if side != self._side or now_s - self._swept_s > FRESH_S:
            return False
        # Once the near orders are gone, a bot steps in front of any far one that was there.
        return all(abs(price - old) > spread + 1 for old, _ in self._standing)

    def forget_signs(self) -> None:
        self._side, self._unexplained = 0, 0.0
