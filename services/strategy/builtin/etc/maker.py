"""Market making in every symbol whose value moves.

A fill has a cost: the doubt in the fair value or what our fills have been losing, whichever is
more, plus a lean against our position, plus more for a moment after a fill. `placement` finds the
best price past that cost. `sizing` learns the size, which is cut for what jumps would take from it.
"""

import math

from services.core.instruments import Instrument
from services.core.messages import BUY, SELL, Book, Fill, Trade
from services.strategy.api import Param, Strategy
from services.strategy.builtin.etc.flow import Flow
from services.strategy.builtin.etc.inventory import Inventory
from services.strategy.builtin.etc.jumps import Jumps, least_jump
from services.strategy.builtin.etc.outside_levels import others
from services.strategy.builtin.etc.placement import Place, Terms, best_place, place_behind
from services.strategy.builtin.etc.quote_side import ANSWER_S, QuoteSide
from services.strategy.builtin.etc.sizing import Sizing

PAST_TOUCH_STOCK, PAST_TOUCH_BASKET = 0.6, 0.9
"""The chance of a fill behind the best price, over that at it. Real takers seldom pass a stock's
best price, and often an ADR's or ETF's."""
TIGHT = 2.5
"""Under this half spread the queue matters, so a stock gets a second quote a tick behind."""
NEAR = 4.0
"""Orders this many half spreads behind the usual best price do not vouch for it."""
CAPTURE_STOCK, CAPTURE_BASKET = 0.2, 0.6
"""The share of takers that reach a quote of ours. In a stock, most go to the queue ahead of it."""
KEPT_FREE = 0.2
"""The share of an ADR's or ETF's limit that is left to the triggers of `arbitrage`."""
FULLEST_BY_QUOTES = 1.5
"""The load that a sweep of all our quotes on one side may leave us with."""
RESIZE = 1.4
"""A quote changes its size only by this factor or more, since a smaller one loses its place."""
SMALL_MOVE = 0.15
"""A move of the fair value by less than this share of the half spread can wait for the timer."""
HOLD_S = 0.2
"""A new quote that still pays does not step back for this long. Two makers that step in front of
each other, and back at once, would use up the message rate."""
FRESH_S = 0.2
"""The timer passes over a side that was reviewed this lately."""


class _Quoted:
    """All that the maker keeps for one symbol."""

    def __init__(self, one: Instrument, limit: int) -> None:
        self.symbol, self.is_stock = one.symbol, not one.basket
        self.most = limit if self.is_stock else limit - round(KEPT_FREE * limit)
        """The position that quotes may lead to."""
        self.flow, self.sizing = Flow(), Sizing()
        self.restart()

    def restart(self) -> None:
        self.sides = (QuoteSide(BUY), QuoteSide(SELL))
        self.book: Book | None = None
        """The last that `on_book` had."""
        self.half_spread = 0.5
        """Other people's, as it usually is."""
        self.reviewed_fair, self.reviewed_sigma = math.inf, 0.0

    def learn(self, fair: float, strategy: Strategy) -> None:
        for quoted in self.sides:
            levels = others(strategy, self.symbol, quoted.side) if quoted.answers else ()
            quoted.learn(fair, self.half_spread, levels)
        bid, ask = self.sides
        if bid.usual is not None and ask.usual is not None:
            self.half_spread = max(0.5, (bid.usual + ask.usual) / 2)


