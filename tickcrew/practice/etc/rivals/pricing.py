"""What the tuned rivals share: values from mids and baskets, with their own orders left out."""

from collections import Counter
from collections.abc import Sequence

from services.core.instruments import Instruments
from tickcrew.practice.etc.book import BUY, SELL, Level
from tickcrew.practice.etc.rival import Rival


class PricingRival(Rival):
    def __init__(self, instruments: Instruments, rate_limit: int, smoothing: float) -> None:
        super().__init__(instruments, rate_limit)
        self.levels: dict[str, dict[str, Sequence[Level]]] = {
            symbol: {BUY: (), SELL: ()} for symbol in instruments
        }
        self.others: dict[str, tuple[int | None, int | None]] = dict.fromkeys(
            instruments, (None, None)
        )
        """The best bid and ask that are not its own."""
        self.values = {s: each.value for s, each in instruments.items() if each.value is not None}
        self.due = dict.fromkeys(instruments)
        """The symbols that `decide` has to look at."""
        self._smoothing = smoothing
        self._resting: Counter[tuple[str, int]] = Counter()
        self._acked: set[int] = set()
        self._wrappers = {
            symbol: [each for each in instruments.values() if symbol in each.basket]
            for symbol in instruments
        }

    def review(self, symbol: str) -> None:
        self.due[symbol], self.has_news = None, True

    def on_levels(self, symbol: str, bids: Sequence[Level], asks: Sequence[Level]) -> None:
        levels = self.levels[symbol]
        levels[BUY], levels[SELL] = bids, asks
        bid, ask = touch = self._best(symbol, bids), self._best(symbol, asks)
        if touch != self.others[symbol]:
            self.others[symbol] = touch
            self.review(symbol)
        instrument = self.instruments[symbol]
        if instrument.basket or instrument.value is not None:
            return
        value = before = self.values.get(symbol)
        if bid and ask:
            mid = (bid + ask) / 2
            value = mid if value is None else mid + self._smoothing * (value - mid)
        if value is None:
            return
        # However slowly it follows the mid, it never thinks that the market is crossed.
        self.values[symbol] = value = min(max(value, bid or value), ask or max(value, bid or 0))
        if before is None or abs(value - before) > 1e-3:
            self.review(symbol)
            for each in self._wrappers[symbol]:
                if each.basket.keys() <= self.values.keys():
                    worth = sum([self.values[leg] * n for leg, n in each.basket.items()])
                    self.values[each.symbol] = worth / each.lot
                    self.review(each.symbol)

    def _best(self, symbol: str, levels: Sequence[Level]) -> int | None:
        for price, size in levels:
            if size > self._resting.get((symbol, price), 0):
                return price
        return None

    def _count(self, order_id: int, shares: int) -> None:
        order = self.orders[order_id]
        self._resting[key := (order.symbol, order.price)] += shares
        if not self._resting[key]:
            del self._resting[key]

    def on_ack(self, order_id: int) -> None:
        for symbol in self.converts.get(order_id, ()):
            self.review(symbol)
        super().on_ack(order_id)
        if order_id in self.orders:
            self._acked.add(order_id)
            self._count(order_id, self.orders[order_id].size)

    def on_fill(self, order_id: int, symbol: str, side: str, price: int, size: int) -> None:
        self._count(order_id, -size)
        super().on_fill(order_id, symbol, side, price, size)
        self.review(symbol)

    def on_out(self, order_id: int) -> None:
        if order_id in self._acked:
            self._acked.remove(order_id)
            self._count(order_id, -self.orders[order_id].size)
            self.review(self.orders[order_id].symbol)
        super().on_out(order_id)
