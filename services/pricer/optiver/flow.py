"""Learns what one future's trades are like: their side, their size, and whose turn is next."""

import math
from collections import deque
from collections.abc import Iterable
from statistics import StatisticsError, correlation, linear_regression
from typing import NamedTuple

from services.core.messages import BUY, SELL, Book, Trade

KEPT_TRADES = 400
TYPICAL_TRADES = 32
"""So many sizes, evenly spread over those seen, stand for all of them."""
CLEAR_ERRORS = 3.5
"""A departure from the plainest account is believed at this many standard errors."""


class Seen(NamedTuple):
    side: int
    size: int
    volume: int
    """What the side that it hit held."""
    again: bool
    """Whether the trade before it was in the same future."""


class Outlook(NamedTuple):
    """The next trade is `scale * volume ** power` lots, for any one of the `scales`."""

    scales: list[float]
    power: float
    buys: float
    """The chance that it is a buy."""
    repeats: float
    """The chance that a trade in this future is followed by another."""

    def trades(self, book: Book) -> list[tuple[int, int]]:
        """Equally likely (side, size) of the next trade on `book`."""
        trades = []
        for side, chance, levels in (BUY, self.buys, book.asks), (SELL, 1 - self.buys, book.bids):
            volume, count = levels[0][1], round(2 * TYPICAL_TRADES * chance)
            reach = math.pow(volume, self.power)
            for n in range(count):
                scale = self.scales[int((n + 0.5) / count * len(self.scales))]
                trades.append((side, min(volume, max(1, round(scale * reach)))))
        return trades


class Flow:
    def __init__(self, seen: Iterable[Seen] = ()) -> None:
        self.seen = deque(seen, KEPT_TRADES)

    def add(self, trade: Trade, book: Book, again: bool) -> None:
        volume = (book.asks if trade.side == BUY else book.bids)[0][1]
        self.seen.append(Seen(trade.side, trade.size, volume, again))

    def outlook(self) -> Outlook:
        count, power = len(self.seen), self._power()
        scales = sorted([one.size / math.pow(one.volume, power) for one in self.seen])
        surplus = sum([one.side for one in self.seen])
        buys = 0.5 + (surplus / count / 2 if abs(surplus) > CLEAR_ERRORS * math.sqrt(count) else 0)
        repeats = (sum([one.again for one in self.seen]) + 1) / (count + 2)
        return Outlook(scales, power, buys, repeats)

    def _power(self) -> float:
        """1 if a trade takes a share of the side that it hits, and 0 if it ignores the book."""
        volumes = [math.log(one.volume) for one in self.seen]
        shares = [math.log(one.size / one.volume) for one in self.seen]
        try:
            if abs(correlation(volumes, shares)) * math.sqrt(len(shares)) > CLEAR_ERRORS:
                return 1 + linear_regression(volumes, shares).slope
        except StatisticsError:  # every book or every share was the same
            pass
        return 1.0
