"""Contestants in one market. Each seed is played from every seat, and counts once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from services.core.settings import Settings
from tickcrew.lab.commands.estimates import in_words, mean, mean_interval, share_interval
from tickcrew.lab.simulator.game import Game, Scores
from tickcrew.practice.etc import rivals as etc
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver import rivals as optiver
from tickcrew.practice.optiver.config import OptiverConfig


@dataclass(frozen=True)
class Contestant:
    label: str
    plays: Settings | str
    """A bot, or a rival's name."""


@dataclass(frozen=True)
class _Seating:
    game: Game
    teams: dict[str, str]
    """By label."""


class Match:
    def __init__(self, contestants: Sequence[Contestant], game: Game, rounds: int) -> None:
        """`game` gives the market and the network; its bots are replaced."""
        market = game.market
        assert isinstance(market, EtcConfig | OptiverConfig), "a match needs a market with a seed"
        self._labels = [one.label for one in contestants]
        self._market = market
        self._seeds = range(market.seed, market.seed + rounds)
        self._seatings: list[_Seating] = []
        for first in range(len(contestants)):
            seating = self._seat([*contestants[first:], *contestants[:first]], game)
            if seating not in self._seatings:
                self._seatings.append(seating)

    def _seat(self, order: Sequence[Contestant], game: Game) -> _Seating:
        """The earlier seat wins a dead heat. ETC's rivals toss a coin for theirs instead."""
        market = self._market
        bots, rivals, teams = [], list(market.rivals), {}
        for one in order:
            if isinstance(one.plays, Settings):
                bots.append(one.plays)
                teams[one.label] = one.plays.team_name
            else:
                rivals.append(one.plays)
                if isinstance(market, EtcConfig):
                    teams[one.label] = etc.rival_team(one.plays)
                else:
                    teams[one.label] = optiver.rival_team(one.plays, rivals.count(one.plays))
        yields = (
            rivals and isinstance(market, OptiverConfig) and isinstance(order[0].plays, Settings)
        )
        market = replace(market, rivals=tuple(rivals))
        return _Seating(
            replace(game, market=market, bots=bots, rival_lag_ns=int(bool(yields))), teams
        )

    def __len__(self) -> int:
        return len(self._seeds) * len(self._seatings)

    def games(self) -> Iterator[Game]:
        for seed in self._seeds:
            yield from (seating.game.at_seed(seed) for seating in self._seatings)

    def summary(self, played: Sequence[Scores]) -> dict[str, Any]:
        """`played` holds the scores of `games`. The contestants stay in the order given."""
        seats, rounds = len(self._seatings), len(self._seeds)
        profits: dict[str, list[float]] = {}
        ruined: dict[str, int] = {}
        for label in self._labels:
            own = [s[self._seatings[n % seats].teams[label]] for n, s in enumerate(played)]
            by_seed = [own[start : start + seats] for start in range(0, len(own), seats)]
            profits[label] = [round(fmean(s.pnl for s in seed), 2) for seed in by_seed]
            ruined[label] = sum(any(s.ruined for s in seed) for seed in by_seed)
        contestants = []
        for label, ours in profits.items():
            others = [theirs for other, theirs in profits.items() if other != label]
            leads = [pnl - max(rest) for pnl, *rest in zip(ours, *others, strict=True)]
            wins = sum(lead > 0 for lead in leads)
            contestants.append(
                {
                    "name": label,
                    "wins": wins,
                    "win_interval": share_interval(wins / rounds, rounds),
                    "pnl": mean(ours),
                    "interval": mean_interval(ours),
                    "lead": mean(leads),
                    "lead_interval": mean_interval(leads),
                    "ruined": ruined[label],
                }
            )
        return {"rounds": rounds, "contestants": contestants}


def table(result: dict[str, Any]) -> str:
    rounds = result["rounds"]
    ranked = sorted(result["contestants"], key=lambda one: -one["pnl"])
    width = max(len(one["name"]) for one in ranked)
    lines = [f"{'':<{width}}  {'wins':>9}  {'95%':<12}  {'profit a round':>14}  95%"]
    for one in ranked:
        low, high = one["win_interval"]
        wins, share = f"{one['wins']}/{rounds}", f"{low:.0%} to {high:.0%}"
        ruined = f"; ruined in {one['ruined']}" if one["ruined"] else ""
        lines.append(
            f"{one['name']:<{width}}  {wins:>9}  {share:<12}  {one['pnl']:>14,.2f}  "
            f"{in_words(one['interval'])}{ruined}"
        )
    best = ranked[0]
    lead = f"{best['lead']:,.2f} a round (95%: {in_words(best['lead_interval'])})"
    if best["lead_interval"] and best["lead_interval"][0] > 0:
        return "\n".join([*lines, "", f"{best['name']} leads by {lead}."])
    return "\n".join([*lines, "", f"Too close to call: {best['name']}'s lead is {lead}."])
