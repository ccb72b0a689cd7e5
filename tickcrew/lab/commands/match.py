"""Contestants in one market. Each seed is played in every order of them, and counts once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from services.core.settings import Settings
from services.strategy.bots.spec import BotSpec
from services.strategy.tracebacks import MAX_LINE_CHARS, printable
from tickcrew.lab.commands.estimates import in_words, mean, mean_interval, share_interval
from tickcrew.lab.simulator.game import Game, Scores
from tickcrew.practice.etc import rivals as etc
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver import rivals as optiver
from tickcrew.practice.optiver.config import OptiverConfig

SHOWN_WARNINGS = 3
"""For each contestant. A bot that crashes in every round has a list as long as the match."""


@dataclass(frozen=True)
class Contestant:
    label: str
    plays: Settings | BotSpec | str
    """tickcrew with these settings, a team's own bot by itself, or a rival by name."""


@dataclass(frozen=True)
class Results:
    """One contestant's. The first two have a figure for each seed."""

    pnl: list[float]
    leads: list[float]
    """Over the best of the others."""
    wins: int
    played: int
    ruined: int
    warnings: list[str]

    def summary(self, label: str) -> dict[str, Any]:
        return {
            "name": label,
            "wins": self.wins,
            "played": self.played,
            "win_interval": share_interval(self.wins / self.played, len(self.pnl)),
            "pnl": mean(self.pnl),
            "interval": mean_interval(self.pnl),
            "lead": mean(self.leads),
            "lead_interval": mean_interval(self.leads),
            "ruined": self.ruined,
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class _Lineup:
    game: Game
    teams: dict[str, str]
    """The key of each label's score."""


def _lineup(order: Sequence[Contestant], game: Game) -> _Lineup:
    """The earlier in the order wins a dead heat. ETC's rivals toss a coin for theirs instead."""
    market = game.market
    assert isinstance(market, EtcConfig | OptiverConfig), "a match needs a market with a seed"
    ours, programs, rivals, teams = [], list(game.rival_bots), list(market.rivals), {}
    for one in order:
        if isinstance(one.plays, Settings):
            ours.append(one.plays)
            teams[one.label] = one.plays.team_name
        elif isinstance(one.plays, BotSpec):
            programs.append(one.plays)
            teams[one.label] = one.plays.name
        else:
            rivals.append(one.plays)
            if isinstance(market, EtcConfig):
                teams[one.label] = etc.rival_team(one.plays)
            else:
                teams[one.label] = optiver.rival_team(one.plays, rivals.count(one.plays))
    yields = rivals and isinstance(market, OptiverConfig) and isinstance(order[0].plays, Settings)
    game = replace(game, bots=ours, rival_bots=programs, rival_lag_ns=int(bool(yields)))
    return _Lineup(replace(game, market=replace(market, rivals=tuple(rivals))), teams)


class Match:
    def __init__(self, contestants: Sequence[Contestant], game: Game, rounds: int) -> None:
        """`game` gives the market, the network and any rivals that are no contestants."""
        self._labels = [one.label for one in contestants]
        self._seeds = range(game.market.seed, game.market.seed + rounds)
        self._lineups: list[_Lineup] = []
        for first in range(len(contestants)):
            lineup = _lineup([*contestants[first:], *contestants[:first]], game)
            if lineup not in self._lineups:
                self._lineups.append(lineup)

    def __len__(self) -> int:
        return len(self._seeds) * len(self._lineups)

    def games(self) -> Iterator[Game]:
        for seed in self._seeds:
            yield from (lineup.game.at_seed(seed) for lineup in self._lineups)

    def results(self, played: Sequence[Scores]) -> dict[str, Results]:
        """By label. `played` holds the scores of `games`."""
        orders, by_seed = len(self._lineups), {}
        for label in self._labels:
            own = [s[self._lineups[n % orders].teams[label]] for n, s in enumerate(played)]
            by_seed[label] = [own[start : start + orders] for start in range(0, len(own), orders)]
        profits = {
            label: [round(fmean(score.pnl for score in seed), 2) for seed in seeds]
            for label, seeds in by_seed.items()
        }
        results = {}
        for label, seeds in by_seed.items():
            others = [theirs for other, theirs in profits.items() if other != label]
            leads = [pnl - max(rest) for pnl, *rest in zip(profits[label], *others, strict=True)]
            results[label] = Results(
                profits[label],
                leads,
                wins=sum(lead > 0 for lead in leads),
                played=len(seeds),
                ruined=sum(any(score.ruined for score in seed) for seed in seeds),
                warnings=list(dict.fromkeys(w for seed in seeds for s in seed for w in s.warnings)),
            )
        return results

    def summary(self, played: Sequence[Scores]) -> dict[str, Any]:
        """The contestants stay in the order given."""
        contestants = [results.summary(label) for label, results in self.results(played).items()]
        return {"rounds": len(self._seeds), "contestants": contestants}


def ranked(result: dict[str, Any]) -> list[dict[str, Any]]:
    """By profit, which is what both contests score."""
    return sorted(result["contestants"], key=lambda one: -one["pnl"])


def _shown(text: str) -> str:
    return printable(text.partition("\n")[0], MAX_LINE_CHARS)


def rows(contestants: Sequence[dict[str, Any]]) -> list[str]:
    """The headings, and a row for each."""
    width = max(len(_shown(one["name"])) for one in contestants)
    lines = [f"{'':<{width}}  {'wins':>9}  {'95%':<12}  {'profit a round':>14}  95%"]
    for one in contestants:
        low, high = one["win_interval"]
        wins, share = f"{one['wins']}/{one['played']}", f"{low:.0%} to {high:.0%}"
        ruined = f"; ruined in {one['ruined']}" if one["ruined"] else ""
        lines.append(
            f"{_shown(one['name']):<{width}}  {wins:>9}  {share:<12}  {one['pnl']:>14,.2f}  "
            f"{in_words(one['interval'])}{ruined}"
        )
    return lines


def warnings(contestants: Sequence[dict[str, Any]]) -> Iterator[str]:
    for one in contestants:
        yield from (_shown(f"{one['name']}: {text}") for text in one["warnings"][:SHOWN_WARNINGS])


def verdict(name: str, lead: float, interval: Sequence[float] | None) -> str:
    by = f"{lead:,.2f} a round (95%: {in_words(interval)})"
    if interval and interval[0] > 0:
        return f"{_shown(name)} leads by {by}."
    return f"Too close to call: {_shown(name)}'s lead is {by}."


def table(result: dict[str, Any]) -> str:
    best = (order := ranked(result))[0]
    last = verdict(best["name"], best["lead"], best["lead_interval"])
    return "\n".join([*rows(order), "", *warnings(order), last])
