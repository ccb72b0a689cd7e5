"""Everybody who is not a team. Three kinds of trader come to each symbol at random.

- A provider rests a small order some way from the value, for a random time. It trades with any
  order that it crosses, and cancels early once it notices that the value has passed its price
  or left it far behind.
- A taker wants a number of shares, and has a limit. Most stop at the marketplace's best price, so
  a team that offers better is served first, and a team that offers worse is seldom reached.
- An informed taker takes what is on the wrong side of the value, in size. One comes soon after
  such an order appears, and at once after a jump.

Providers and takers share an error, the gap, which stands for a while and then moves. It is where
arbitrage comes from. Their orders are all that there is behind it: informed takers never pay it.

Who comes when, and with what, does not depend on the books. So a seed gives every team the same
values, providers and takers. Only the reactions to a mispriced order differ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import ceil, floor, log
from typing import Any, NamedTuple

from tickcrew.practice.etc.book import BUY, SELL, Book, Order
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.fair import STEP_S, FairValues
from tickcrew.practice.etc.figures import MarketFigures, SymbolFigures
from tickcrew.practice.etc.matching import MatchingEngine

SLOWER_BY = 10
DISTANCE_POWER = 2 / 3
"""Makes an exponential distance a Weibull one: like the real quotes, it has a hump and no tail."""
FAR_DEPTHS = 3
"""One quote in 200 is placed farther back than this. One that ends up there is cancelled."""
REPEAT_DELAY_S = (0.004, 0.025)
NEWS_DELAY_S = (0.005, 0.060)
INFORMED_EDGE = 0.25
"""The least that an informed taker must gain on a share."""
GAP_GLIDE = 0.1
"""The part of a gap's life that it takes to move to its next size."""
MOST_OPENING_QUOTES = 2_000


@dataclass(slots=True)
class _Traded:
    symbol: str
    book: Book
    figures: SymbolFigures
    gap: float = 0.0
    next_gap: float = 0.0
    takers: int = 0


class Drawn(NamedTuple):
    gap: float
    """The one that the symbol stands at, or is moving to."""
    takers: int
    """So far, with those who found nothing to take."""


