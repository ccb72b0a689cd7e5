"""A league: every pair of contestants meets on every seed, two at a time, as teams do at ETC."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from statistics import fmean
from typing import Any

from tickcrew.lab.commands import match
from tickcrew.lab.commands.estimates import mean, mean_interval
from tickcrew.lab.commands.match import Contestant, Match, Results
from tickcrew.lab.simulator.game import Game, Scores


class League:
    def __init__(self, contestants: Sequence[Contestant], game: Game, rounds: int) -> None:
        self._labels = [one.label for one in contestants]
        self._rounds = rounds
        self._matches = [Match(pair, game, rounds) for pair in combinations(contestants, 2)]

    def __len__(self) -> int:
        return sum(map(len, self._matches))

    def games(self) -> Iterator[Game]:
        for one in self._matches:
            yield from one.games()

    def summary(self, played: Sequence[Scores]) -> dict[str, Any]:
        """`played` holds the scores of `games`. The contestants stay in the order given."""
        scores, pairs = iter(played), []
        against: dict[str, list[Results]] = {label: [] for label in self._labels}
        for one in self._matches:
            results = one.results(list(islice(scores, len(one))))
            for label, ours in results.items():
                against[label].append(ours)
            wins, pnl = [r.wins for r in results.values()], [mean(r.pnl) for r in results.values()]
            pairs.append({"names": list(results), "wins": wins, "pnl": pnl})
        merged = {label: _over_all_opponents(each) for label, each in against.items()}
        first, second, *_ = sorted(merged.values(), key=lambda results: -fmean(results.pnl))
        gaps = [ours - theirs for ours, theirs in zip(first.pnl, second.pnl, strict=True)]
        return {
            "rounds": self._rounds,
            "contestants": [results.summary(label) for label, results in merged.items()],
            "pairs": pairs,
            "lead": mean(gaps),
            "lead_interval": mean_interval(gaps),
        }


def _over_all_opponents(each: Sequence[Results]) -> Results:
    """One seed is one market, whoever the opponent is. So it is one sample, and not several."""
    return Results(
        pnl=[fmean(seed) for seed in zip(*(results.pnl for results in each), strict=True)],
        leads=[fmean(seed) for seed in zip(*(results.leads for results in each), strict=True)],
        wins=sum(results.wins for results in each),
        played=sum(results.played for results in each),
        ruined=sum(results.ruined for results in each),
        warnings=list(dict.fromkeys(text for results in each for text in results.warnings)),
    )


def table(result: dict[str, Any]) -> str:
    """The standings, and beside each contestant the rounds that it won against each other one."""
    ranked = match.ranked(result)
    wins = {}
    for pair in result["pairs"]:
        one, other = pair["names"]
        wins[one, other], wins[other, one] = pair["wins"]
    width = len(str(max(len(ranked), result["rounds"]))) + 2
    places = [f"{place:>{width}}" for place in range(1, len(ranked) + 1)]
    heading, *rows = match.rows(ranked)
    full = max(map(len, rows)) + 2
    lines = [f"{'':>{width}}  {heading:<{full}}{'wins against':>{width * len(ranked)}}"]
    lines.append(f"{'':>{width}}  {'':<{full}}{''.join(places)}")
    for place, row, one in zip(places, rows, ranked, strict=True):
        cells = (wins.get((one["name"], other["name"]), "-") for other in ranked)
        lines.append(f"{place}  {row:<{full}}{''.join(f'{cell:>{width}}' for cell in cells)}")
    verdict = match.verdict(ranked[0]["name"], result["lead"], result["lead_interval"])
    return "\n".join([*lines, "", *match.warnings(ranked), verdict])
