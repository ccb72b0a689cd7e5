"""All that is known of one symbol from its own market: whether it can be seen, and its value.

Silence is judged against the symbol's own pace, so a slow symbol or a slow exchange still trades.
Our fills are news too. When one taker after another hits the same side of ours, and nobody adds
to that side, the value has probably moved, and our refills are what keeps the book from showing it.
"""

from services.core.messages import BUY, SELL, Book, Fill, Order, Trade
from services.pricer.etc.outside_book import Change, OutsideBook
from services.pricer.etc.stock import Stock

SILENT_GAPS = 14
"""Silence is this many usual gaps between books. By chance that happens once in a million gaps."""
LEAST_SILENCE_S = 0.75
"""A busy symbol is allowed this much, so that a hiccup of the network is not silence."""
SUSPECT_GAPS = 8
"""From this many, the value is in doubt, by a spread more with each. Quotes back off meanwhile."""
FIRST_GAP_S = 1.0
"""The usual gap until one is measured: that of a quiet symbol on the slower test exchange."""
MEMORY_GAPS = 60
ANSWER_S = 0.012
"""An order this soon after a trade, a new best price or an order of ours may be a bot's answer."""
MOVE_S = 0.003
"""An order this soon after a cancel on its side is the same order, moved."""
RUN_PAUSE_S = 0.7
"""Each pause this long between takers halves what their run counts for."""
USUAL_RUN = 2
"""So many takers on one side mean nothing. Each further one doubles the suspected move."""
LARGEST_SHIFT = 0.005
"""The most that fills alone move a value, as a share of it. Past that the book has to agree."""


