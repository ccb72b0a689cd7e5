"""The last check on position: what is left under the limits, at the worst."""

from services.core.messages import BUY, SELL, Account, Terms
from services.gateway.orders import LiveOrder, Orders


class Headroom:
    """The shares that can still be ordered in one symbol, if all that is in flight fills."""

    def __init__(
        self, symbol: str, terms: Terms, account: Account, orders: Orders, *, quotes_yield: bool
    ) -> None:
        limit = 0 if terms.reduce_only else terms.limits.get(symbol, 0)
        position = account.total.position(symbol)
        sold, bought = (0, 0) if symbol in terms.auto else account.doubt.get(symbol, (0, 0))
        self._shared = {BUY: limit - position - bought, SELL: limit + position - sold}
        self._own: dict[tuple[str, int], int] = {}
        for strategy, own_limit in terms.strategy_limits.items():
            holding = account.strategies.get(strategy)
            for side in (BUY, SELL):
                held = holding.position(symbol) if holding else 0
                self._own[strategy, side] = own_limit - side * held
        for order in orders.touching[symbol]:
            if not (quotes_yield and order.origin == "quote"):
                self.reserve(order, symbol)

    def free(self, strategy: str, side: int) -> int:
        shared = self._shared[side]
        return min(shared, self._own.get((strategy, side), shared)) if self._own else shared

    def admits(self, order: LiveOrder, symbol: str) -> bool:
        return all(
            order.reaches(symbol, side) <= max(0, self.free(order.strategy, side))
            for side in (BUY, SELL)
        )

    def take(self, strategy: str, side: int, shares: int) -> None:
        self._shared[side] -= shares
        if (strategy, side) in self._own:
            self._own[strategy, side] -= shares

    def reserve(self, order: LiveOrder, symbol: str) -> None:
        side = order.side if order.legs is None else BUY if order.legs[symbol] > 0 else SELL
        self.take(order.strategy, side, order.reaches(symbol, side))

    def grant(self, strategy: str, side: int, shares: int) -> int:
        """Take as much of `shares` as is free."""
        if (shares := min(shares, self.free(strategy, side))) <= 0:
            return 0
        self.take(strategy, side, shares)
        return shares
