"""ETC: a stock is worth what other people's orders say, and an ADR or ETF is worth its basket.

An ADR's or ETF's own book is wide and can be off for long, so it gives no fair value. It only
says what a position is probably worth while a leg cannot be seen.
"""

import math
from collections.abc import Iterator

from services.core.actor import SECOND
from services.core.instruments import Instrument, Instruments
from services.core.messages import Book, Fill, Message, Order, Out, Pulse, Session, Trade
from services.pricer.estimate import Estimate
from services.pricer.etc.symbol_state import SymbolState
from services.pricer.etc.unseen_marks import Guess, from_time, from_wrapper

REVIEW_S = 0.1
"""How often values are brought up to date when there is no news."""
NEWS_SIGMAS = 1.0
STEP_SIGMAS = 0.4
"""A smaller move is not worth the requotes that it would cause."""
SIGMA_STEP = 1.5
"""A standard deviation is told again once it has changed by this factor."""
FEED_GRACE_S = 2.0
"""When the whole feed pauses, no symbol is to blame, so its silence counts only after this."""
GAP_MEMORY_S = 3.0
"""An ADR's or ETF's usual gap is its mean over about this long."""
STOCK_RARITY, WRAPPER_RARITY = 14, 40
"""Until its own pace is known, a symbol is taken to send one in so many of all books. The real
ones send one in 6 and one in 19."""
MISMATCH = 0.03
MISMATCH_S = 2.0
"""An ADR or ETF that stands this share from its basket for this long has another basket than the
settings say. Real gaps are under 1%."""


