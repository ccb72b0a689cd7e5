"""Finds the marketplace that shows the figures that were seen.

The feed does not show a marketplace's own figures: a taker's size is cut short by the book, and a
spread comes from width, life and volatility together. So this is the method of simulated moments.
Play the marketplace, measure it as the feed was measured, and move each of its figures by the miss
in the measure that depends on it most. The steps shrink, which averages out the luck of each play.
A figure whose measure the data was too short to tell is never moved.
"""

from collections.abc import Iterable
from math import log
from statistics import fmean
from typing import Any

import msgspec

from services.core.instruments import Instruments
from tickcrew.lab.fit.simulate import play
from tickcrew.lab.fit.survey import MARKET, Figure, Figures, Survey
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.figures import (
    MarketFigures,
    SymbolFigures,
    default_market,
    for_symbols,
    ranges,
)

PLAYS = (*[(0.6, 0.8)] * 10, *[(2.0, 0.8 / (1 + 0.7 * n)) for n in range(9)])
"""Each one's length and step: short plays to come near, then long ones with steps that shrink."""
CHECKS = 3
MESSAGES_A_PLAY = 25_000
"""Fixes the time that a fit takes, whatever the market's pace."""
USUAL_MESSAGES_PER_S = 17
"""Of a symbol that keeps the default figures."""
PLAY_S = (10.0, 600.0)
SETTLED_S = 90.0
"""Long enough for the opening books not to count."""
LARGEST_FACTOR = 2.0
TRENDING = 1.3
"""A random walk shows 1, and chance adds about 0.1 in a few minutes of four stocks."""
LUCK_SHOWN = 0.7
"""About how much of a change in the hidden gap or takers shows in the feed."""
LIVES_A_PLAY = 6
"""A gap that lives longer than this part of a play is taken as it was seen."""

# Where a measure hardly depends on a figure, the figure would drift off without these bounds.
DEPTH_RANGE = (1 / 8, 1.2)
DEMAND_RANGE = (1 / 30, 4.0)
INFORMED_PER_S = (0.1, 12.0)
LIFE_RANGE = (0.7, 4.0)
MOST_GAP_VARIATION = 0.75
"""A bell curve's. More than this comes from jumps and thin books, which the play has too."""
RARELY = 0.02
"""A touch that is through its basket less often than this says nothing of the gap."""
FEWEST_SWEEPS = 0.01
MOST_REPEATS = 0.93

Values = dict[str, Any]


def _clamp(value: float, low: float, high: float) -> float:
    return min(high, max(low, value))


def _near(value: float, measure: float, times: tuple[float, float]) -> float:
    return _clamp(value, measure * times[0], measure * times[1])


class _Miss:
    """How one play differs from what was seen, for one symbol or for the whole market."""

    def __init__(self, seen: dict[str, Figure], played: dict[str, Figure], step: float) -> None:
        self.seen = {name: each.value or 0.0 for name, each in seen.items() if each.told}
        self.played = {name: each.value for name, each in played.items() if each.value is not None}
        self._step = step

    def factor(self, name: str) -> float:
        if name not in self.seen or name not in self.played:
            return 1.0
        seen, played = self.seen[name], self.played[name]
        # Linear in what was played, so that a noisy measure is right on average.
        miss = (seen - played) / seen if seen else -1.0
        return float(LARGEST_FACTOR ** (self._step * _clamp(miss / log(LARGEST_FACTOR), -1.5, 1.5)))

    def shortfall(self, name: str) -> float:
        if name not in self.seen or name not in self.played:
            return 0.0
        return self._step * (self.seen[name] - self.played[name])