class Maker(Strategy):
    """Quotes both sides where that pays best, and leans against its position."""

    caution = Param(0.7, 0.0, 5.0)
    """The least edge, in standard deviations of the fair value."""
    size = Param(35, 1, 100)
    """The largest quote."""
    skew = Param(0.4, 0.0, 2.0)
    """The share of the usual half spread by which a full position shifts both quotes."""
    fear = Param(0.2, 0.0, 10.0)
    """The standard deviations by which it shifts them besides."""
    flinch = Param(0.7, 0.0, 10.0)
    """The standard deviations by which a quote backs off when all of it is filled."""
    slack = Param(0.1, 0.0, 1.0)
    """The share by which another price must be better before a quote moves there."""

    def __init__(self) -> None:
        listed = self.instruments.items()
        self._symbols = {s: _Quoted(one, self.limit(s)) for s, one in listed if one.value is None}
        self._inventory = Inventory(self)
        self._jumps = Jumps(self)

    def on_start(self) -> None:
        for each in self._symbols.values():
            self.pull(each.symbol)
            each.restart()

    def on_book(self, book: Book) -> None:
        if each := self._symbols.get(book.symbol):
            before, each.book, (bids, asks) = each.book, book, each.sides
            # A stock's book is too tight for an answer to pull our quotes in.
            if not each.is_stock and before and self.now - each.flow.traded_s < ANSWER_S:
                bids.note_answers(book.bids, before.bids)
                asks.note_answers(book.asks, before.asks)
            if bids.has_news(book.bids):
                self._review(each, bids)
            if asks.has_news(book.asks):
                self._review(each, asks)

    def on_fair(self, symbol: str, fair: float) -> None:
        if (each := self._symbols.get(symbol)) is None:
            return
        sigma = self.sigma(symbol)
        moved = abs(fair - each.reviewed_fair) + abs(sigma - each.reviewed_sigma)
        if moved >= SMALL_MOVE * each.half_spread:
            if math.isinf(each.reviewed_fair):
                each.learn(fair, self)
            each.reviewed_fair, each.reviewed_sigma = fair, sigma
            self._review(each, *each.sides)

    def on_trade(self, trade: Trade) -> None:
        if each := self._symbols.get(trade.symbol):
            now_s, fair, sigma = self.now, self.fair(each.symbol), self.sigma(each.symbol)
            each.flow.on_trade(trade.size, now_s)
            if fair is not None and abs(trade.price - fair) >= self.caution * sigma:
                each.sizing.on_trade(trade.price, trade.size, fair, sigma, now_s)

    def on_fill(self, fill: Fill) -> None:
        if each := self._symbols.get(fill.symbol):
            # A fill with no new book may mean that the books have stopped.
            wary = self._jumps.matter or self.book(fill.symbol) is each.book
            each.sides[fill.side == SELL].on_fill(fill.price, fill.size, wary, self.now)
            if fair := self.fair(fill.symbol):
                each.flow.on_fill(fill.side, fill.size, fair, self.sigma(fill.symbol), self.now)
            self._review(each, *each.sides)

    def on_timer(self) -> None:
        self._jumps.look()
        now_s = self.now
        for each in self._symbols.values():
            if fair := self.fair(each.symbol):
                each.flow.mark(fair, now_s)
                each.sizing.mark(fair, now_s)
                each.learn(fair, self)
                each.flow.weigh_risk(each.half_spread, self.sigma(each.symbol))
            if due := [quoted for quoted in each.sides if now_s - quoted.reviewed_s > FRESH_S]:
                self._review(each, *due)

    def _review(self, each: _Quoted, *sides: QuoteSide) -> None:
        symbol, flow, half, now_s = each.symbol, each.flow, each.half_spread, self.now
        if (fair := self.fair(symbol)) is None:
            each.reviewed_fair = math.inf
            for quoted in each.sides:
                self._stand(each, quoted, (), 0)
            return
        sigma, book = self.sigma(symbol), self.book(symbol)
        least = max(self.caution * sigma, flow.loss)
        load, capacity = self._inventory.load(symbol, flow), self._inventory.capacity(symbol, flow)
        lean = load * (self.skew * half + self.fear * sigma)
        past_touch = PAST_TOUCH_STOCK if each.is_stock else PAST_TOUCH_BASKET
        deserted = least_jump(half)
        queues = each.is_stock and half < TIGHT and not self._jumps.matter
        for quoted in sides:
            side, usual, quoted.reviewed_s = quoted.side, quoted.usual, now_s
            levels = others(self, symbol, side, quoted.just_joined(now_s))
            # A stock's side that everybody else has left may be a jump, or a mistaken one.
            stays_out = each.is_stock and (not levels or side * (fair - levels[0][0]) > deserted)
            if usual is not None and quoted.depth is not None:
                near = [n for price, n in levels if side * (fair - price) < usual + NEAR * half]
                stays_out |= quoted.is_waiting(sum(near), now_s)
            if usual is None or stays_out:
                self._stand(each, quoted, (), 0)
                continue
            cost = least + side * lean + self.flinch * sigma * quoted.lately_filled(now_s)
            terms = Terms(side, fair, cost, usual, half, flow.size, past_touch)
            facing, held = book.ask if side == BUY else book.bid, quoted.places
            if (armed := self.trigger_price(symbol, -side)) is not None:
                facing = armed if facing is None or side * (facing - armed) > 0 else facing
                held = tuple([place for place in held if side * (armed - place.price) > 0])
            places = [best_place(terms, levels, facing, held, self.slack)]
            if held and now_s - quoted.joined_s < HOLD_S:
                retreats = side * (held[0].price - places[0].price) > 0
                if retreats and side * (fair - held[0].price) > cost:
                    places = [held[0]]
            edge = side * (fair - places[0].price)
            room = int(capacity * (FULLEST_BY_QUOTES - side * load))
            size = max(0, min(room, self._size(each, edge, edge - cost)))
            room = min(room, each.most - side * self.position(symbol))
            if queues and 2 * max(size, quoted.size) <= room:
                places.append(place_behind(places[0], side, levels, quoted.places))
            self._stand(each, quoted, tuple(places) if size else (), size)

    def _size(self, each: _Quoted, edge: float, gain: float) -> int:
        """Each further share is reached by fewer takers, whereas a jump takes them all."""
        flow, takers = each.flow, each.flow.capacity / each.flow.size
        if jump_cost := self._jumps.cost(each.symbol, edge):
            capture = CAPTURE_STOCK if each.is_stock else CAPTURE_BASKET
            takers = min(takers, math.log(max(1.0, capture * gain / flow.gap_s / jump_cost)))
        most = min(self.size, each.sizing.size, 2 * each.most)
        return min(most, round(takers * flow.size))

    def _stand(
        self, each: _Quoted, quoted: QuoteSide, places: tuple[Place, ...], size: int
    ) -> None:
        before, quoted.places = quoted.places, places
        if len(before) > len(places):
            self.pull(each.symbol, quoted.side)
        if not places:
            return
        resized = not quoted.size / RESIZE < size < quoted.size * RESIZE
        if resized or len(before) != len(places) or before[0].price != places[0].price:
            quoted.size = size if resized else quoted.size
            quoted.joined, quoted.joined_s = places, self.now
            for level, place in enumerate(places):
                up_to = quoted.side * each.most
                self.quote(each.symbol, quoted.side, place.price, quoted.size, up_to, level)
