"""Learns how large a quote should be, from what each size would have made on everybody's trades.

A small quote gets a piece of every taker. A large one gains from large takers only, and those may
be the ones who know more. Where no size has paid, there is no quote, and the learning goes on.
"""

import math
from collections import deque
from dataclasses import dataclass

from services.core.messages import BUY, SELL
from services.strategy.builtin.etc.flow import MARK_OUT_S, SAME_TAKER_S

SIZES = (1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 100)
FIRST_SIZE = 5
FIRST_TAKERS = 3
"""It begins as if so many takers had each paid a tick for FIRST_SIZE shares."""
MEMORY_TAKERS = 150
DOUBT = 1.3
"""The standard errors that are taken off each size's earnings."""
WORST_SIGMAS = 10.0
"""A loss counts up to this. Rare large jumps are allowed for apart, over all stocks together."""
HEADROOM = 2.0
"""No taker is seen to want more than the book held, so the best size is an underestimate."""


@dataclass(slots=True)
class _Taker:
    at_s: float
    side: int
    """That of the orders that it hit."""
    price: int
    shares: int
    worst: float


class Sizing:
    def __init__(self) -> None:
        self.size = FIRST_SIZE
        self._earned = [float(FIRST_TAKERS * min(size, FIRST_SIZE)) for size in SIZES]
        self._squares = [earned**2 / FIRST_TAKERS for earned in self._earned]
        self._takers: deque[_Taker] = deque()

    def on_trade(self, price: int, size: int, fair: float, sigma: float, now_s: float) -> None:
        """For a trade at a price that we would have quoted."""
        takers, side = self._takers, BUY if price < fair else SELL
        if takers and takers[-1].side == side and now_s - takers[-1].at_s <= SAME_TAKER_S:
            takers[-1].shares += size
            takers[-1].at_s = now_s
        else:
            takers.append(_Taker(now_s, side, price, size, WORST_SIGMAS * sigma))

    def mark(self, fair: float, now_s: float) -> None:
        """Judge the takers that are old enough."""
        takers, keep = self._takers, 1 - 1 / MEMORY_TAKERS
        if not takers or now_s - takers[0].at_s < MARK_OUT_S:
            return
        earned, squares = self._earned, self._squares
        while takers and now_s - takers[0].at_s >= MARK_OUT_S:
            taker = takers.popleft()
            edge = max(-taker.worst, taker.side * (fair - taker.price))
            for n, size in enumerate(SIZES):
                gain = edge * min(size, taker.shares)
                earned[n] = keep * earned[n] + gain
                squares[n] = keep * keep * squares[n] + gain * gain
        sure = [
            mean - DOUBT * math.sqrt(square) for mean, square in zip(earned, squares, strict=True)
        ]
        best = max(sure)
        self.size = int(HEADROOM * SIZES[sure.index(best)]) if best > 0 else 0
