"""Books the orders that were never answered.

Such an order is *doubt*: the account keeps the least and the most that it may have traded, so the
true position always lies within a range. Under the `auto` limit it is also booked at its best
estimate, and the account keeps the variance of all such estimates. A late ack takes both back.
"""

from typing import NamedTuple

from services.core.instruments import Instruments
from services.core.messages import Estimate
from services.gateway.bookkeeper import Bookkeeper


class Unanswered(NamedTuple):
    strategy: str
    symbol: str
    side: int
    price: int
    """0 if it is not known."""
    size: int


class Doubted(NamedTuple):
    """What was booked for an unanswered order."""

    order: Unanswered
    shares: int = 0
    variance: float = 0.0


def _pooled(before: Estimate, variance: float, price: float) -> Estimate:
    """`before` with one more order or, for a negative `variance`, one fewer."""
    total = before.variance + variance
    if not (price and before.price and total > 0):
        return Estimate(max(0.0, total), before.price or price, before.price_variance)
    weight, away = variance / total, price - before.price
    spread = (1 - weight) * (before.price_variance + weight * away * away)
    return Estimate(total, before.price + weight * away, max(0.0, spread))


class Doubts:
    def __init__(self, bookkeeper: Bookkeeper, instruments: Instruments, estimating: bool) -> None:
        self._bookkeeper = bookkeeper
        self._instruments = instruments
        self._estimating = estimating
        for symbol, sides in bookkeeper.account.doubt.items():
            if estimating and symbol not in bookkeeper.account.estimates:  # left by a hard limit
                bookkeeper.set_estimate(symbol, Estimate(float(max(sides)) ** 2))

    def add(self, order: Unanswered, chance: float, now_ns: int, lost_with: int = 0) -> Doubted:
        """`lost_with` are the lots just before it that went unanswered too.

        Datagrams that are lost in a row are mostly lost the same way, so they count as one order.
        """
        if not self._estimating:
            return self._book(Doubted(order), 1, now_ns)
        expected = chance * order.size
        shares = round(expected) if order.price and order.symbol in self._instruments else 0
        squared = (lost_with + order.size) ** 2 - lost_with**2
        variance = chance * (1 - chance) * squared + (expected - shares) ** 2
        return self._book(Doubted(order, shares, variance), 1, now_ns)

    def withdraw(self, doubted: Doubted, now_ns: int) -> None:
        self._book(doubted, -1, now_ns)

    def _book(self, doubted: Doubted, sign: int, now_ns: int) -> Doubted:
        (strategy, symbol, side, price, size), shares, variance = doubted
        bookkeeper = self._bookkeeper
        if moved := sign * side * shares:
            cash_micros = -moved * price * self._instruments[symbol].tick_micros
            bookkeeper.estimate(now_ns, strategy, {symbol: moved}, cash_micros)
        bookkeeper.doubt(symbol, side, sign * (size - shares))
        bookkeeper.doubt(symbol, -side, sign * shares)
        if symbol not in bookkeeper.account.doubt:
            bookkeeper.clear_doubt(symbol)
        elif variance:
            before = bookkeeper.account.estimates.get(symbol, Estimate())
            bookkeeper.set_estimate(symbol, _pooled(before, sign * variance, price))
        return doubted
