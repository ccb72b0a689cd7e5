"""Everybody who is not a team.

Three kinds of trader come to each symbol at random:

- Providers rest a small order some way from a noisy idea of the fair value, and leave it there for
  a random time whatever happens, so it goes stale. One that crosses the book trades. In an ADR
  or ETF they also err together for seconds at a time, which is where arbitrage comes from.
- Demanders want a number of shares, and take them in quick slices at almost any price.
- Informed traders know the fair value and take whatever is on the wrong side of it. They come at
  random, and just after news.

No draw depends on the books, so a seed sends the same orders whatever the teams do.
"""

from bisect import bisect
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import accumulate, count
from math import ceil, floor, log, sqrt

from services.core.instruments import Instrument, Instruments
from tickcrew.practice.etc.book import BUY, SELL, Order
from tickcrew.practice.etc.config import REGIMES, EtcConfig
from tickcrew.practice.etc.fair import STEP_S, FairValues, underlyings
from tickcrew.practice.etc.matching import MatchingEngine


@dataclass(frozen=True, slots=True)
class Crowd:
    """The traders of one kind of symbol. Distances are in dollars from the fair value."""

    quotes_per_s: float
    quote_life_s: float
    nearest: float
    depth: float
    """A provider stands back by `nearest` plus an exponential distance with this mean."""
    noise: float
    """A provider's error is up to this, either way."""
    lean: float
    """The standard deviation of an error that all providers share, and that fades over LEAN_S."""
    demanders_per_s: float
    reach: float
    """The most that a demander pays."""
    informed_per_s: float
    quote_sizes: tuple[int, ...] = (1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 5)


CROWDS = {
    "fixed": Crowd(13, 0.9, 0.1, 0.7, 0.7, 0.0, 0.25, 5, 0.5),
    "stock": Crowd(48, 0.33, 0.6, 8.5, 2.0, 0.0, 0.32, 40, 1.0),
    "underlying": Crowd(52, 0.25, 0.0, 3.2, 1.0, 0.0, 0.22, 20, 2.0, (1, 1, 1, 1, 2)),
    "adr": Crowd(20, 0.6, 7.5, 10.0, 4.0, 6.0, 0.17, 60, 0.5),
    "etf": Crowd(20, 0.9, 10.0, 15.0, 6.0, 9.0, 0.34, 80, 0.5),
}
LEAN_S = 5.0
SLICE_SIZES = (1, 2, 2, 3, 3, 4)
MEAN_SLICES = 7
SLICE_GAP_S = (0.004, 0.025)
INFORMED_SIZES = (2, 12)
INFORMED_EDGE = 1.0
NEWS_DELAY_S = (0.005, 0.060)
SLOWER_BY = 10


def kind_of(instrument: Instrument, instruments: Instruments) -> str:
    if instrument.value is not None:
        return "fixed"
    if instrument.basket:
        return "adr" if len(instrument.basket) == 1 else "etf"
    return "underlying" if instrument.symbol in underlyings(instruments) else "stock"


