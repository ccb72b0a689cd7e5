"""Tunes a rival, or the built-ins, by one search on the training seeds, and prints the figures.

Each figure in turn is tried larger and smaller on the same rounds, and a better one is kept. Half
of the rounds are on the default market. A maker's symbols do not affect one another, so
one round tries a figure for all of them at once.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any
from unittest.mock import patch

from benchmarks.etc_rounds import TRAINING_SEED, one_round
from services.core.settings import Settings
from services.strategy.loading import loader
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.rivals import RIVALS, rival_team

REGIMES = ("fitted", "volatile", "fitted", "informed", "fitted", "short-gap", "fitted", "thin")
FACTORS = (1.8, 1.3)
"""One pass over the figures for each. A figure that improves is moved on until it stops."""
TABLES = {"penny-maker": "QUOTING", "fixed-width-maker": "QUOTING", "etf-arbitrageur": "TAKING"}
ALL = "all"

Figures = dict[tuple[str, str], float]
"""By symbol, or ALL, and name."""
Scorer = Callable[[Figures], dict[str, float]]


def earnings(team: str, bot: Settings | None, markets: list[EtcConfig]) -> dict[str, float]:
    """For each symbol and for ALL, over 300 s."""
    earned = defaultdict[str, float](float)
    for market in markets:
        for symbol, amount in one_round(market, bot).earned(team).items():
            for key in (symbol, ALL):
                earned[key] += amount * 300 / market.round_s / len(markets)
    return earned


def rival_figures(name: str) -> Figures:
    rival: Any = RIVALS[name]
    table = getattr(rival, TABLES[name])
    figures = {
        (symbol, key): x for symbol, row in table.items() for key, x in row._asdict().items()
    }
    shared = [key for key in ("SMOOTHING", "UNHEDGED") if hasattr(rival, key)]
    return figures | {(ALL, key): getattr(rival, key) for key in shared}


def score_rival(name: str, markets: list[EtcConfig], figures: Figures) -> dict[str, float]:
    table = dict(getattr(RIVALS[name], TABLES[name]))
    changes: dict[str, Any] = {TABLES[name]: table}
    for (symbol, key), figure in figures.items():
        if symbol == ALL:
            changes[key] = figure
        else:
            table[symbol] = table[symbol]._replace(**{key: figure})
    with patch.multiple(RIVALS[name], **changes):
        earned = earnings(rival_team(name), None, markets)
    if name == "etf-arbitrageur":  # its hedges are part of the price of a gap
        earned["XLF"] += earned["GS"] + earned["MS"] + earned["WFC"]
        earned["VALE"] += earned["VALBZ"]
    return earned


def score_built_ins(markets: list[EtcConfig], figures: Figures) -> dict[str, float]:
    params = defaultdict[str, dict[str, float]](dict)
    for (_, key), figure in figures.items():
        strategy, name = key.split(".")
        params[strategy][name] = figure
    bot = Settings(params=dict(params))
    return earnings(bot.team_name, bot, markets)


def scaled(key: str, figure: float, factor: float) -> float:
    if key == "SMOOTHING":  # what counts is the weight of the newest mid
        return round(max(0.0, 1 - (1 - figure) * factor), 3)
    if "." in key:
        strategy, name = key.split(".")
        param = vars(loader.load(Settings())[strategy])[name]
        figure = min(param.high, max(param.low, figure * factor))
        return round(figure, None if param.whole else 2)
    return round(min(figure * factor, 1.0 if key in ("UNHEDGED", "convert_at") else 1e3), 2)


def search(score: Scorer, best: Figures, factors: tuple[float, ...]) -> tuple[Figures, int]:
    """The best figures, and how many sets were tried."""
    earned, tried = score(best), 1
    for factor in factors:
        for name in dict.fromkeys(name for _, name in best):
            untried = [key for key in best if key[1] == name]
            for step in (factor, 1 / factor):
                moving = list(untried)
                while changes := {
                    key: figure
                    for key in moving
                    if (figure := scaled(name, best[key], step)) != best[key]
                }:
                    result, tried = score(best | changes), tried + 1
                    moving = [key for key in changes if result[key[0]] > earned[key[0]] + 1]
                    for key in moving:
                        best[key], gain = changes[key], result[key[0]] - earned[key[0]]
                        earned[ALL] += gain
                        earned |= result if key[0] == ALL else {key[0]: result[key[0]]}
                    untried = [key for key in untried if key not in moving]
        print(f"after steps of {factor}: {earned[ALL]:,.0f} a round, {tried} sets", flush=True)
    return best, tried


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("who", choices=(*TABLES, "built-ins"))
    parser.add_argument("--rounds", type=int, default=8, help="for each set of figures")
    parser.add_argument("--round-s", type=float, default=75.0)
    parser.add_argument("--factors", type=float, nargs="+", default=FACTORS)
    parser.add_argument("--regimes", nargs="+", default=REGIMES, help="taken in turn")
    given = parser.parse_args()
    rivals = () if given.who == "built-ins" else (given.who,)
    markets = [
        EtcConfig(TRAINING_SEED + n, given.round_s, regime=regime, rivals=rivals)
        for n, regime in zip(range(given.rounds), cycle(given.regimes))
    ]
    if rivals:
        score, first = partial(score_rival, given.who, markets), rival_figures(given.who)
    else:
        defaults = loader.parameters(loader.load(Settings()), {}).items()
        first = {(ALL, f"{s}.{name}"): x for s, params in defaults for name, x in params.items()}
        score = partial(score_built_ins, markets)
    best, tried = search(score, first, tuple(given.factors))
    print(f"{tried * given.rounds * given.round_s:,.0f} simulated seconds")
    for symbol in dict.fromkeys(symbol for symbol, _ in best):
        print(symbol, ", ".join(f"{name}={x:g}" for (s, name), x in best.items() if s == symbol))


if __name__ == "__main__":
    main()
