"""Why the lab's rounds went as they did: the funnel, the limits that acted, and the warnings."""

from collections.abc import Sequence
from typing import TypedDict

from services.risk.codes import Code
from tickcrew.lab.simulator.score import Score
from tickcrew.lab.simulator.transcript import round_time
from tickcrew.views import funnel

_EFFECTS = {
    Code.REDUCE_ONLY.name: "the loss reached risk.reduce_only_loss, so positions could only shrink",
    Code.LOSS_LIMIT.name: "the loss reached risk.max_loss, so trading stopped",
    Code.DRAWDOWN_LIMIT.name: "the profit fell by risk.max_drawdown, so trading stopped",
    Code.STRATEGY_LOSS_LIMIT.name: "a strategy's loss reached its own max_loss, so it stopped",
}


class Limit(TypedDict):
    code: str
    rounds: int
    from_s: float
    """The earliest, in any round."""
    sentence: str


class Findings(TypedDict):
    """As `--json` prints them."""

    funnel: dict[str, funnel.Merged]
    limits: list[Limit]
    warnings: list[str]


def findings(scores: Sequence[Score]) -> Findings:
    began_s: dict[str, list[float]] = {}
    for score in scores:
        for code, at_s in score.limited_s.items():
            began_s.setdefault(code, []).append(at_s)
    limits = [
        Limit(code=code, rounds=len(at), from_s=min(at), sentence=_EFFECTS.get(code, "it halted"))
        for code, at in began_s.items()
    ]
    last_words = [one for score in scores for one in score.funnels]
    return Findings(
        funnel=funnel.merge(last_words, scores[0].strategies),
        limits=sorted(limits, key=lambda limit: limit["from_s"]),
        warnings=list(dict.fromkeys(text for score in scores for text in score.warnings)),
    )


def notes(found: Findings, rounds: int) -> list[str]:
    lines = list(funnel.notes(found["funnel"]))
    said = "\n".join(lines)
    lines += [f"Warning: {text}" for text in found["warnings"] if text not in said]
    for limit in found["limits"]:
        when = f"from {round_time(limit['from_s'])}"
        if rounds > 1:
            when = f"in {limit['rounds']} of {rounds} rounds, {when} at the earliest"
        lines.append(f"{limit['code']} {when}: {limit['sentence']}.")
    if found["limits"]:
        lines.append("Such a round's result measures that limit. Left alone, it could lose more.")
    return lines


def text(found: Findings, rounds: int) -> str:
    heading = f"from idea to fill, all {rounds} rounds" if rounds > 1 else "from idea to fill"
    table = [heading, *(f"  {row}" for row in funnel.table(found["funnel"]))]
    return "\n\n".join(filter(None, map("\n".join, (table, notes(found, rounds)))))
