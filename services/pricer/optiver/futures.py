"""Optiver: a future is worth its micro price, plus what the last trade in another implies.

This follows the feed, pairs each trade with the price that answers it, and hands the pairs to two
fits: `impact`, for what a trade does, and `drift`, for what a book foretells before any trade.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct

from services.core.actor import SECOND
from services.core.instruments import Instruments
from services.core.journal import Journal
from services.core.messages import Book, Impact, Message, Trade
from services.pricer.estimate import Estimate
from services.pricer.optiver.drift import Check, DriftFit, Mover, strength
from services.pricer.optiver.flow import Flow, Seen
from services.pricer.optiver.impact import Fit, Sample

JOURNALLED_PAIRS = 12
"""As many as fit in the journal with their samples."""
SAVE_NS = SECOND
LEAST_SHIFT_TICKS = 0.01
"""Under this, the rounding of book volumes drowns the effect."""
LONGEST_WAIT_NS = 5 * SECOND
"""A longer silence is a pause, and prices jump after one."""
SILENT_TRADES, SILENT_PRICES = 10, 3
"""A future is silent once each other has had so many trades and prices, and it has had no price.
Every trade should bring it one, and no network loses ten in a row by chance."""
LONE_TRADES, LONE_NS = 20, 2 * SECOND
"""If the others have no prices either, it takes so many of their trades, and so long."""


class Memory(Struct, array_like=True):
    fits: list[tuple[str, str, float, list[Sample]]] = []
    """(leader, follower, exponent, the latest samples)."""
    trades: dict[str, list[Seen]] = {}
    checks: list[tuple[str, str, Check]] = []


class Pending(NamedTuple):
    """A trade whose effect on one follower has yet to show."""

    fit: Fit
    leader: Book
    trade: Trade
    at_ns: int
    telling: bool
    """Whether both books were up to date, so that the move is this trade's alone."""


