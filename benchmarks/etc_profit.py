"""The default ETC strategies against each rival, and each alone, on seeds not used for tuning."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, stdev

from services.core import config
from services.core.actor import MS
from services.core.settings import Settings
from tickcrew.lab.simulator.game import Game, Score, Scores, play
from tickcrew.practice.etc.config import REGIMES, EtcConfig
from tickcrew.practice.etc.rivals import rival_team

RIVALS = ("bond-quoter", "last-trade-maker", "arbitrageur")
FIRST_SEED = 50_000
LEAST_WINS = 0.95
LEAST_RATIO = 2.0


def one_round(
    settings: Settings, with_bot: bool, rivals: tuple[str, ...], latency_ns: int, seed: int
) -> Scores:
    regime = list(REGIMES)[seed % len(REGIMES)]
    market = EtcConfig(
        seed, settings.round_length, regime=regime, instruments=settings.instruments, rivals=rivals
    )
    return play(Game(market, [settings] * with_bot, latency_ns))


def mean_and_error(profits: list[float]) -> str:
    return f"{fmean(profits):,.0f} +- {stdev(profits) / len(profits) ** 0.5:,.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100, help="for each line")
    parser.add_argument("--round-s", type=float, default=60.0)
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first seed")
    parser.add_argument("--latency-ms", type=float, default=1.0, help="one way, for everybody")
    parser.add_argument("--config", type=Path, help="settings, as in examples/symbols")
    parser.add_argument("--only", choices=(*RIVALS, "alone"), help="play just this part")
    given = parser.parse_args()
    if given.rounds < 2:
        parser.error("a standard error needs --rounds 2 or more")
    settings = config.load(given.config, {"round_length": given.round_s})
    us, seeds = settings.team_name, range(given.seed, given.seed + given.rounds)
    ours: list[Score] = []
    met = True

    with ProcessPoolExecutor() as pool:

        def rounds(with_bot: bool, *rivals: str) -> list[Scores]:
            game = partial(one_round, settings, with_bot, rivals, round(given.latency_ms * MS))
            played = list(pool.map(game, seeds))
            ours.extend(scores[us] for scores in played if with_bot)
            return played

        for rival in (name for name in RIVALS if given.only in (None, name)):
            pairs = [(s[us].pnl, s[rival_team(rival)].pnl) for s in rounds(True, rival)]
            wins = sum(mine > theirs for mine, theirs in pairs)
            met &= wins >= LEAST_WINS * len(pairs)
            mine, theirs = (mean_and_error(list(each)) for each in zip(*pairs, strict=True))
            print(f"against {rival}: won {wins} of {len(pairs)}, {mine} to {theirs}", flush=True)
        if given.only in (None, "alone"):
            alone = {r: [s[rival_team(r)].pnl for s in rounds(False, r)] for r in RIVALS}
            best = max(map(fmean, alone.values()))
            alone["default set"] = [scores[us].pnl for scores in rounds(True)]
            for name, profits in alone.items():
                print(f"{name} alone: {mean_and_error(profits)}")
            met &= fmean(alone["default set"]) >= LEAST_RATIO * best
            print(f"alone, {fmean(alone['default set']) / best:.1f} times the best rival")

    blow_outs, rejects = sum(s.ruined for s in ours), sum(s.rejects for s in ours)
    print(
        f"worst round {min(s.pnl for s in ours):,.0f}, blow-outs {blow_outs}, rejects {rejects}, "
        f"{fmean(s.messages for s in ours) / given.round_s:.0f} messages a second"
    )
    if not met or blow_outs or rejects:
        sys.exit("a target was missed")


if __name__ == "__main__":
    main()
