"""What became of each strategy's intents, from its hook calls to its fills.

The strategy service, risk and the gateway each count their own part, and say it in a `Funnel`. The
counts in one are totals since that process began the round, so the whole is the sum of the last
`Funnel` of each process.
"""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TypedDict

from services.core.errors import UserError
from services.core.messages import Funnel, Roster
from services.core.rundir import RunDir
from services.recorder.reader import Recording, Round, reading
from tickcrew.views.bot_state import BotState
from tickcrew.views.wording import printable

COLUMNS = {
    "hooks": "hook calls",
    "intents": "intents",
    "dropped": "dropped",
    "cut": "cut",
    "refused": "refused",
    "orders": "orders",
    "rejected": "rejects",
    "fills": "fills",
}
"""Each count with its heading, in the order in which an intent meets them."""
_WHO = {"strategy": "", "risk": " by risk", "gateway": " by the gateway"}


class Why(TypedDict):
    stage: str
    verdict: str
    code: str
    count: int
    sentence: str


class Merged(TypedDict):
    """One strategy's funnel, as `--json` prints it."""

    counts: dict[str, int]
    reasons: list[Why]
    """The commonest first."""
    stuck: str
    """Where it ends, in a sentence, if it ends before a fill."""


def _stuck(counts: Mapping[str, int]) -> str:
    if counts["fills"]:
        return ""
    if counts["orders"]:
        if counts["rejected"] >= counts["orders"]:
            return "The exchange rejected all of its orders."
        return "Its orders were sent, and nobody traded with them."
    if counts["intents"] or counts["dropped"] or counts["refused"]:
        return "Nothing that it asked for became an order."
    if counts["hooks"]:
        return "It heard the market, and asked for no order."
    return "No market data has reached it."


def merge(last_words: Iterable[Funnel], names: Iterable[str] = ()) -> dict[str, Merged]:
    """Add up the last `Funnel` of each process, oldest first, over one round or many.

    Each of `names` gets a funnel even if nothing was counted for it, which is an answer too.
    """
    counts: dict[str, Counter[str]] = {name: Counter() for name in names}
    reasons: dict[str, dict[tuple[str, str, str], Why]] = {}
    for funnel in last_words:
        counts.setdefault(funnel.strategy, Counter()).update(funnel.counts)
        found = reasons.setdefault(funnel.strategy, {})
        for one in funnel.reasons:
            key = (funnel.stage, one.verdict, one.code)
            count = one.count + (found[key]["count"] if key in found else 0)
            found[key] = Why(
                stage=funnel.stage,
                verdict=one.verdict,
                code=one.code,
                count=count,
                sentence=one.sentence,
            )
    return {
        name: Merged(
            counts={what: counted[what] for what in (*COLUMNS, "approved")},
            reasons=sorted(reasons.get(name, {}).values(), key=lambda why: -why["count"]),
            stuck=_stuck(counted),
        )
        for name, counted in counts.items()
    }


def of_round(recording: Recording, played: Round) -> dict[str, Merged]:
    """Empty for a round of a release that kept no counts."""
    if not (last_words := [funnel for _, funnel in recording.funnels(played.id)]):
        return {}
    # The roster is said on change alone, and always at the start of the strategy service.
    until_ns = played.ended_ns or played.next_ns
    started_ns = max(
        (at for s, at in recording.starts() if s == "strategy" and at < until_ns), default=0
    )
    _, roster = next(recording.said("strategy", Roster, started_ns, until_ns), (0, None))
    return merge(last_words, roster.params if roster else ())


def before_restarts(run_dir: RunDir, state: BotState) -> list[Funnel]:
    """The last words of this round's processes that are gone, as far as the recording has them."""
    with contextlib.suppress(UserError), reading(run_dir.recording) as recording:
        said = recording.funnels(state.account.round)
        return [funnel for epoch, funnel in said if epoch != state.epochs.get(funnel.stage)]
    return []


def of_running_bot(state: BotState, earlier: Iterable[Funnel]) -> dict[str, Merged]:
    names = state.roster.params if state.roster and state.account.round else ()
    return merge((*earlier, *state.funnels), names)


def explained(why: Why) -> str:
    who = " by the exchange" if why["verdict"] == "rejected" else _WHO.get(why["stage"], "")
    return printable(f"{why['count']:,} {why['verdict']}{who}, {why['code']}: {why['sentence']}")


def table(funnels: Mapping[str, Merged]) -> list[str]:
    """The headings, and a row of counts for each strategy."""
    rows = [["", *COLUMNS.values()]]
    for name, funnel in funnels.items():
        rows.append([printable(name), *(f"{funnel['counts'][what]:,}" for what in COLUMNS)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def notes(funnels: Mapping[str, Merged]) -> Iterator[str]:
    """Where each strategy is stuck, and why its intents went no further."""
    for name, funnel in funnels.items():
        for note in (*filter(None, [funnel["stuck"]]), *map(explained, funnel["reasons"])):
            yield f"{printable(name)}: {note}"


def text(funnels: Mapping[str, Merged]) -> str:
    return "\n".join([*table(funnels), *notes(funnels)]) if funnels else ""
