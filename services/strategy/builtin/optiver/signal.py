"""Optiver: a big enough trade in one future is about to move the other.

Before each trade, the gateway is told the least size that would carry the other future's price
past its touch, and takes that touch when it sees one. Whether that pays depends on the race, so
the position is the product of what we can afford and what our recent orders have won.
"""

from dataclasses import dataclass, field

from services.core.messages import BUY, SELL, Book, Fill, Impact, Out, Trade, When
from services.strategy.api import Param, Strategy

SURE_FROM, SURE_UNTIL = 4.0, 3.0
"""The standard errors between the fitted gain and 0 at which trading starts, and stops."""
NO_STAKE, FULL_STAKE = 0.05, 0.25
"""The share of the offered profit that our orders must win to be worth one lot, and all."""
MEMORY = 0.9
LARGEST_MARKOUT_TICKS = 4.0
"""Anything more counts as this much, so that one jump does not outweigh many orders."""
LONGEST_REST_PRICES = 32
IDLE_PRICES = 60
"""A position is closed when its future has had this many prices and we have had no fill."""
JUMP_TICKS = 200
"""Profit buys size at a rate that survives such a jump, as may follow a pause."""


class Race:
    """How much of the profit that our recent orders aimed at they got."""

    def __init__(self) -> None:
        self.resting = 0
        """The prices to let pass before the next order."""
        self._rest = 0
        # Begin with the benefit of the doubt, for about two orders.
        self._won, self._offered = 2.0, 4.0

    @property
    def stake(self) -> float:
        share = (self._won / self._offered - NO_STAKE) / (FULL_STAKE - NO_STAKE)
        return min(1.0, max(0.0, share))

    def add(self, won_ticks: float, offered_ticks: float) -> None:
        at_stake = max(abs(won_ticks), abs(offered_ticks), 0.5)
        weight = min(1.0, LARGEST_MARKOUT_TICKS / at_stake)
        self._won = MEMORY * self._won + weight * won_ticks
        self._offered = MEMORY * self._offered + weight * at_stake
        # A miss is free, so only a fill that loses makes the one-lot probes rarer.
        if won_ticks > 0:
            self.resting = self._rest = 0
        elif won_ticks < 0 and not self.stake:
            self.resting = self._rest = min(2 * self._rest + 1, LONGEST_REST_PRICES)


@dataclass(slots=True)
class Future:
    leader: str | None = None
    """The future whose trades are known to move this one."""
    mark: float | None = None
    idle_prices: int = 0
    move_due: bool = False
    """Another future has traded, and this one's price has yet to answer."""
    closing: set[tuple[int, int]] = field(default_factory=set)
    """The (side, price) of orders that were armed to shed the position, not to race."""
    paid: dict[int, int] = field(default_factory=dict)
    """The price of each fill, by order."""
    unjudged: list[Out] = field(default_factory=list)


