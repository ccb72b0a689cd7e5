"""Counts what a feed shows of one symbol: its books, and its trades grouped into takers."""

from collections import Counter, deque
from collections.abc import Sequence

Levels = Sequence[tuple[int, int]]
MARK_SAMPLES = 4
"""A trade is judged by the mid this many samples later."""
MOST_SPREADS = 3


class Tally:
    """A taker is the trades from one book to the next, which is how the exchange sends them."""

    def __init__(self) -> None:
        self.books = self.levels = self.shares = 0
        self.two_sided = self.spread = 0
        self.price = self.resting_distance = 0.0
        self.resting_shares = 0
        self.adds = self.added_shares = 0
        self.trades = self.placed_trades = self.beyond_touch = 0
        self.trade_distance = 0.0
        self.taker_sizes: Counter[int] = Counter()
        self.pairs = self.same_side = self.left_resting = 0
        self.marked_shares = 0
        self.maker_gain = 0.0
        self.forget()

    def forget(self) -> None:
        """What comes next does not follow on from what came before."""
        self.bids: Levels = ()
        self.asks: Levels = ()
        self.mid: float | None = None
        """Of the last book that had both sides."""
        self._unmarked: deque[list[int]] = deque([0, 0, 0] for _ in range(MARK_SAMPLES))
        """For each recent sample: shares traded, and the makers' change in shares and cash."""
        self._shown = self._taken = self._from_us = 0
        self._side = self._last_side = self._last_price = 0

    def book(self, bids: Levels, asks: Levels) -> None:
        if not self._taken and bids == self.bids and asks == self.asks:
            return  # all that changed was an order of ours
        shown = bid_value = ask_value = 0
        for price, size in bids:
            shown += size
            bid_value += price * size
        bid_shares = shown
        for price, size in asks:
            shown += size
            ask_value += price * size
        if self._taken:
            self._end_taker(bids, asks)
        elif self._shown and shown > self._shown:
            self.adds += 1
            self.added_shares += shown - self._shown
        self.bids, self.asks, self._shown = bids, asks, shown
        self.books += 1
        self.levels += len(bids) + len(asks)
        self.shares += shown
        if bids and asks and bids[0][0] < asks[0][0]:
            self.mid = mid = (bids[0][0] + asks[0][0]) / 2
            self.two_sided += 1
            self.spread += asks[0][0] - bids[0][0]
            self.price += mid
            self.resting_shares += shown
            self.resting_distance += ask_value - bid_value + mid * (2 * bid_shares - shown)

    def trade(self, price: int, size: int, side: int = 0) -> None:
        """`side` is known only of a trade with an order of ours, whose price was our choice."""
        self.trades += 1
        self._taken += size
        self._last_price = price
        bids, asks = self.bids, self.asks
        if side:
            self._side = side
            self._from_us += size
        elif bids and asks:
            mid = (bids[0][0] + asks[0][0]) / 2
            self._side = 1 if price > mid else -1
            self.placed_trades += 1
            self.trade_distance += abs(price - mid)
            self.beyond_touch += not bids[0][0] <= price <= asks[0][0]
        else:
            self._side = 1 if asks else -1
        latest = self._unmarked[-1]
        latest[0] += size
        latest[1] -= self._side * size
        latest[2] += self._side * size * price

    def mark(self) -> None:
        traded, bought, cash = self._unmarked.popleft()
        self._unmarked.append([0, 0, 0])
        if traded and self.mid is not None:
            self.marked_shares += traded
            # Or one jump would outweigh all the other trades of a round.
            most = traded * MOST_SPREADS * self.spread / self.two_sided
            self.maker_gain += max(-most, min(most, cash + bought * self.mid))

    def _end_taker(self, bids: Levels, asks: Levels) -> None:
        taken, hit = self._taken, self.asks if self._side > 0 else self.bids
        if self._from_us and hit:
            # Without our order it would have found only the others' best level.
            taken = max(taken - self._from_us, min(taken, hit[0][1]))
        self.taker_sizes[taken] += 1
        self.pairs += self._last_side != 0
        self.same_side += self._side == self._last_side
        if own_side := (bids if self._side > 0 else asks):
            self.left_resting += self._side * (own_side[0][0] - self._last_price) >= 0
        self._last_side, self._taken, self._from_us = self._side, 0, 0
