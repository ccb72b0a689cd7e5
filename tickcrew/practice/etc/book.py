"""A price-time order book for one symbol."""

from bisect import bisect_left

from msgspec import Struct

BUY = "BUY"
SELL = "SELL"

Level = tuple[int, int]
"""A price, and the shares on offer at it."""


class Order(Struct, eq=False, gc=False):
    """`size` is what is left, and is 0 once the order is off the book."""

    symbol: str
    side: str
    price: int
    size: int
    team: str = ""
    """Empty for the marketplace."""
    id: int = 0
    placed_ns: int = 0


class Book:
    """Each side is three parallel lists, best price first, so `levels` is ready to publish."""

    __slots__ = ("_sides", "asks", "bids", "symbol")

    def __init__(self, symbol: str) -> None:
        self.symbol = symbol
        self.bids: list[Level] = []
        self.asks: list[Level] = []
        # The sign turns a price into a rank that is lowest for the best price on either side.
        self._sides: dict[str, tuple[int, list[int], list[Level], list[list[Order]]]] = {
            BUY: (-1, [], self.bids, []),
            SELL: (1, [], self.asks, []),
        }

    def crosses(self, side: str, price: int) -> bool:
        if side == BUY:
            return bool(self.asks) and self.asks[0][0] <= price
        return bool(self.bids) and self.bids[0][0] >= price

    def match_first(self, order: Order) -> tuple[Order, int]:
        """Trade a crossing order with the first in the queue; return that one and the shares."""
        _, ranks, levels, queues = self._sides[SELL if order.side == BUY else BUY]
        queue = queues[0]
        resting = queue[0]
        shares = min(order.size, resting.size)
        order.size -= shares
        resting.size -= shares
        if not resting.size:
            del queue[0]
        if queue:
            levels[0] = (resting.price, levels[0][1] - shares)
        else:
            del ranks[0], levels[0], queues[0]
        return resting, shares

    def rest(self, order: Order) -> None:
        sign, ranks, levels, queues = self._sides[order.side]
        price = order.price
        rank = sign * price
        at = bisect_left(ranks, rank)
        if at < len(ranks) and ranks[at] == rank:
            levels[at] = (price, levels[at][1] + order.size)
            queues[at].append(order)
        else:
            ranks.insert(at, rank)
            levels.insert(at, (price, order.size))
            queues.insert(at, [order])

    def remove(self, order: Order) -> None:
        sign, ranks, levels, queues = self._sides[order.side]
        at = bisect_left(ranks, sign * order.price)
        queue = queues[at]
        if len(queue) == 1:
            del ranks[at], levels[at], queues[at]
        else:
            queue.remove(order)
            levels[at] = (order.price, levels[at][1] - order.size)
        order.size = 0

    def best_outside(self, side: str) -> int | None:
        """The marketplace's own best price, whatever the teams show."""
        for queue in self._sides[side][3]:
            for order in queue:
                if not order.team:
                    return order.price
        return None

    def outside_orders(self, side: str, but_from: float, to: float) -> list[Order]:
        """The marketplace's orders, but for those in this range of prices, best first."""
        sign, ranks, _, queues = self._sides[side]
        start, end = bisect_left(ranks, sign * but_from), bisect_left(ranks, sign * to)
        return [
            order for queue in queues[:start] + queues[end:] for order in queue if not order.team
        ]

    def mid(self) -> float | None:
        """Halfway between the best prices, or the only one that there is."""
        touch = [levels[0][0] for levels in (self.bids, self.asks) if levels]
        return sum(touch) / len(touch) if touch else None