def _first_guess(figures: Values, seen: dict[str, float]) -> None:
    """What the measures would be if nothing else bore on them."""
    for figure, measure in (
        ("price", "price"),
        ("quote_size", "order_size"),
        ("taker_size", "taker_shares"),
        ("volatility_bp", "volatility_bp"),
        ("gap", "gap"),
        ("gap_life_s", "gap_life_s"),
    ):
        figures[figure] = seen.get(measure, figures[figure])
    if "gap_variation" in seen:
        figures["gap_variation"] = min(MOST_GAP_VARIATION, seen["gap_variation"])
    if "books_per_s" in seen:
        figures["quotes_per_s"] = seen["books_per_s"] / 2
    if "trades_per_s" in seen:
        figures["takers_per_s"] = seen["trades_per_s"] / 2
    if "resting_distance" in seen:
        figures["depth"] = max(0.3, seen["resting_distance"] - seen["spread"] / 4)
        figures["nearest"] = seen["spread"] / 4 - 0.5
        figures["reach"] = seen["spread"] + 1
        orders = 2 * seen["levels"] * seen["level_shares"] / figures["quote_size"]
        figures["quote_life_s"] = orders / max(0.01, figures["quotes_per_s"])


def _adjust_book(figures: Values, miss: _Miss) -> None:
    figures["quote_size"] *= miss.factor("order_size")
    if "resting_distance" not in miss.seen:
        return
    books, crowding = miss.factor("books_per_s"), miss.factor("level_shares")
    figures["quotes_per_s"] *= books
    figures["quote_life_s"] *= miss.factor("levels") * crowding / books
    depth = figures["depth"] / crowding * miss.factor("resting_distance") ** 0.25
    nearest = figures["nearest"] + miss.shortfall("spread") / 2
    # Quotes placed much past the value only trade, so from there on depth has to give way.
    if nearest < (floor := -depth / 8 - 0.5):
        nearest, depth = floor, depth * min(1, miss.factor("spread"))
    figures["nearest"] = nearest
    figures["depth"] = _near(depth, miss.seen["resting_distance"], DEPTH_RANGE)


def _adjust_takers(figures: Values, miss: _Miss, market: _Miss) -> None:
    seen = miss.seen
    for figure, measure in (("taker_size", "taker_shares"), ("takers_per_s", "trades_per_s")):
        if measure in seen:
            figures[figure] = _near(
                figures[figure] * miss.factor(measure), seen[measure], DEMAND_RANGE
            )
    if "resting_distance" in seen:
        # With less, most takers would pass unseen, and a team inside the spread would get them all.
        least, most = seen["spread"] * 0.9, seen["spread"] + 2 * seen["resting_distance"]
        figures["reach"] = _clamp(figures["reach"] * miss.factor("trade_distance"), least, most)
    sweeps = (miss if "beyond_touch" in seen else market).factor("beyond_touch")
    figures["sweep_share"] = share = max(FEWEST_SWEEPS, figures["sweep_share"] * sweeps)
    if share > 1 and "resting_distance" in seen:
        figures["reach"] *= sweeps
    if "maker_edge" in seen and "spread" in seen:
        # Informed takers sweep too, so they give way where there is no other sweep left to cut.
        harm = LARGEST_FACTOR ** _clamp(-4 * miss.shortfall("maker_edge") / seen["spread"], -1, 1)
        informed = figures["informed_per_s"] * (
            min(harm, sweeps) if share == FEWEST_SWEEPS else harm
        )
        figures["informed_per_s"] = _clamp(informed, *INFORMED_PER_S)


def _adjust_value(figures: Values, miss: _Miss, play_s: float) -> None:
    seen = miss.seen
    figures["volatility_bp"] *= miss.factor("volatility_bp")
    figures["gap"] *= miss.factor("gap")
    if seen.get("through", 0) > RARELY:
        # It grows about as the square of the gap, and the two share whatever miss is left.
        figures["gap"] *= miss.factor("through") ** 0.4
    if seen.get("gap_life_s", play_s) < play_s / LIVES_A_PLAY:
        life_s = figures["gap_life_s"] * miss.factor("gap_life_s")
        figures["gap_life_s"] = _near(life_s, seen["gap_life_s"], LIFE_RANGE)


