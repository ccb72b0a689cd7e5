"""Optiver: after a trade that takes much of one future's book, go the same way in the other.

tickcrew backtest --venue hackdelft --strategy examples/follower.py
"""

from itertools import permutations

from tickcrew import BUY, SELL, Book, Param, Strategy, When


class Follower(Strategy):
    share = Param(0.15, 0.01, 0.9)
    """The part of its book's volume that makes a trade big."""

    def on_book(self, book: Book) -> None:
        for leader, follower in permutations(map(self.book, self.instruments), 2):
            if leader.bids and leader.asks and follower.bid and follower.ask:
                big = self.share * (leader.bids[0][1] + leader.asks[0][1])
                for side, price in (BUY, follower.ask), (SELL, follower.bid):
                    when = When.trade(leader.symbol, side, min_size=big)
                    self.arm(when, follower.symbol, side, price, 2 * self.limit(follower.symbol))