class Signal(Strategy):
    edge = Param(0.0, -0.5, 3.0)
    """The ticks by which the foreseen price must pass the touch."""
    size = Param(100, 1, 5_000)
    """The largest position before anything has been earned. Profit raises it to the limit."""
    budget = Param(700.0, 50.0, 10_000.0)
    """The loss at which the position has shrunk to one lot."""

    def __init__(self) -> None:
        self._futures = {symbol: Future() for symbol in self.instruments}
        self._race = Race()
        self._profit = 0.0

    def on_trade(self, trade: Trade) -> None:
        for symbol, future in self._futures.items():
            future.move_due |= symbol != trade.symbol

    def on_fill(self, fill: Fill) -> None:
        future = self._futures[fill.symbol]
        future.paid[fill.order], future.idle_prices = fill.price, 0
        self._earn(fill.symbol, fill.side * fill.size * ((future.mark or fill.price) - fill.price))

    def on_out(self, out: Out) -> None:
        future = self._futures[out.symbol]
        if out.reason or (out.side, out.price) in future.closing:
            future.paid.pop(out.order, None)
        else:
            future.unjudged.append(out)
        if not future.move_due:
            self._judge(out.symbol)
            self._arm_all()

    def on_book(self, book: Book) -> None:
        future, mid = self._futures[book.symbol], book.mid
        if mid is not None:
            self._earn(book.symbol, self.position(book.symbol) * (mid - (future.mark or mid)))
            future.mark, future.move_due = mid, False
            future.idle_prices += 1
            self._race.resting = max(0, self._race.resting - 1)
            self._judge(book.symbol)
            if future.paid and not self.orders(book.symbol):
                future.paid.clear()  # fills whose acks came after their orders were given up
        self._arm_all()

    def on_timer(self) -> None:
        """The first fit reaches us after the book that completed it."""
        if not all(future.leader for future in self._futures.values()):
            self._arm_all()

    def _earn(self, symbol: str, ticks: float) -> None:
        self._profit = max(-self.budget, self._profit + ticks * self.instruments[symbol].tick)

    def _judge(self, symbol: str) -> None:
        """Compare finished orders with the price after the move that they raced."""
        future, mid = self._futures[symbol], self.book(symbol).mid
        while future.unjudged and mid is not None:
            out = future.unjudged.pop(0)
            paid = future.paid.pop(out.order, mid)
            self._race.add(out.side * (mid - paid), out.side * (mid - out.price))

    def _impact(self, symbol: str) -> Impact | None:
        """The effect on this future, if the fit leaves no doubt that there is one."""
        future = self._futures[symbol]
        for leader in self._futures:
            needed = SURE_UNTIL if leader == future.leader else SURE_FROM
            impact = self.impact(leader, symbol)
            if impact and abs(impact.gain) > needed * impact.error:
                future.leader = leader
                return impact
        future.leader = None
        return None

    def _largest_position(self, symbol: str) -> int:
        if self._profit < 0:
            affordable = self.size * (1 + self._profit / self.budget)
        else:
            affordable = self.size + self._profit / (JUMP_TICKS * self.instruments[symbol].tick)
        limit = self.limit(symbol)
        return min(limit, max(1, round(self._race.stake * min(limit, affordable))))

    def _arm_all(self) -> None:
        for symbol, future in self._futures.items():
            self.disarm(symbol)
            book, impact = self.book(symbol), self._impact(symbol)
            if book.mid is None:
                continue
            most = self._largest_position(symbol) if impact else 0
            kept = most if future.idle_prices < IDLE_PRICES else 0
            # Signals themselves trim a position that is only a little too large, at a profit.
            if abs(self.position(symbol)) > 2 * kept:
                self._shed(book, kept)
            elif impact and not self._race.resting and self.book(impact.leader).mid is not None:
                if future.closing and not self.orders(symbol):
                    future.closing.clear()
                self._race_for(book, impact, BUY, most)
                self._race_for(book, impact, SELL, most)

    def _shed(self, book: Book, kept: int) -> None:
        position, closing = self.position(book.symbol), self._futures[book.symbol].closing
        side = SELL if position > 0 else BUY
        price = (book.asks if side == BUY else book.bids)[0][0]
        when = (When.ask if side == BUY else When.bid)(book.symbol, price, price)
        if not self.orders(book.symbol):
            closing.clear()
        closing.add((side, price))
        self.arm(when, book.symbol, side, price, abs(position) - kept, -side * kept)

    def _race_for(self, book: Book, impact: Impact, side: int, most: int) -> None:
        leader, taker = self.book(impact.leader), side if impact.gain > 0 else -side
        price, volume = (book.asks if side == BUY else book.bids)[0]
        needed = side * (price - (book.micro or 0)) + self.edge
        likely = impact.least_size(leader, taker, needed)
        if likely is None:
            return
        size, doubt = min(2 * most, volume), impact.error / abs(impact.gain)
        if doubt < 0.05:
            steps = [(likely, most)]
        else:
            # An edge that is only likely is worth half the position; one that is sure, all.
            sure = impact.least_size(leader, taker, needed / (1 - 2 * doubt))
            steps = [(likely, (most + 1) // 2), *([(sure, most)] if sure else ())]
        for level, (least, up_to) in enumerate(steps):
            when = When.trade(leader.symbol, taker, least)
            self.arm(when, book.symbol, side, price, size, side * up_to, level)
