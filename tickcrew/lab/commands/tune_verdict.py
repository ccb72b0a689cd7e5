"""What a search found, judged on the seeds that it never saw, and said plainly."""

from collections.abc import Mapping
from typing import Any, Literal

from tickcrew.lab.commands.estimates import in_words

Verdict = Literal[
    "no_trades", "no_effect", "unchanged", "idle", "worse", "unproven", "less_loss", "better"
]
KEEP_PRESENT: tuple[Verdict, ...] = ("no_trades", "no_effect", "unchanged", "idle", "worse")

_SENTENCES: dict[Verdict, str] = {
    "no_trades": "It made no trade with any of the values tried, so there was nothing to tune.",
    "no_effect": "Every trial earned the same: these parameters made no difference.",
    "unchanged": "No trial beat the present values.",
    "idle": "The best values earn nothing: they avoid a loss only by never trading.",
    "worse": "Held out, it is WORSE: {gain}.",
    "unproven": "Held out, it is not shown to be better: {gain}.",
    "less_loss": "Held out, it gains {gain}, but it is not shown to make a profit.",
    "better": "Held out, it is better: {gain}.",
}


def judge(held_out: Mapping[str, Any], profits: list[float], best_is_present: bool) -> Verdict:
    """`profits` are those of all trials."""
    if not (any(profits) or held_out["fills"] or held_out["present_fills"]):
        return "no_trades"
    if len(profits) > 1 and len(set(profits)) == 1:
        return "no_effect"
    if best_is_present:
        return "unchanged"
    if not held_out["fills"]:
        return "idle"
    low, high = held_out["gain_interval"] or (0, 0)
    if low > 0:
        return "better" if held_out["pnl_interval"][0] > 0 else "less_loss"
    return "worse" if high < 0 else "unproven"


def trials_in_words(count: int) -> str:
    return "1 trial" if count == 1 else f"{count:,} trials"


def table(result: dict[str, Any]) -> str:
    held = result["held_out"]
    rows = [("", "present", "best found")]
    for strategy, values in result["best"].items():
        for name, value in values.items():
            present = result["present"][strategy][name]
            rows.append((f"{strategy}.{name}", f"{present:g}", f"{value:g}"))
    rows.append(("profit a round, held out", f"{held['present_pnl']:,.2f}", f"{held['pnl']:,.2f}"))
    rows.append(
        ("fills a round, held out", f"{held['present_fills']:,.1f}", f"{held['fills']:,.1f}")
    )
    gain = f"{held['gain']:+,.2f} a round (95%: {in_words(held['gain_interval'])})"
    sentence = _SENTENCES[result["verdict"]]
    if result["trials"] == 1 and result["verdict"] == "unchanged":
        sentence = "Only the present values were tried. Give it more --time, or fewer --rounds."
    lines = [f"{name:<32}{present:>14}{best:>14}" for name, present, best in rows]
    lines += [
        "",
        f"The best of {trials_in_words(result['trials'])} made {result['training_pnl']:,.2f} "
        f"a round of {result['training_round_length']:g} s, on the seeds that it was chosen on.",
        f"Held out are {held['rounds']} other seeds, in rounds of {held['round_length']:g} s.",
        sentence.format(gain=gain),
    ]
    if result["verdict"] in KEEP_PRESENT:
        lines.append("The present values are kept.")
    return "\n".join(lines)
