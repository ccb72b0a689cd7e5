"""Measures a feed. The same code measures what was seen and what the fitted market sends."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import inf
from statistics import fmean, pstdev
from typing import NamedTuple

from services.core.actor import SECOND
from services.core.instruments import Instruments
from services.core.messages import Book, Trade
from tickcrew.lab.fit import paths
from tickcrew.lab.fit.tally import Tally
from tickcrew.practice.etc.figures import kinds

MARKET = ""
"""In place of a symbol, for the figures of the whole market."""
THROUGH = 2
"""Dollars by which a best price must pass its basket to count as through it."""
SILENCE_S = 5.0
"""The organisers' sample bot takes this much silence for a fault. It is not counted as time."""

# The least that tells a figure to within about a third.
BOOKS = 30
ADDS = 10
TRADES = 5
TAKERS = 50
SECONDS = 5.0
VOLATILITY_S = 30.0
LONG_S = 120.0


class Figure(NamedTuple):
    value: float | None
    told: bool
    """Whether there was enough data to go by."""


Figures = dict[str, dict[str, Figure]]
"""By symbol, then by name."""


def _ratio(total: float, count: float, least: float) -> Figure:
    return Figure(total / count if count else None, count >= least)


class Survey:
    def __init__(self, symbols: Iterable[str]) -> None:
        self.tallies = {symbol: Tally() for symbol in symbols}
        self.seconds = 0.0
        self.samples: list[dict[str, list[tuple[float, int, int]]]] = []
        """For each round and symbol: the mid, bid and ask at even steps, up to the round's end."""

    def watch(self, events: Iterable[tuple[int, Book | Trade]]) -> None:
        """Take in one round."""
        self.start_round()
        step_ns, due_ns = round(paths.SAMPLE_S * SECOND), None
        for at_ns, event in events:
            if due_ns is None or at_ns - due_ns > SILENCE_S * SECOND:
                due_ns = at_ns + step_ns
            while due_ns <= at_ns:
                self.sample()
                due_ns += step_ns
            if (tally := self.tallies.get(event.symbol)) is None:
                continue
            if isinstance(event, Book):
                tally.book(event.bids, event.asks)
            else:
                tally.trade(event.price, event.size, event.side)

    def start_round(self) -> None:
        self.samples.append(defaultdict(list))
        for tally in self.tallies.values():
            tally.forget()

    def sample(self) -> None:
        self.seconds += paths.SAMPLE_S
        for symbol, tally in self.tallies.items():
            tally.mark()
            if tally.mid is not None:
                bid, ask = (side[0][0] if side else 0 for side in (tally.bids, tally.asks))
                self.samples[-1][symbol].append((tally.mid, bid, ask))

    def mids(self, symbol: str) -> list[list[float]]:
        return [[mid for mid, _, _ in played[symbol]] for played in self.samples]

    def figures(self, instruments: Instruments) -> Figures:
        found, stocks = {}, []
        for symbol, kind in kinds(instruments).items():
            found[symbol] = figures = self._book(self.tallies[symbol])
            if kind not in ("stock", "underlying"):
                figures |= self._gap(symbol, instruments)
            elif (price := figures["price"].value) and (spread := figures["spread"].value):
                stocks.append(
                    moves := paths.split_at_jumps(self.mids(symbol), spread / price * 1e4)
                )
                volatility = moves.volatility_bp()
                told = volatility is not None and self.seconds >= VOLATILITY_S
                figures["volatility_bp"] = Figure(volatility, told and figures["spread"].told)
        return found | {MARKET: self._flow() | self._news(stocks)}

    def _book(self, tally: Tally) -> dict[str, Figure]:
        timed = SECONDS if tally.books >= BOOKS else inf
        shares = sum(size * n for size, n in tally.taker_sizes.items())
        told = tally.two_sided >= BOOKS
        # A few trades tell a rate only over a long time, and not in a log that leaves trades out.
        logs_trades = any(each.trades for each in self.tallies.values())
        counted = tally.trades >= TRADES or (logs_trades and self.seconds >= LONG_S)
        return {
            "price": _ratio(tally.price, tally.two_sided, 1),
            "spread": _ratio(tally.spread, tally.two_sided, BOOKS),
            "levels": _ratio(tally.levels / 2, tally.books, BOOKS),
            "level_shares": _ratio(tally.shares, tally.levels, 1)._replace(told=told),
            "resting_distance": _ratio(tally.resting_distance, tally.resting_shares, 1)._replace(
                told=told
            ),
            "order_size": _ratio(tally.added_shares, tally.adds, ADDS),
            "books_per_s": _ratio(tally.books, self.seconds, timed),
            "trades_per_s": _ratio(tally.trades, self.seconds, timed if counted else inf),
            "taker_shares": _ratio(shares, tally.taker_sizes.total(), TRADES),
            "trade_distance": _ratio(tally.trade_distance, tally.placed_trades, TRADES),
            "maker_edge": _ratio(tally.maker_gain, tally.marked_shares, 1)._replace(
                told=tally.trades >= 10 * TAKERS
            ),
            "beyond_touch": _ratio(tally.beyond_touch, tally.placed_trades, TAKERS),
        }

    def _gap(self, symbol: str, instruments: Instruments) -> dict[str, Figure]:
        """From the basket's mids, or from the value that the rules fix."""
        instrument = instruments[symbol]
        gaps, through = [], 0
        for played in self.samples:
            columns = [played[each] for each in (symbol, *instrument.basket)]
            gaps.append(path := list[float]())
            for (mid, bid, ask), *legs in zip(*map(reversed, columns), strict=False):
                weighted = zip(instrument.basket.values(), legs, strict=True)
                value = instrument.value or sum(n * leg[0] for n, leg in weighted) / instrument.lot
                path.append(mid - value)
                through += bid > value + THROUGH or 0 < ask < value - THROUGH
        sizes = [abs(gap) for path in gaps for gap in path]
        least = SECONDS / paths.SAMPLE_S if self.tallies[symbol].books >= BOOKS else inf
        lasted = len(sizes) * paths.SAMPLE_S >= VOLATILITY_S and len(sizes) >= least
        life_s = paths.life_s(gaps)
        return {
            "gap": _ratio(sum(sizes), len(sizes), least),
            "gap_variation": Figure(
                pstdev(sizes) / fmean(sizes) if any(sizes) else None, lasted and any(sizes)
            ),
            "gap_life_s": Figure(life_s, lasted and life_s is not None),
            "through": _ratio(through, len(sizes), least),
        }

    def _flow(self) -> dict[str, Figure]:
        def total(name: str) -> int:
            return sum(getattr(tally, name) for tally in self.tallies.values())

        sizes = sum((tally.taker_sizes for tally in self.tallies.values()), Counter[int]())
        takers = sizes.total()
        return {
            "messages_per_s": _ratio(total("books") + total("trades"), self.seconds, SECONDS),
            "books_per_trade": _ratio(total("books"), total("trades"), TAKERS),
            "beyond_touch": _ratio(total("beyond_touch"), total("placed_trades"), TAKERS),
            "same_side": _ratio(total("same_side"), total("pairs"), TAKERS),
            "taker_shares": _ratio(sum(size * n for size, n in sizes.items()), takers, TAKERS),
            # The largest of a few takers says little of the largest of a round.
            "largest_taker": Figure(max(sizes, default=None), takers >= 10 * TAKERS),
            "left_resting": _ratio(total("left_resting"), takers, 10 * TAKERS),
        }

    def _news(self, stocks: list[paths.Moves]) -> dict[str, Figure]:
        jumps = [size for each in stocks for size in each.jumps_bp]
        persistence = paths.persistence(stocks)
        return {
            "jumps_per_100_s": _ratio(100 * len(jumps), len(stocks) * self.seconds, 1)._replace(
                told=bool(stocks) and self.seconds >= LONG_S
            ),
            "jump_bp": _ratio(sum(jumps), len(jumps), 1),
            "persistence": Figure(persistence, persistence is not None and self.seconds >= LONG_S),
        }