class Marketplace:
    """One round's outside traders. `step` is due at `next_ns`."""

    def __init__(
        self,
        config: EtcConfig,
        round_number: int,
        fair: FairValues,
        engine: MatchingEngine,
        open_ns: int,
    ) -> None:
        self._market = config.figures_of(round_number)
        self._random = config.stream(round_number, "traders")
        self._gaps = config.stream(round_number, "gaps")
        self._reactions = config.stream(round_number, "reactions")
        self._fair = fair
        self._values = fair.values
        self._engine = engine
        self._second_ns = 1e9 * (SLOWER_BY if config.flavour == "slower" else 1)
        self._traded = {
            symbol: _Traded(symbol, engine.books[symbol], self._market.symbols[symbol])
            for symbol in config.instruments
        }
        self._serial = count()
        self._events: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._now_ns = self.next_ns = open_ns
        self._after(0, self._move, None)
        if change := config.change_in(round_number):
            self._after(change[0] * 1e9 / self._second_ns, self._change, change[1])
        for traded in self._traded.values():
            traded.gap = traded.next_gap = self._draw_gap(traded.figures)
            self._await(traded.figures.quotes_per_s, self._provider_comes, traded)
            self._await(self._new_takers_per_s(traded), self._taker_comes, traded)

    def fill_books(self) -> None:
        """The real exchange opens with its books already full."""
        for traded in self._traded.values():
            usual = round(traded.figures.quotes_per_s * traded.figures.quote_life_s)
            for _ in range(min(usual, MOST_OPENING_QUOTES)):
                self._provide(traded)

    def step(self) -> None:
        self._now_ns, _, happen, subject = heappop(self._events)
        happen(subject)
        self.next_ns = self._events[0][0]

    def drawn(self, symbol: str) -> Drawn:
        """For `fit`: what no team may see."""
        return Drawn(self._traded[symbol].next_gap, self._traded[symbol].takers)

    def _after(self, delay_s: float, happen: Callable[[Any], None], subject: object) -> None:
        due_ns = self._now_ns + int(delay_s * self._second_ns)
        heappush(self._events, (due_ns, next(self._serial), happen, subject))

    def _await(self, per_s: float, happen: Callable[[Any], None], traded: _Traded) -> None:
        if per_s > 1e-9:
            self._after(-log(1.0 - self._random.random()) / per_s, happen, traded)

    def _size(self, mean: float) -> int:
        """Geometric, as the real orders are: half of them are for one share, a quarter for two."""
        draw = 1.0 - self._random.random()
        return 1 + int(log(draw) / log(1 - 1 / mean)) if mean > 1 else 1

    def _provider_comes(self, traded: _Traded) -> None:
        self._await(traded.figures.quotes_per_s, self._provider_comes, traded)
        self._provide(traded)

    def _provide(self, traded: _Traded) -> None:
        random, figures = self._random.random, traded.figures
        belief = self._values[traded.symbol] + traded.gap
        distance = figures.nearest + figures.depth * (-log(1.0 - random())) ** DISTANCE_POWER
        # One that crosses shows as a taker, so it keeps to their largest where it can.
        most = max(self._market.largest_taker, ceil(figures.quote_size))
        size = min(self._size(figures.quote_size), most)
        if random() < 0.5:
            order = Order(traded.symbol, BUY, floor(belief - distance), size)
        else:
            order = Order(traded.symbol, SELL, ceil(belief + distance), size)
        self._send(order, -log(1.0 - random()) * figures.quote_life_s)

    def _send(self, order: Order, life_s: float) -> None:
        """With no life, what does not trade at once is dropped."""
        if order.price > 0:
            self._engine.place(order, self._now_ns, life_s > 0)
            if life_s > 0 and order.size:
                self._after(life_s, self._cancel, order)

    def _cancel(self, order: Order) -> None:
        if order.size:
            self._engine.pull(order)

    def _new_takers_per_s(self, traded: _Traded) -> float:
        return traded.figures.takers_per_s * (1 - self._market.repeat_share)

    def _taker_comes(self, traded: _Traded) -> None:
        self._await(self._new_takers_per_s(traded), self._taker_comes, traded)
        self._take((traded, BUY if self._random.random() < 0.5 else SELL))

    def _take(self, demand: tuple[_Traded, str]) -> None:
        traded, side = demand
        traded.takers += 1
        random, figures, market = self._random, traded.figures, self._market
        belief = self._values[traded.symbol] + traded.gap
        reach = figures.reach * random.uniform(0.5, 1.5)
        price = floor(belief + reach) if side == BUY else ceil(belief - reach)
        if random.random() >= figures.sweep_share:
            best = traded.book.best_outside(SELL if side == BUY else BUY) or price
            price = min(price, best) if side == BUY else max(price, best)
        size = min(self._size(figures.taker_size), market.largest_taker)
        life_s = random.expovariate(1 / figures.quote_life_s)
        rests = random.random() < market.resting_share
        self._send(Order(traded.symbol, side, price, size), life_s if rests else 0)
        if random.random() < market.repeat_share:
            self._after(random.uniform(*REPEAT_DELAY_S), self._take, demand)

    def _take_informed(self, traded: _Traded) -> None:
        random, value = self._reactions, self._values[traded.symbol]
        bid = floor(value + min(0, traded.gap) - INFORMED_EDGE)
        ask = ceil(value + max(0, traded.gap) + INFORMED_EDGE)
        for side, price in ((BUY, bid), (SELL, ask)):
            if traded.book.crosses(side, price):
                size = ceil(self._market.largest_taker * random.uniform(0.5, 1))
                rests = random.random() < self._market.resting_share
                life_s = random.expovariate(1 / traded.figures.quote_life_s) if rests else 0
                self._send(Order(traded.symbol, side, price, size), life_s)

    def _move(self, _: None) -> None:
        """Move the values and the gaps, and see whom that leaves on the wrong side."""
        self._after(STEP_S, self._move, None)
        for symbol in self._fair.step(self._market):
            delay_s = self._reactions.uniform(*NEWS_DELAY_S)
            self._after(delay_s, self._take_informed, self._traded[symbol])
        random = self._reactions.random
        for symbol, traded in self._traded.items():
            figures, book = traded.figures, traded.book
            if figures.gap:
                part = STEP_S / figures.gap_life_s
                if self._gaps.random() < part:
                    traded.next_gap = self._draw_gap(figures)
                traded.gap += (traded.next_gap - traded.gap) * min(1.0, part / GAP_GLIDE)
            belief, bids, asks = self._values[symbol] + traded.gap, book.bids, book.asks
            far = max(0, figures.nearest + FAR_DEPTHS * figures.depth) + 1
            if bids and (bids[0][0] > belief or bids[-1][0] < belief - far):
                self._requote(book.outside_orders(BUY, belief, belief - far))
            if asks and (asks[0][0] < belief or asks[-1][0] > belief + far):
                self._requote(book.outside_orders(SELL, belief, belief + far))
            mispriced = (bids and bids[0][0] > belief) or (asks and asks[0][0] < belief)
            if mispriced and random() < figures.informed_per_s * STEP_S:
                self._after(random() * STEP_S, self._take_informed, traded)
        self._engine.stop_blown_out_teams()

    def _requote(self, stale: list[Order]) -> None:
        random = self._reactions.random
        for order in stale:
            if random() < STEP_S / self._market.reaction_s:
                self._after(random() * STEP_S, self._cancel, order)

    def _draw_gap(self, figures: SymbolFigures) -> float:
        shape = figures.gap_variation**-2
        sign = self._gaps.choice((-1, 1))
        return sign * figures.gap * self._gaps.gammavariate(shape, 1 / shape)

    def _change(self, market: MarketFigures) -> None:
        self._market = market
        for symbol, traded in self._traded.items():
            traded.figures = market.symbols[symbol]
