"""Optiver: one future's book foretells the other's next move, so there is no race to win.

tickcrew backtest --venue hackdelft --strategy examples/follower.py
"""

from tickcrew import BUY, SELL, Book, Param, Strategy


class Follower(Strategy):
    edge = Param(0.0, -0.2, 1.0)
    """The ticks by which the expected price must pass the price that we pay."""

    def on_book(self, book: Book) -> None:
        for future in map(self.book, self.instruments):  # either book is news for both
            symbol, move = future.symbol, self.expected_move(future.symbol)
            if move is None or not (future.micro and future.bid and future.ask):
                continue
            expected, held, limit = future.micro + move, self.position(symbol), self.limit(symbol)
            if expected > future.ask + self.edge:
                self.take(symbol, BUY, future.ask, limit - held)
            elif expected < future.bid - self.edge:
                self.take(symbol, SELL, future.bid, limit + held)
