"""A book without the team's own orders."""

from collections.abc import Sequence

from services.core.messages import BUY
from services.strategy.api import Strategy

Level = tuple[int, int]
DEPTH = 6
"""Levels further back than this decide nothing."""


def others(strategy: Strategy, symbol: str, side: int) -> Sequence[Level]:
    """The best levels of one side."""
    book = strategy.book(symbol)
    levels = dict((book.bids if side == BUY else book.asks)[:DEPTH])
    for order in strategy.orders(symbol):
        # An order that is larger than its level has not reached the book yet.
        if order.side == side and levels.get(order.price, 0) >= order.size > 0:
            levels[order.price] -= order.size
    return [level for level in levels.items() if level[1]]