class Futures:
    step_ticks = 0.01

    def __init__(self, instruments: Instruments, journal: Journal) -> None:
        self._symbols = tuple(instruments)
        self._journal = journal
        self._fits = {(a, b): Fit(a, b) for a in instruments for b in instruments if a != b}
        self._drifts = {pair: DriftFit(*pair) for pair in self._fits}
        memory = journal.load(Memory) or Memory()
        self._flows = {symbol: Flow(memory.trades.get(symbol, ())) for symbol in instruments}
        for leader, follower, exponent, samples in memory.fits:
            if fit := self._fits.get((leader, follower)):
                fit.exponent = exponent
                fit.samples.extend(samples)
                fit.refit()
        for leader, follower, check in memory.checks:
            if drift := self._drifts.get((leader, follower)):
                drift.check = check
        self._news: list[Message] = []
        self._last_traded = ""
        self._saved_ns = self._trade_ns = 0
        self.reset()

    def reset(self) -> None:
        self._books: dict[str, Book] = {}
        self._blind: dict[str, str] = {}
        """Why a symbol's last book is not in `_books`."""
        self._pending: dict[str, Pending] = {}
        self._trades = dict.fromkeys(self._symbols, 0)
        self._prices = 0
        self._priced_at: dict[str, tuple[int, int, int]] = {}
        """By symbol, when its price last came: the trades in the others, all prices, the time."""
        self._stale: set[str] = set()
        """The books that have missed an update."""
        self._dirty = dict.fromkeys(self._symbols)

    def on_trade(self, trade: Trade, at_ns: int) -> None:
        if trade.symbol not in self._trades:
            return
        self._trades[trade.symbol] += 1
        paused = self._trade_ns and at_ns - self._trade_ns > LONGEST_WAIT_NS
        again = trade.symbol == self._last_traded
        self._trade_ns, self._last_traded = at_ns, trade.symbol
        self._stale.update(self._books if paused else self._pending)
        self._dirty.update(dict.fromkeys(self._pending))
        self._pending.clear()
        if self._stale or len(self._books) < len(self._symbols):
            self._drop_silent(at_ns)
        if book := self._books.get(trade.symbol):
            if trade.symbol not in self._stale:
                self._flows[trade.symbol].add(trade, book, again)
            for follower in self._books:
                if fit := self._fits.get((trade.symbol, follower)):
                    telling = self._stale.isdisjoint(fit.pair)
                    self._pending[follower] = Pending(fit, book, trade, at_ns, telling)
                    self._dirty[follower] = None

    def on_book(self, book: Book, at_ns: int) -> None:
        symbol = book.symbol
        if symbol not in self._flows:
            return
        before, pending = self._books.pop(symbol, None), self._pending.pop(symbol, None)
        self._stale.discard(symbol)
        self._dirty[symbol] = None
        self._prices += 1
        self._priced_at[symbol] = (self._trades_in_others(symbol), self._prices, at_ns)
        if self._stale:
            self._drop_silent(at_ns)
        if (micro := book.micro) is None or book.bids[0][0] > book.asks[0][0]:
            self._blind[symbol] = "one_sided" if micro is None else "crossed"
            return
        self._books[symbol] = book
        if before and pending and pending.telling and at_ns - pending.at_ns < LONGEST_WAIT_NS:
            self._learn(pending, micro - (before.micro or 0), at_ns)

    def _trades_in_others(self, symbol: str) -> int:
        return sum(self._trades.values()) - self._trades[symbol]

    def _drop_silent(self, at_ns: int) -> None:
        others = len(self._symbols) - 1
        for symbol in list(self._books):
            trades_then, prices_then, then_ns = self._priced_at[symbol]
            trades = self._trades_in_others(symbol) - trades_then
            others_go_on = self._prices - prices_then >= SILENT_PRICES * others
            if (trades >= SILENT_TRADES * others and others_go_on) or (
                trades >= LONE_TRADES * others and at_ns - then_ns >= LONE_NS
            ):
                del self._books[symbol]
                self._pending.pop(symbol, None)
                self._blind[symbol], self._dirty[symbol] = "silent", None

    def _learn(self, pending: Pending, move: float, at_ns: int) -> None:
        fit, book, trade, *_ = pending
        shift = Impact.shift(book, trade.side, trade.size)
        sample = Sample(shift, trade.size, move)
        if abs(shift) >= LEAST_SHIFT_TICKS and fit.add(sample, at_ns) and fit.impact:
            self._news.append(fit.impact)
            self._save(at_ns)
        (leader, follower), drift = fit.pair, self._drifts[fit.pair]
        drift.add(book, move)
        trades = min(len(self._flows[symbol].seen) for symbol in fit.pair)
        if leader in self._books and drift.is_due(fit.impact, trades, at_ns):
            drift.refit(self._mover(leader, follower), self._mover(follower, leader), trades, at_ns)
            self._news.append(drift.drift)

    def _mover(self, symbol: str, moved: str) -> Mover:
        impact = self._fits[symbol, moved].impact
        outlook = self._flows[symbol].outlook()
        return Mover(self._books[symbol], outlook, impact if strength(impact) else None)

    def _save(self, at_ns: int) -> None:
        if at_ns - self._saved_ns > SAVE_NS:
            self._saved_ns = at_ns
            fits = [fit for fit in self._fits.values() if fit.impact][:JOURNALLED_PAIRS]
            memory = Memory(
                [(*fit.pair, fit.exponent, list(fit.samples)) for fit in fits],
                {fit.pair[0]: list(self._flows[fit.pair[0]].seen) for fit in fits},
                [(*fit.pair, self._drifts[fit.pair].check) for fit in fits],
            )
            self._journal.save(memory)

    def changed(self) -> Iterator[Estimate]:
        dirty, self._dirty = self._dirty, {}
        for symbol in dirty:
            book = self._books.get(symbol)
            if book is None:
                yield Estimate(symbol, None, 0.0, None, self._blind.get(symbol, "no_book"), symbol)
                continue
            value, sigma = book.micro or 0.0, (book.asks[0][0] - book.bids[0][0]) / 2
            if (pending := self._pending.get(symbol)) and (impact := pending.fit.impact):
                move = impact.move(pending.leader, pending.trade.side, pending.trade.size)
                value += move
                sigma = math.hypot(sigma, move and move * impact.error / impact.gain)
            yield Estimate(symbol, value, sigma, book.mid)

    def findings(self, everything: bool) -> list[Message]:
        if everything:
            impacts = [fit.impact for fit in self._fits.values() if fit.impact]
            return [*impacts, *(fit.drift for fit in self._drifts.values() if fit.drift.moves)]
        news, self._news = self._news, []
        return news
