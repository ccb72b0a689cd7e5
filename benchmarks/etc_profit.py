"""The default ETC strategies beside the rivals, on seeds that nothing was tuned on.

alone      each of them alone in each regime, and our profit over the best rival's
match      head to head against each rival in each regime
jumps      our profit and our late fills when stocks jump by 1 to 3%
ablation   what each built-in adds to the other two
history    the two last-trade makers in each regime, beside what their teams reported
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

from msgspec.structs import replace

from benchmarks.etc_rounds import HELD_OUT_SEED, Round, error_of, mean_and_error, one_round
from services.core import config
from services.core.actor import MS
from services.core.settings import Settings
from services.strategy.builtin import default_set
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.regimes import DEFAULT_REGIME, REGIMES
from tickcrew.practice.etc.rivals import RIVALS, rival_team
from tickcrew.practice.etc.rivals.historical import WideLastTradeMaker
from tickcrew.practice.etc.rivals.makers import PennyMaker, Quoting

LEAST_RATIO, LEAST_DEFAULT_RATIO, LEAST_WINS, LEAST_ERRORS = 1.0, 2.0, 0.9, 3.0
LATE_S = (0.5, 5.0)
"""A fill in this time after a jump is late: we had time to see the jump, and it is still fresh."""
SPECIALIST = "penny-specialist"
"""`penny-maker`, tuned on the default market alone, where it is the strongest rival that we have:
`python -m benchmarks.etc_tune penny-maker --regimes fitted --rounds 3 --round-s 300 --factors 1.5`
"""


class PennySpecialist(PennyMaker):
    SMOOTHING = 0.325
    QUOTING = {  # noqa: RUF012 (the base class says that it is a Mapping)
        "BOND": Quoting(edge=0.42, stretch=3.6, lean=0.5, size=60.84),
        "VALBZ": Quoting(edge=0.9, stretch=3.12, lean=0.17, size=27),
        "VALE": Quoting(edge=3, stretch=5.33, lean=6.75, size=8),
        "GS": Quoting(edge=1.69, stretch=3.45, lean=0.51, size=0.68),
        "MS": Quoting(edge=0.65, stretch=5.4, lean=0.5, size=7.7),
        "WFC": Quoting(edge=0.84, stretch=2, lean=0.5, size=43.26),
        "XLF": Quoting(edge=6, stretch=116.64, lean=10.8, size=18),
    }


class Bench:
    def __init__(self, given: argparse.Namespace) -> None:
        self.bot = config.load(given.config, {"round_length": given.round_s})
        self.us = self.bot.team_name
        self.regimes: list[str] = given.regimes
        self.rivals: list[str] = given.rivals
        self.ours: list[Round] = []
        self._given = given

    def play(self, regime: str, bot: Settings | None, *rivals: str) -> list[Round]:
        """Every contender gets the same seeds in a regime, and each regime has its own."""
        given = self._given
        first = given.seed + 1_000 * list(REGIMES).index(regime)
        played = []
        for seed in range(first, first + given.rounds):
            listed = self.bot.instruments
            market = EtcConfig(
                seed, given.round_s, regime=regime, instruments=listed, rivals=rivals
            )
            played.append(one_round(market, bot, round(given.latency_ms * MS)))
        self.ours += played if bot is self.bot else []
        return played

    def rival_alone(self, regime: str, rival: str) -> list[float]:
        return profits(self.play(regime, None, rival), rival_team(rival))


def profits(rounds: list[Round], team: str) -> list[float]:
    return [each.scores[team].pnl for each in rounds]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def alone(bench: Bench) -> bool:
    met = True
    row("regime", "ours", *bench.rivals, "ours over the best")
    for regime in bench.regimes:
        ours = profits(bench.play(regime, bench.bot), bench.us)
        theirs = [bench.rival_alone(regime, rival) for rival in bench.rivals]
        best = max(theirs, key=fmean)
        ratio = fmean(ours) / max(1.0, fmean(best))
        error = error_of([a - ratio * b for a, b in zip(ours, best, strict=True)]) / fmean(best)
        row(regime, *map(mean_and_error, (ours, *theirs)), f"{ratio:.2f} ± {abs(error):.2f}")
        met &= ratio >= (LEAST_DEFAULT_RATIO if regime == DEFAULT_REGIME else LEAST_RATIO)
    return met


def match(bench: Bench) -> bool:
    met = True
    row("rival", "rounds won", "our profit", "its profit", "rounds lost, by regime")
    for rival in bench.rivals:
        ours, theirs, lost = [], [], []
        for regime in bench.regimes:
            rounds = bench.play(regime, bench.bot, rival)
            mine, its = profits(rounds, bench.us), profits(rounds, rival_team(rival))
            ours += mine
            theirs += its
            if losses := sum(a <= b for a, b in zip(mine, its, strict=True)):
                lost.append(f"{regime} {losses}")
            met &= losses <= (1 - LEAST_WINS) * len(rounds) + 1e-9
        wins = f"{sum(a > b for a, b in zip(ours, theirs, strict=True))} of {len(ours)}"
        row(rival, wins, mean_and_error(ours), mean_and_error(theirs), ", ".join(lost))
    return met


def jumps(bench: Bench) -> bool:
    rounds = bench.play("jumps", bench.bot)
    fills = [each.fills[bench.us] for each in rounds]
    first = [sum(f.edge for f in each if f.since_jump_s <= LATE_S[0]) for each in fills]
    late = [[f for f in each if LATE_S[0] < f.since_jump_s <= LATE_S[1]] for each in fills]
    edges = [sum(fill.edge for fill in each) for each in late]
    shares = sum(fill.size for each in late for fill in each)
    print(f"profit a round: {mean_and_error(profits(rounds, bench.us))}")
    print(f"edge of fills up to {LATE_S[0]} s after a jump, a round: {mean_and_error(first)}")
    print(f"from then to {LATE_S[1]} s: {mean_and_error(edges)}, {sum(edges) / shares:.2f} a share")
    return fmean(profits(rounds, bench.us)) > 0 and fmean(edges) > 0


def ablation(bench: Bench) -> bool:
    whole, met = bench.play(DEFAULT_REGIME, bench.bot), True
    print(f"all three: {mean_and_error(profits(whole, bench.us))}")
    row("strategy", "the other two", "it adds", "standard errors", "it adds, in edge less fees")
    for name in default_set("etc"):
        rest = tuple(other for other in default_set("etc") if other != name)
        without = bench.play(DEFAULT_REGIME, replace(bench.bot, strategy=rest))
        pairs = list(zip(whole, without, strict=True))
        gains = [a.scores[bench.us].pnl - b.scores[bench.us].pnl for a, b in pairs]
        edges = [
            sum(a.earned(bench.us).values()) - sum(b.earned(bench.us).values()) for a, b in pairs
        ]
        errors = fmean(gains) / error_of(gains)
        others = mean_and_error(profits(without, bench.us))
        row(name, others, mean_and_error(gains), f"{errors:.1f}", mean_and_error(edges))
        met &= errors >= LEAST_ERRORS or name != "arbitrage"
    return met


@contextmanager
def _width(width: Callable[[int], int]) -> Iterator[None]:
    with patch.object(WideLastTradeMaker, "width", staticmethod(width)):
        yield


def history(bench: Bench) -> bool:
    row("regime", "2022", "its fills", "2023", "2023 at 1", "2023 at price / 300")
    row("reported", "about 10,000", "about 5,000", "3,000 to 12,000", "a loss", "about 8,000")
    for regime in bench.regimes:
        winner, team = bench.play(regime, None, "last-trade-maker"), rival_team("last-trade-maker")
        fills = fmean(each.scores[team].fills for each in winner)
        third = [bench.rival_alone(regime, "wide-last-trade-maker")]
        for width in (lambda price: 1, lambda price: price // 300):
            with _width(width):
                third.append(bench.rival_alone(regime, "wide-last-trade-maker"))
        cells = map(mean_and_error, third)
        row(regime, mean_and_error(profits(winner, team)), f"{fills:,.0f}", *cells)
    return True


PARTS = {part.__name__: part for part in (alone, match, jumps, ablation, history)}


def main() -> None:
    RIVALS[SPECIALIST] = PennySpecialist
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default all")
    parser.add_argument("--rounds", type=int, default=10, help="for each figure")
    parser.add_argument("--round-s", type=float, default=300.0)
    parser.add_argument("--regimes", nargs="+", choices=REGIMES, default=list(REGIMES))
    parser.add_argument("--rivals", nargs="+", choices=RIVALS, default=list(RIVALS))
    parser.add_argument("--seed", type=int, default=HELD_OUT_SEED, help="the first seed")
    parser.add_argument("--latency-ms", type=float, default=1.0, help="one way, for everybody")
    parser.add_argument("--config", type=Path, help="settings, as in examples/symbols")
    given = parser.parse_args()
    if unknown := [part for part in given.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if given.rounds < 1:
        parser.error("give --rounds 1 or more")
    bench = Bench(given)
    missed = [part for part in given.parts or PARTS if not PARTS[part](bench)]
    if ours := [each.scores[bench.us] for each in bench.ours]:
        blow_outs = sum(score.ruined for score in ours)
        print(
            f"our {len(ours)} rounds: worst {min(score.pnl for score in ours):,.0f}, "
            f"blow-outs {blow_outs}, halts {sum(bool(score.halted) for score in ours)}, "
            f"rejects {sum(score.rejects for score in ours)}, "
            f"{fmean(score.messages for score in ours) / given.round_s:.0f} messages a second, "
            f"{max(score.messages for score in ours) / given.round_s:.0f} in the busiest"
        )
        missed += ["no blow-out"] * bool(blow_outs)
    if missed:
        sys.exit(f"missed a target: {', '.join(missed)}")


if __name__ == "__main__":
    main()
