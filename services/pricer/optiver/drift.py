"""Learns what the leader's imbalance foretells for the follower, before any trade is seen.

A lopsided book makes the coming trades lopsided, and so the moves that they cause. Regressing moves
on the imbalance would take thousands of trades to show that. But a trade's impact is known after
ten, and what trades are like soon after, and the two together give the expected move. The moves
that then come are the check: they scale the forecast, down to nothing if it foretells nothing.
"""

import math
from statistics import fmean
from typing import NamedTuple

from msgspec import Struct

from services.core.actor import SECOND
from services.core.messages import Book, Drift, Impact
from services.pricer.optiver.flow import Outlook
from services.pricer.optiver.holding import CELLS, SHARES, Table, holding_worth
from services.pricer.optiver.impact import SURE_ERRORS

LEAST_TRADES = 8
GROWTH = 1.3
"""While trades are few, it is worked out again each time that they have grown by this factor."""
REFRESH_TRADES, REFRESH_NS = 200, 2 * SECOND
"""Later, after so many trades and so long. It takes 5 ms, which a flood must not multiply."""
CHANGED_SHARE, CHANGED_NS = 0.15, SECOND // 4
"""And sooner, if the impact of a typical trade has changed by this share."""
TYPICAL_SIZE = 250
PRIOR_ERROR = 0.25
"""How far the moves may well be from the forecast, as a share of it, before any has been seen."""
MEMORY = 0.9995
"""The weight that the check keeps at each move: it forgets in about half an hour."""
DIGITS = 3


class Check(Struct, array_like=True):
    """The sums of a regression of the moves on their forecasts."""

    count: float = 0.0
    forecast_squared: float = 0.0
    move_squared: float = 0.0
    product: float = 0.0

    def add(self, forecast: float, move: float) -> None:
        self.count = MEMORY * self.count + 1
        self.forecast_squared = MEMORY * self.forecast_squared + forecast * forecast
        self.move_squared = MEMORY * self.move_squared + move * move
        self.product = MEMORY * self.product + forecast * move

    @property
    def scale(self) -> float:
        """The slope, drawn towards 1 for as long as there is little evidence."""
        prior = self.move_squared / self.count / PRIOR_ERROR**2 if self.move_squared else 1.0
        return max(0.0, (self.product + prior) / (self.forecast_squared + prior))


class Mover(NamedTuple):
    """One future, as the cause of the other's moves."""

    book: Book
    outlook: Outlook
    impact: Impact | None

    def moves(self, spread: int) -> Table:
        """For each cell of its book, the other's equally likely moves, in spreads of that one."""
        if self.impact is None:
            return [list(SHARES)] * CELLS
        (bid, bid_size), (ask, ask_size) = self.book.bids[0], self.book.asks[0]
        depth, table = bid_size + ask_size, []
        for share in SHARES:
            bids = min(max(round(share * depth), 1), depth - 1)
            book = Book(self.book.symbol, ((bid, bids),), ((ask, depth - bids),))
            trades = self.outlook.trades(book)
            table.append([self.impact.move(book, side, size) / spread for side, size in trades])
        return table


def strength(impact: Impact | None) -> float:
    """The impact of a typical trade; 0 unless there surely is one."""
    if impact is None or abs(impact.gain) <= SURE_ERRORS * impact.error:
        return 0.0
    return impact.gain * math.pow(TYPICAL_SIZE, impact.exponent)


class DriftFit:
    def __init__(self, leader: str, follower: str) -> None:
        self.drift = Drift(leader, follower)
        self.check = Check()
        self._unscaled: list[float] = []
        self._strength = 0.0
        self._trades = self._new_trades = self._fitted_ns = 0

    def add(self, leader: Book, move: float) -> None:
        """The follower moved so far at a trade on the leader's book."""
        self._new_trades += 1
        if self._unscaled:
            share = leader.bids[0][1] / (leader.bids[0][1] + leader.asks[0][1])
            self.check.add(self._unscaled[int(share * CELLS)], move)

    def is_due(self, impact: Impact | None, trades: int, at_ns: int) -> bool:
        """`trades` are those that the outlooks would rest on."""
        now, waited_ns = strength(impact), at_ns - self._fitted_ns
        if not now or trades < LEAST_TRADES:
            return bool(self._unscaled)
        if abs(now - self._strength) > CHANGED_SHARE * abs(now):
            return waited_ns >= CHANGED_NS or now * self._strength < 0
        refresh = self._new_trades >= REFRESH_TRADES and waited_ns >= REFRESH_NS
        return refresh or trades >= GROWTH * self._trades

    def refit(self, leader: Mover, follower: Mover, trades: int, at_ns: int) -> None:
        pair = self.drift.leader, self.drift.follower
        self._strength, self._fitted_ns = strength(leader.impact), at_ns
        self._trades, self._new_trades = trades, 0
        if not self._strength:
            self.drift, self._unscaled = Drift(*pair), []
            return
        spread, scale = _spread(follower.book), self.check.scale
        moves = leader.moves(spread)
        self._unscaled = [spread * fmean(row) for row in moves]
        drifts = [scale * ticks / spread for ticks in self._unscaled]
        leader_next = (1 - follower.outlook.repeats, leader.outlook.repeats)
        worth = holding_worth(moves, drifts, follower.moves(_spread(leader.book)), leader_next)
        holds = tuple(tuple(_ticks(row, spread) for row in table) for table in worth)
        self.drift = Drift(*pair, _ticks(drifts, spread), holds)


def _spread(book: Book) -> int:
    return max(1, book.asks[0][0] - book.bids[0][0])


def _ticks(spreads: list[float], spread: int) -> tuple[float, ...]:
    return tuple([round(each * spread, DIGITS) for each in spreads])
