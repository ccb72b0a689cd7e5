"""Optiver: a big enough trade in one future is about to move the other."""

from services.core.messages import BUY, SELL, Book, When
from services.strategy.api import Param, Strategy


class Signal(Strategy):
    edge = Param(0.4, 0.0, 3.0)

    def on_book(self, book: Book) -> None:
        for leader in self.instruments:
            for follower in self.instruments:
                if leader != follower:
                    self._arm(self.book(leader), self.book(follower))

    def _arm(self, leader: Book, follower: Book) -> None:
        impact, micro = self.impact(leader.symbol, follower.symbol), follower.micro
        self.disarm(follower.symbol)
        if not impact or abs(impact.gain) < 4 * impact.error or not micro or not leader.micro:
            return
        for taker in (BUY, SELL):
            side = taker if impact.gain > 0 else -taker
            price = (follower.asks if side == BUY else follower.bids)[0][0]
            needed, low, high = side * (price - micro) + self.edge, 1, 100_000
            while low < high:
                size = (low + high) // 2
                enough = side * impact.move(leader, taker, size) >= needed
                low, high = (low, size) if enough else (size + 1, high)
            when = When.trade(leader.symbol, taker, low)
            self.arm(when, follower.symbol, side, price, 2 * self.limit(follower.symbol))
