"""Optiver: a trade in one future moves the other. Two signals use that, and share one position.

The race: before each trade, the gateway is told the least size that would carry the other future's
price past its touch, and takes that touch when it sees one. It pays most, if the order is in time.

The forecast: the books foretell the coming moves, less well but with no race. After each price we
take the touch that the forecast passes. The more races we win, the less it is heeded.
"""

from dataclasses import dataclass, field

from services.core.messages import BUY, SELL, Book, Fill, Impact, Out, Trade, When
from services.strategy.api import Param, Strategy
from services.strategy.builtin.optiver.records import ForecastRecord, RaceRecord

SURE_FROM, SURE_UNTIL = 4.0, 3.0
"""The standard errors between the fitted gain and 0 at which racing starts, and stops."""
EXACT_ENOUGH = 0.05
"""With the gain's error under this share of it, a likely edge is as good as a sure one."""
IDLE_PRICES = 60
"""A position that no forecast backs is closed after this many prices without a fill."""
JUMP_TICKS = 200
"""Profit buys size at a rate that survives such a jump, as may follow a pause."""
BAD_LUCK = 0.5
"""The share of the budget that may be lost before the position shrinks."""


@dataclass(slots=True)
class Future:
    leader: str | None = None
    """The future whose trades are known to move this one."""
    idle_prices: int = 0
    move_due: bool = False
    """Another future has traded, and this one's price has yet to answer."""
    taking: dict[int, int] = field(default_factory=dict)
    """By side, the price of our take that is under way. Any other order is a race."""
    taken: dict[int, int] = field(default_factory=dict)
    """By side, what we have used of the touch. It is not refilled before the next price."""
    paid: dict[int, int] = field(default_factory=dict)
    """The price of each fill, by order."""
    unjudged: list[Out] = field(default_factory=list)


def _touch(book: Book, side: int) -> tuple[int, int]:
    return (book.asks if side == BUY else book.bids)[0]