class Baskets:
    step_ticks = 0.25

    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self._states = {s: SymbolState(s) for s, one in instruments.items() if one.value is None}
        self._weights = {
            symbol: {leg: _weight(one, instruments[leg]) for leg in one.basket}
            for symbol, one in instruments.items()
            if one.basket and one.value is None
        }
        """For each ADR and ETF, the ticks that a tick of each leg moves it."""
        self._outright = [one for s, one in instruments.items() if s not in self._weights]
        self._gaps = dict.fromkeys(self._weights, 0.0)
        self._session = Session(open=tuple(instruments))
        self._now_s = self._review_s = self._reviewed_s = 0.0
        self._matched_s: dict[str, float] = {}
        """When each ADR's or ETF's own book last agreed with its basket."""
        self._books, self._first_book_s = 0, 0.0
        self._told: dict[str, Estimate] = {}
        self._seen: dict[str, tuple[float, float]] = {}
        """Each stock's latest mark that rested on its own book, and the time of that."""

    def reset(self) -> None:
        for state in self._states.values():
            state.forget()
        self._told.clear()
        self._matched_s.clear()
        self._books = 0
        self._review_s = 0.0

    def on_book(self, book: Book, at_ns: int) -> None:
        self._now_s = now_s = at_ns / SECOND
        if not self._books:
            self._first_book_s = now_s
        self._books += 1
        state = self._states.get(book.symbol)
        if state and state.on_book(book, now_s):
            told, stock = self._told.get(book.symbol), state.stock
            if told is None or told.value is None or stock.value is None or state.fault(now_s):
                self._review_s = 0.0
            elif book.symbol in self._weights:
                return
            elif abs(stock.value - told.value) > NEWS_SIGMAS * stock.sigma:
                self._review_s = 0.0

    def on_trade(self, trade: Trade, at_ns: int) -> None:
        if state := self._states.get(trade.symbol):
            state.on_trade(trade, at_ns / SECOND)

    def on_message(self, message: Message, at_ns: int) -> None:
        """Take in anything but a book or a trade."""
        now_s = at_ns / SECOND
        if type(message) is Order:
            if message.origin != "convert" and (state := self._states.get(message.symbol)):
                state.on_order(message, now_s)
        elif type(message) is Out:
            if state := self._states.get(message.symbol):
                state.outside.on_out(message.order, now_s)
        elif type(message) is Fill:
            if (state := self._states.get(message.symbol)) and state.on_fill(message, now_s):
                self._now_s, self._review_s = now_s, 0.0
        elif type(message) is Pulse:
            self._now_s = max(self._now_s, now_s - FEED_GRACE_S)
        elif type(message) is Session:
            self._on_session(message)

    def _on_session(self, session: Session) -> None:
        before, self._session, self._review_s = self._session, session, 0.0
        if session.round != before.round:
            self._seen.clear()
            self._gaps = dict.fromkeys(self._weights, 0.0)
        for symbol, state in self._states.items():
            if symbol in before.open and symbol not in session.open:
                state.forget()  # it may open at any price

    def changed(self) -> Iterator[Estimate]:
        if self._now_s < self._review_s:
            return
        # The opening books come all at once, so the first second tells nothing.
        elapsed_s = self._now_s - self._first_book_s
        gap_s = elapsed_s / self._books if self._books and elapsed_s > 1 else math.inf
        for symbol, state in self._states.items():
            state.review_pace(gap_s * (WRAPPER_RARITY if symbol in self._weights else STOCK_RARITY))
        estimates = {one.symbol: self._outright_estimate(one) for one in self._outright}
        for symbol in self._weights:
            self._hear_wrapper(symbol, estimates)
        for symbol in self._weights:
            estimates[symbol] = self._wrapper_estimate(symbol, estimates)
        self._reviewed_s, self._review_s = self._now_s, self._now_s + REVIEW_S
        for symbol, estimate in estimates.items():
            told = self._told.get(symbol)
            if told is None or self._differs(told, estimate):
                self._told[symbol] = estimate
                yield estimate

    def findings(self, everything: bool) -> list[Message]:
        return []

    def _differs(self, told: Estimate, new: Estimate) -> bool:
        if told.blind != new.blind or told.cause != new.cause:
            return True
        if told.value is not None and new.value is not None:
            step = max(self.step_ticks, STEP_SIGMAS * min(told.sigma, new.sigma))
            steady = told.sigma <= SIGMA_STEP * new.sigma and new.sigma <= SIGMA_STEP * told.sigma
            return abs(new.value - told.value) >= step or not steady
        before = (told.mark or 0.0, *(told.bounds or (0.0, 0.0)))
        after = (new.mark or 0.0, *(new.bounds or (0.0, 0.0)))
        return any(abs(a - b) >= 1 for a, b in zip(before, after, strict=True))

    def _outright_estimate(self, one: Instrument) -> Estimate:
        symbol, now_s = one.symbol, self._now_s
        blind = "" if symbol in self._session.open else "closed"
        if one.value is not None:
            fixed = one.value / one.tick
            return Estimate(symbol, None if blind else fixed, 0.0, fixed, blind, blind and symbol)
        state = self._states[symbol]
        stock, blind = state.stock, blind or state.blind(now_s)
        stock.advance(now_s)
        if stock.value is not None and blind in ("", "one_sided"):
            self._seen[symbol] = (stock.value, state.two_sided_s)
            if not blind:
                shift = state.shift(now_s)
                sigma = stock.sigma + abs(shift) + state.doubt(now_s)
                return Estimate(symbol, stock.value + shift, sigma, stock.value)
        if symbol not in self._seen:
            return Estimate(symbol, None, 0.0, None, blind, symbol)
        last, seen_s = self._seen[symbol]
        if self._session.ended:  # the last prices of a round are as good as any
            return Estimate(symbol, None, 0.0, None, blind, symbol)
        mark, low, high = from_time(last, stock.wander, now_s - seen_s)
        return Estimate(symbol, None, 0.0, mark, blind, symbol, (low, high))

    def _hear_wrapper(self, symbol: str, estimates: dict[str, Estimate]) -> None:
        """Learn its usual gap while its legs are seen, and put its own book to use when not."""
        state, weights, now_s = self._states[symbol], self._weights[symbol], self._now_s
        state.stock.advance(now_s)
        own, basket, unseen = state.stock.value, 0.0, {}
        if own is None or symbol not in self._session.open or state.fault(now_s):
            return
        for leg, weight in weights.items():
            mark, bounds = estimates[leg].mark, estimates[leg].bounds
            if mark is None:
                return
            basket += weight * mark
            if bounds:
                unseen[leg] = Guess(mark, *bounds)
        moved = own - basket - self._gaps[symbol]
        if not unseen:
            self._gaps[symbol] += moved * min(1.0, (now_s - self._reviewed_s) / GAP_MEMORY_S)
            return
        error = state.stock.sigma + state.stock.spread / 4
        for leg, (mark, low, high) in from_wrapper(unseen, weights, moved, error).items():
            estimates[leg] = estimates[leg]._replace(mark=mark, bounds=(low, high))

    def _wrapper_estimate(self, symbol: str, estimates: dict[str, Estimate]) -> Estimate:
        state = self._states[symbol]
        blind = state.fault(self._now_s) if symbol in self._session.open else "closed"
        cause = blind and symbol
        value = variance = mark = low = high = 0.0
        marked = True
        for name, weight in self._weights[symbol].items():
            leg = estimates[name]
            if leg.value is not None:
                value += weight * leg.value
                variance += (weight * leg.sigma) ** 2
            elif not blind:
                blind, cause = leg.blind, name
            if leg.mark is None:
                marked = False
            else:
                least, most = leg.bounds or (leg.mark, leg.mark)
                mark, low, high = (
                    mark + weight * leg.mark,
                    low + weight * least,
                    high + weight * most,
                )
        own, doubt = state.stock.value, state.stock.spread
        if not blind and own is not None:
            if abs(own - mark) < MISMATCH * mark + doubt / 2:
                self._matched_s[symbol] = self._now_s
            elif self._now_s - self._matched_s.get(symbol, -math.inf) > MISMATCH_S:
                blind, cause, marked = "mismatch", symbol, False
        if not blind:
            return Estimate(symbol, value, math.sqrt(variance), mark)
        if marked:
            return Estimate(
                symbol, None, 0.0, mark, blind, cause, (low, high) if low < high else None
            )
        bounds = None if own is None else (own - doubt, own + doubt)
        return Estimate(symbol, None, 0.0, own, blind, cause, bounds)


def _weight(wrapper: Instrument, leg: Instrument) -> float:
    return wrapper.basket[leg.symbol] * leg.tick / (wrapper.lot * wrapper.tick)
