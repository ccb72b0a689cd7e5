"""Sums up one bot's rounds."""

import statistics
from collections.abc import Sequence
from typing import Any

from tickcrew.lab.commands.estimates import in_words, mean, mean_interval
from tickcrew.lab.simulator.score import Score, Scores


def _mean_split(splits: Sequence[dict[str, float]]) -> dict[str, float]:
    names = sorted({name for split in splits for name in split})
    return {name: mean([split.get(name, 0.0) for split in splits]) for name in names}


def summary(team: str, rounds: Sequence[Scores], seeds: Sequence[int | None]) -> dict[str, Any]:
    """Figures are means per round, but for the drawdown, which is the worst of any round."""
    ours = [scores[team] for scores in rounds]
    profits = [score.pnl for score in ours]
    rivals = [{n: s.pnl for n, s in scores.items() if n != team} for scores in rounds]
    return {
        "pnl": mean(profits),
        "stdev": round(statistics.stdev(profits), 2) if len(profits) > 1 else None,
        "interval": mean_interval(profits),
        "drawdown": round(max(score.drawdown for score in ours), 2),
        "fills": mean([score.fills for score in ours]),
        "rejects": mean([score.rejects for score in ours]),
        "by_strategy": _mean_split([score.by_strategy for score in ours]),
        "by_symbol": _mean_split([score.by_symbol for score in ours]),
        "rivals": _mean_split(rivals),
        "rounds": [_round(score, seed) for score, seed in zip(ours, seeds, strict=True)],
    }


def _round(score: Score, seed: int | None) -> dict[str, Any]:
    return {
        "seed": seed,
        "pnl": round(score.pnl, 2),
        "fills": score.fills,
        "drawdown": round(score.drawdown, 2),
        "stopped": "ruined" if score.ruined else score.halted or None,
    }


def table(result: dict[str, Any]) -> str:
    def row(name: str, figure: float, note: str = "") -> str:
        return f"{name:<24}{figure:>14,.2f}  {note}".rstrip()

    rounds = result["rounds"]
    lines = [row("profit", result["pnl"])]
    if len(rounds) > 1:
        interval = in_words(result["interval"])
        lines = [row("profit a round", result["pnl"], f"{len(rounds)} rounds; 95%: {interval}")]
        lines.append(row("  standard deviation", result["stdev"]))
        for name, pick in (("worst", min), ("best", max)):
            one = pick(rounds, key=lambda one: one["pnl"])
            note = "" if one["seed"] is None else f"seed {one['seed']}"
            lines.append(row(f"  {name} round", one["pnl"], note))
    lines.append(row("largest drawdown", result["drawdown"]))
    lines += [row(f"{name} a round", result[name]) for name in ("fills", "rejects")]
    for key in ("by_strategy", "by_symbol", "rivals"):
        if result[key]:
            lines += ["", key.replace("_", " ")]
            lines += [row(f"  {name}", pnl) for name, pnl in result[key].items()]
    if ruined := sum(one["stopped"] == "ruined" for one in rounds):
        loss = "The loss reached the contest's own limit, and the exchange put the team out"
        lines += ["", f"{loss}, in {ruined} of {len(rounds)}."]
    return "\n".join(lines)