class Marketplace:
    """One round's outside traders. `step` is due at `next_ns`."""

    def __init__(
        self,
        config: EtcConfig,
        round_number: int,
        fair: FairValues,
        venue: MatchingEngine,
        open_ns: int,
    ) -> None:
        self._regime = REGIMES[config.regime_of(round_number)]
        self._random = config.stream(round_number, "traders")
        self._fair = fair
        self._engine = venue
        self._second_ns = 1e9 * (SLOWER_BY if config.flavour == "slower" else 1)
        self._crowds = [
            (symbol, CROWDS[kind_of(instrument, config.instruments)])
            for symbol, instrument in config.instruments.items()
        ]
        self._quote_rates = list(accumulate(crowd.quotes_per_s for _, crowd in self._crowds))
        self._quote_gap_ns = self._second_ns / self._quote_rates[-1] / self._regime.quoting
        self._leans = {symbol: self._random.gauss(0, crowd.lean) for symbol, crowd in self._crowds}
        self._serial = count()
        self._expiries: list[tuple[int, int, Order]] = []
        self._takers: list[tuple[int, int, str, str, int, float]] = []
        """Time, serial, symbol, side, size, and how far past the fair value the taker will go."""
        self._next_quote_ns = self._next_move_ns = self.next_ns = open_ns

    def fill_books(self) -> None:
        """The real exchange opens with its books already full."""
        for symbol, crowd in self._crowds:
            for _ in range(round(crowd.quotes_per_s * crowd.quote_life_s * self._regime.quoting)):
                self._provide(symbol, crowd, self.next_ns)

    def step(self) -> None:
        now_ns, takers = self.next_ns, self._takers
        if now_ns == self._next_quote_ns:
            expiries, rates, random = self._expiries, self._quote_rates, self._random.random
            while expiries and expiries[0][0] <= now_ns:
                order = heappop(expiries)[2]
                if order.size:
                    self._engine.pull(order)
            symbol, crowd = self._crowds[bisect(rates, random() * rates[-1])]
            self._provide(symbol, crowd, now_ns)
            self._next_quote_ns += int(-log(1.0 - random()) * self._quote_gap_ns)
        elif now_ns == self._next_move_ns:
            self._move(now_ns)
        else:
            self._take(now_ns, *heappop(takers)[2:])
        next_ns = self._next_quote_ns
        if self._next_move_ns < next_ns:
            next_ns = self._next_move_ns
        self.next_ns = takers[0][0] if takers and takers[0][0] < next_ns else next_ns

    def _provide(self, symbol: str, crowd: Crowd, now_ns: int) -> None:
        random = self._random.random
        belief = (
            self._fair.values[symbol] + self._leans[symbol] + crowd.noise * (random() - random())
        )
        distance = (crowd.nearest - crowd.depth * log(1.0 - random())) * self._regime.width
        size = crowd.quote_sizes[int(random() * len(crowd.quote_sizes))]
        if random() < 0.5:
            order = Order(symbol, BUY, floor(belief - distance), size)
        else:
            order = Order(symbol, SELL, ceil(belief + distance), size)
        life_ns = int(-log(1.0 - random()) * crowd.quote_life_s * self._second_ns)
        if order.price > 0:
            heappush(self._expiries, (now_ns + life_ns, next(self._serial), order))
            self._engine.place(order, now_ns)

    def _take(self, now_ns: int, symbol: str, side: str, size: int, reach: float) -> None:
        value = self._fair.values[symbol]
        price = floor(value + reach) if side == BUY else ceil(value - reach)
        self._engine.place(Order(symbol, side, price, size), now_ns, rests=False)

    def _move(self, now_ns: int) -> None:
        """Move the fair values, and draw the takers who set out before the next move."""
        random = self._random
        for symbol in self._fair.step():
            self._send_informed(symbol, now_ns, random.uniform(*NEWS_DELAY_S))
        for symbol, crowd in self._crowds:
            if crowd.lean:
                shock = random.gauss(0, crowd.lean * sqrt(2 * STEP_S / LEAN_S))
                self._leans[symbol] += shock - self._leans[symbol] * STEP_S / LEAN_S
            if random.random() < crowd.informed_per_s * STEP_S:
                self._send_informed(symbol, now_ns, random.uniform(0, STEP_S))
            if random.random() < crowd.demanders_per_s * self._regime.demand * STEP_S:
                self._send_demander(symbol, crowd, now_ns)
        self._engine.stop_blown_out_teams()
        self._next_move_ns += int(STEP_S * self._second_ns)

    def _send_informed(self, symbol: str, now_ns: int, delay_s: float) -> None:
        size = self._random.randint(*INFORMED_SIZES)
        for side in (BUY, SELL):
            self._send(now_ns, delay_s, symbol, side, size, -INFORMED_EDGE)

    def _send_demander(self, symbol: str, crowd: Crowd, now_ns: int) -> None:
        random = self._random
        side = random.choice((BUY, SELL))
        reach = crowd.reach * random.uniform(0.3, 1)
        delay_s = random.uniform(0, STEP_S)
        for _ in range(random.randint(1, 2 * MEAN_SLICES - 1)):
            self._send(now_ns, delay_s, symbol, side, random.choice(SLICE_SIZES), reach)
            delay_s += random.uniform(*SLICE_GAP_S)

    def _send(
        self, now_ns: int, delay_s: float, symbol: str, side: str, size: int, reach: float
    ) -> None:
        due_ns = now_ns + int(delay_s * self._second_ns)
        heappush(self._takers, (due_ns, next(self._serial), symbol, side, size, reach))
