"""A book without the team's own orders."""

from collections.abc import Collection, Sequence

from services.core.messages import BUY
from services.strategy.api import Strategy

Level = tuple[int, int]
DEPTH = 6
"""Levels further back than this decide nothing."""


def others(
    strategy: Strategy, symbol: str, side: int, joined: Collection[Level] = ()
) -> Sequence[Level]:
    """The best levels of one side. `joined` are those that we have just sent orders to."""
    book = strategy.book(symbol)
    levels = dict((book.bids if side == BUY else book.asks)[:DEPTH])
    for order in strategy.orders(symbol):
        if order.side != side:
            continue
        # An order has not reached the book yet if its level is too small, or is still as it was.
        shown = levels.get(order.price, 0)
        if shown >= order.size > 0 and (order.price, shown) not in joined:
            levels[order.price] = shown - order.size
    return [level for level in levels.items() if level[1]]