class SymbolState:
    def __init__(self, symbol: str) -> None:
        self.stock = Stock()
        self._symbol = symbol
        self._gap_s, self._gaps = 0.0, 0
        self.patience_s = SILENT_GAPS * FIRST_GAP_S
        """How long it may be silent, or one-sided."""
        self.forget()

    def forget(self) -> None:
        """Drop the prices and orders, and keep what was learned."""
        self.outside = OutsideBook(self._symbol)
        self.stock.forget()
        self.heard_s: float | None = None
        """When somebody else last changed the book."""
        self.two_sided_s = 0.0
        self._crossed = self._one_sided = False
        self._run = self._run_side = 0
        self._filled_s = self._run_s = self._prompted_s = self._traded_s = 0.0
        self._withdrawn_s = {BUY: 0.0, SELL: 0.0}

    def review_pace(self, guessed_gap_s: float) -> None:
        """The guess counts for one gap, so it matters only until there have been a few."""
        gap_s = (min(guessed_gap_s, FIRST_GAP_S) + self._gaps * self._gap_s) / (self._gaps + 1)
        self.patience_s = max(LEAST_SILENCE_S, SILENT_GAPS * gap_s)

    def on_book(self, book: Book, now_s: float) -> bool:
        """Return whether anything that the value rests on has changed."""
        outside, stock, heard_s = self.outside, self.stock, self.heard_s
        repeated = book == outside.book
        changes = outside.on_book(book, now_s)
        news = heard_s is None or now_s - heard_s > LEAST_SILENCE_S
        if changes or repeated or heard_s is None:
            if heard_s is not None and now_s > heard_s:
                if now_s - heard_s > self.patience_s:
                    stock.forget()  # it may be anywhere by now
                self._gaps += self._gaps < MEMORY_GAPS
                self._gap_s += (min(now_s - heard_s, self.patience_s) - self._gap_s) / self._gaps
            self.heard_s = now_s
            news |= self._weigh(changes, now_s)
        one_sided = outside.bid is None or outside.ask is None
        if not self._one_sided or not one_sided:
            self.two_sided_s = now_s
        crossed = bool(book.bids and book.asks) and book.bids[0][0] >= book.asks[0][0]
        news |= crossed != self._crossed or one_sided != self._one_sided
        self._crossed, self._one_sided = crossed, one_sided
        if stock.jump:
            outside.forget_taken()
        bid, ask = (None, None) if crossed else outside.touch(now_s)
        if bid != stock.bid or ask != stock.ask:
            stock.on_touch(bid, ask, now_s)
            self._prompted_s = now_s
            return True
        return news

    def _weigh(self, changes: list[Change], now_s: float) -> bool:
        """Give the filter the orders that are somebody's own opinion. Another team's bot mostly
        moves its order, or answers what it has just seen, and that only repeats the book."""
        stock, news = self.stock, False
        for side, price, shares in changes:
            if shares < 0:
                self._withdrawn_s[side] = now_s
                if now_s - self._traded_s < MOVE_S and price == (stock.bid, stock.ask)[side < 0]:
                    stock.on_sweep(side)
                    news = True
        for side, price, shares in changes:
            if shares < 0 or stock.value is None:
                continue
            if side == self._run_side and side * (stock.value - price) <= 2 * stock.spread:
                news, self._run = news or self._run > USUAL_RUN, 0
            answer = now_s - self._prompted_s <= ANSWER_S
            prompted = answer or now_s - self._withdrawn_s[side] <= MOVE_S
            if stock.jumps_with(side, price, prompted, now_s):
                news, self._run = True, 0
            elif not prompted:
                stock.on_order(side, price, now_s)
                news = True
        return news

    def on_trade(self, trade: Trade, now_s: float) -> None:
        self._prompted_s = self._traded_s = now_s
        outside, detector = self.outside, self.stock.detector
        if outside.bid is not None and trade.price < outside.bid:
            detector.on_trade(BUY, trade.price, outside.book.bids, now_s)
        elif outside.ask is not None and trade.price > outside.ask:
            detector.on_trade(SELL, trade.price, outside.book.asks, now_s)
        if self._one_sided and not self.outside.is_ours(trade.price, now_s):
            self.stock.on_trade(trade.price, now_s)
        # Once we have backed off, the same takers go on with other people's orders.
        value = self.stock.value or trade.price
        if self._run > USUAL_RUN and self._run_side * (value - trade.price) > 0:
            self._run, self._run_s = self._run_at(now_s), now_s

    def on_order(self, order: Order, now_s: float) -> None:
        self.outside.on_order(order, now_s)
        self._prompted_s = now_s

    def on_fill(self, fill: Fill, now_s: float) -> bool:
        """Return whether it moves the value."""
        if not self.outside.on_fill(fill, now_s):
            return False
        if fill.side != self._run_side:
            self._run, self._run_side = 0, fill.side
        elif now_s == self._filled_s:
            return False  # the same taker
        self._run, self._filled_s, self._run_s = self._run_at(now_s) + 1, now_s, now_s
        return self._run > USUAL_RUN

    def _run_at(self, now_s: float) -> int:
        return self._run >> int((now_s - self._run_s) / RUN_PAUSE_S)

    def shift(self, now_s: float) -> float:
        """How far a run of takers suggests that the value has moved, unseen."""
        if self._run <= USUAL_RUN or (excess := self._run_at(now_s) - USUAL_RUN) <= 0:
            return 0.0
        ticks = max(1.0, self.stock.spread) * float(1 << min(excess, MEMORY_GAPS)) / 4
        return -self._run_side * min(ticks, LARGEST_SHIFT * (self.stock.value or 0.0))

    def doubt(self, now_s: float) -> float:
        """The ticks that a pause, not yet long enough for silence, adds to the deviation."""
        gaps = SILENT_GAPS * (now_s - (self.heard_s or now_s)) / self.patience_s
        return max(0.0, gaps - SUSPECT_GAPS) * self.stock.spread

    def fault(self, now_s: float) -> str:
        """What is wrong with its feed, if anything. An empty side is not the feed's fault."""
        if self._crossed:
            return "crossed"
        if self.heard_s is not None and now_s - self.heard_s > self.patience_s:
            return "silent"
        return ""

    def blind(self, now_s: float) -> str:
        """Why its own book gives it no value, if it gives none."""
        if self.heard_s is None:
            return "no_book"
        if fault := self.fault(now_s):
            return fault
        # A taker often empties a side of a real book, and it is back within a few books.
        if self.stock.value is None or (
            self._one_sided and now_s - self.two_sided_s > self.patience_s
        ):
            return "one_sided"
        return ""