class Signal(Strategy):
    edge = Param(0.0, -0.5, 3.0)
    """The ticks by which the price foreseen from a trade must pass the touch."""
    size = Param(100, 1, 5_000)
    """The largest position before anything has been earned. Profit raises it to the limit."""
    budget = Param(4_000.0, 50.0, 10_000.0)
    """The loss at which the position has shrunk to one lot."""

    def __init__(self) -> None:
        self._futures = {symbol: Future() for symbol in self.instruments}
        self._races, self._forecasts = RaceRecord(), ForecastRecord()
        self._profit = self.profit() or 0.0
        self._written_off = 0.0
        """Any loss past the budget, so that one lot's winnings soon bring the size back."""

    def on_trade(self, trade: Trade) -> None:
        for symbol, future in self._futures.items():
            future.move_due |= symbol != trade.symbol

    def on_fill(self, fill: Fill) -> None:
        future = self._futures[fill.symbol]
        future.paid[fill.order], future.idle_prices = fill.price, 0

    def on_out(self, out: Out) -> None:
        future, book = self._futures[out.symbol], self.book(out.symbol)
        was_take = future.taking.get(out.side) == out.price
        if was_take:
            del future.taking[out.side]
        if was_take or out.reason:
            future.paid.pop(out.order, None)
        else:
            future.unjudged.append(out)
        if book.mid is not None and (touch := _touch(book, out.side))[0] == out.price:
            gone = not out.reason and out.filled < out.size
            future.taken[out.side] = future.taken.get(out.side, 0) + (
                touch[1] if gone else out.size
            )
        if not future.move_due:
            self._judge(out.symbol)
            self._decide()

    def on_book(self, book: Book) -> None:
        future = self._futures[book.symbol]
        if book.mid is not None:
            future.move_due = False
            future.idle_prices += 1
            future.taken.clear()
            self._races.resting = max(0, self._races.resting - 1)
            self._judge(book.symbol)
            self._count_profit(book.symbol)
            if future.paid and not self.orders(book.symbol):
                future.paid.clear()  # fills whose acks came after their orders were given up
        self._decide()

    def on_timer(self) -> None:
        """The first fit reaches us after the book that completed it."""
        if not all(future.leader for future in self._futures.values()):
            self._decide()

    def _count_profit(self, symbol: str) -> None:
        if (profit := self.profit()) is None:
            return
        before, self._profit = self._profit, profit
        lots = max(1, self._lots(symbol, self._forecasts.stake))
        self._forecasts.add((profit - before) / self.instruments[symbol].tick / lots)
        self._written_off = max(self._written_off, -profit - self.budget)

    def _judge(self, symbol: str) -> None:
        """Compare finished races with the price after the move that they raced."""
        future, mid = self._futures[symbol], self.book(symbol).mid
        while future.unjudged and mid is not None:
            out = future.unjudged.pop(0)
            paid = future.paid.pop(out.order, mid)
            self._races.add(out.side * (mid - paid), out.side * (mid - out.price))

    def _impact(self, symbol: str) -> Impact | None:
        """The effect on this future, if the fit leaves no doubt that there is one."""
        future = self._futures[symbol]
        for leader in self._futures:
            needed = SURE_UNTIL if leader == future.leader else SURE_FROM
            impact = self.impact(leader, symbol)
            if impact and abs(impact.gain) > needed * impact.error:
                future.leader = leader
                return impact
        if future.leader:  # what was lost lately was the fit's fault, and not our speed's
            self._races = RaceRecord()
        future.leader = None
        return None

    def _lots(self, symbol: str, stake: float) -> int:
        """The largest position for a signal with this stake. One lot keeps it on trial."""
        profit, limit = self._profit + self._written_off, self.limit(symbol)
        if profit < 0:
            affordable = self.size * min(1.0, (1 + profit / self.budget) / (1 - BAD_LUCK))
        else:
            affordable = self.size + profit / (JUMP_TICKS * self.instruments[symbol].tick)
        return min(limit, max(1, round(stake * min(limit, affordable))))

    def _decide(self) -> None:
        heed = self._races.missed
        for symbol, future in self._futures.items():
            self.disarm(symbol)
            book, impact = self.book(symbol), self._impact(symbol)
            if book.mid is None:
                continue
            raced = self._lots(symbol, self._races.stake) if impact else 0
            held = self._lots(symbol, self._forecasts.stake) if impact and heed else 0
            most, position = max(raced, held), self.position(symbol)
            kept = most if held or future.idle_prices < IDLE_PRICES else 0
            # Signals themselves trim a position that is only a little too large, at a profit.
            if abs(position) > 2 * kept:
                self._take(book, SELL if position > 0 else BUY, abs(position) - kept)
                continue
            if held:
                self._follow_forecast(book, heed, held)
            if impact and not self._races.resting and self.book(impact.leader).mid is not None:
                self._race_for(book, impact, BUY, raced, most)
                self._race_for(book, impact, SELL, raced, most)

    def _follow_forecast(self, book: Book, heed: float, most: int) -> None:
        forecast, micro = self.forecast(book.symbol), book.micro
        if forecast is not None and micro is not None:
            worth = micro + heed * (forecast - micro)
            side = BUY if worth > micro else SELL
            if side * (worth - _touch(book, side)[0]) > 0:
                self._take(book, side, most - side * self.position(book.symbol))

    def _take(self, book: Book, side: int, size: int) -> None:
        future, (price, volume) = self._futures[book.symbol], _touch(book, side)
        size = min(size, volume - future.taken.get(side, 0))
        under_way = any(o.side == side and o.origin == "take" for o in self.orders(book.symbol))
        if size > 0 and not under_way and self.take(book.symbol, side, price, size):
            future.taking[side] = price

    def _race_for(self, book: Book, impact: Impact, side: int, lots: int, most: int) -> None:
        leader, taker = self.book(impact.leader), side if impact.gain > 0 else -side
        price, volume = _touch(book, side)
        needed = side * (price - (book.micro or 0)) + self.edge
        likely = impact.least_size(leader, taker, needed)
        if likely is None:
            return
        size, doubt = min(2 * lots, volume), impact.error / abs(impact.gain)
        if doubt < EXACT_ENOUGH:
            steps = [(likely, most)]
        else:
            # An edge that is only likely is worth half the position; one that is sure, all.
            sure = impact.least_size(leader, taker, needed / (1 - 2 * doubt))
            steps = [(likely, (most + 1) // 2), *([(sure, most)] if sure else ())]
        for level, (least, up_to) in enumerate(steps):
            when = When.trade(leader.symbol, taker, least)
            self.arm(when, book.symbol, side, price, size, side * up_to, level)
