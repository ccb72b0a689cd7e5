"""What the pricer says: fair values, and what it has learnt."""

import math

from services.core.messages.common import (
    BUY,
    Tagged,
    Trace,
)
from services.core.messages.gateway import (
    Book,
)


class Fair(Tagged, frozen=True):
    """A fair value and its standard deviation in ticks; `value` is None while there is none."""

    symbol: str
    value: float | None
    sigma: float = 0.0
    mark: float | None = None
    """What a position is valued at."""
    trace: Trace = Trace()
    blind: str = ""
    """Why there is no value: closed, silent, no_book, one_sided or crossed."""
    cause: str = ""
    """The symbol that `blind` is about: this one, or a leg that it is priced from."""
    bounds: tuple[float, float] | None = None
    """While `mark` is a guess: the least and the most that the symbol may well be worth."""


class Impact(Tagged, frozen=True):
    """How trades in `leader` move `follower`, as fitted so far."""

    leader: str
    follower: str
    gain: float
    error: float
    """The standard error of `gain`."""
    exponent: float = 0.5
    """The power of the trade's size in the move."""

    @staticmethod
    def shift(book: Book, side: int, size: int) -> float:
        """The ticks that a trade would move its own book's micro price."""
        (bid, bid_size), (ask, ask_size) = book.bids[0], book.asks[0]
        hit, spared = (ask_size, bid_size) if side == BUY else (bid_size, ask_size)
        return (
            side * (ask - bid) * (spared / (spared + max(1, hit - size)) - spared / (spared + hit))
        )

    def move(self, book: Book, side: int, size: int) -> float:
        """The ticks that the follower should move after such a trade on the leader's `book`."""
        return self.gain * self.shift(book, side, size) * math.pow(size, self.exponent)

    def least_size(self, book: Book, side: int, ticks: float) -> int | None:
        """The smallest trade on `book` that moves the follower `ticks`, up or down, if any does."""
        (bid, bid_size), (ask, ask_size) = book.bids[0], book.asks[0]
        hit, spared = (ask_size, bid_size) if side == BUY else (bid_size, ask_size)
        if ticks <= 0:
            return 1
        if abs(self.move(book, side, hit)) < ticks:
            return None
        # Newton's method on size ** (1 + exponent) = k * (depth - size), from above.
        depth = hit + spared
        k = ticks * depth / abs(self.gain * spared * (ask - bid))
        size = min(hit, math.pow(k * depth, 1 / (1 + self.exponent)))
        for _ in range(4):
            power = math.pow(size, self.exponent)
            size -= (size * power - k * (depth - size)) / ((1 + self.exponent) * power + k)
        return max(1, math.ceil(size))


class Drift(Tagged, frozen=True):
    """What the imbalance of the `leader`'s book foretells for `follower`, as learnt so far."""

    leader: str
    follower: str
    moves: tuple[float, ...] = ()
    """The ticks expected at the leader's next trade, as its bids go from none of its volume to all.
    Empty while nothing is known."""
    holds: tuple[tuple[tuple[float, ...], ...], ...] = ()
    """What holding the follower is worth above its micro price, in ticks: by who traded last
    (follower, leader), then the follower's share of bids, then the leader's."""