def _adjust_market(figures: Values, miss: _Miss) -> None:
    figures["repeat_share"] = min(
        MOST_REPEATS, figures["repeat_share"] + miss.shortfall("same_side") * 2
    )
    figures["resting_share"] += miss.shortfall("left_resting") * 2
    if figures["drift_bp_per_s"]:
        figures["drift_bp_per_s"] *= miss.factor("persistence") ** 2


def _first_market_guess(market: Values, seen: dict[str, float], stocks: Iterable[Values]) -> None:
    market["largest_taker"] = seen.get("largest_taker", market["largest_taker"])
    if "jump_bp" in seen:
        market["jump_bp"] = seen["jump_bp"]
        market["jumps_per_s"] = seen.get("jumps_per_100_s", 0) / 100
    if seen.get("persistence", 1) > TRENDING:
        market["drift_bp_per_s"] = max(each["volatility_bp"] for each in stocks) / 4


def _bound(values: Values, kind: type) -> None:
    for name, (low, high) in ranges(kind).items():
        values[name] = _clamp(values[name], low, high)


def _market_of(values: Values) -> MarketFigures:
    """Each figure is first held to the range that a market file allows."""
    _bound(values, MarketFigures)
    for figures in values["symbols"].values():
        _bound(figures, SymbolFigures)
    return msgspec.convert(values, MarketFigures)


def _play_s(seen: Figures, seen_s: float) -> float:
    """Much longer than the data would add time and no accuracy."""
    usual = sum(not each["books_per_s"].told for symbol, each in seen.items() if symbol != MARKET)
    rate = (seen[MARKET]["messages_per_s"].value or 0) + usual * USUAL_MESSAGES_PER_S
    affordable_s = MESSAGES_A_PLAY / rate
    return _clamp(min(affordable_s, max(min(SETTLED_S, 10 * seen_s), 2 * seen_s)), *PLAY_S)


def _played(
    market: MarketFigures, instruments: Instruments, seeds: range, play_s: float
) -> Figures:
    survey = Survey(instruments)
    plays = [
        play(EtcConfig(seed, play_s, instruments=instruments, market=market), survey)
        for seed in seeds
    ]
    found = survey.figures(instruments)
    # A play holds few gaps and few runs of takers. How the dice fell is known, and is taken out.
    for symbol, figures in market.symbols.items():
        gap = fmean(each[symbol].gap for each in plays)
        takers_per_s = fmean(each[symbol].takers for each in plays) / play_s
        draws = {"gap": (figures.gap, gap), "trades_per_s": (figures.takers_per_s, takers_per_s)}
        for name, (usual, drawn) in draws.items():
            if usual and (figure := found[symbol].get(name)) and figure.value:
                luck = 1 + LUCK_SHOWN * (drawn / usual - 1)
                found[symbol][name] = figure._replace(value=figure.value / luck)
    return found


def measure(
    market: MarketFigures, instruments: Instruments, seen: Figures, seen_s: float
) -> Figures:
    """What the fitted market shows, on seeds that it was not fitted on."""
    return _played(
        market, instruments, range(len(PLAYS), len(PLAYS) + CHECKS), 2 * _play_s(seen, seen_s)
    )


def calibrate(seen: Figures, instruments: Instruments, seen_s: float) -> MarketFigures:
    values = msgspec.to_builtins(for_symbols(default_market(), instruments))
    told = {symbol: _Miss(figures, {}, 0).seen for symbol, figures in seen.items()}
    for symbol, figures in values["symbols"].items():
        _first_guess(figures, told[symbol])
    _first_market_guess(values, told[MARKET], values["symbols"].values())
    for seed, (length, step) in enumerate(PLAYS):
        play_s = length * _play_s(seen, seen_s)
        played = _played(_market_of(values), instruments, range(seed, seed + 1), play_s)
        whole = _Miss(seen[MARKET], played[MARKET], step)
        _adjust_market(values, whole)
        for symbol, figures in values["symbols"].items():
            miss = _Miss(seen[symbol], played[symbol], step)
            _adjust_book(figures, miss)
            _adjust_takers(figures, miss, whole)
            _adjust_value(figures, miss, play_s)
    return _market_of(values)
