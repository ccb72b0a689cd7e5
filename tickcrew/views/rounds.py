"""The result of each recorded round, as `tickcrew report` and `tickcrew up` print it."""

import heapq
from collections.abc import Iterable
from operator import itemgetter
from typing import Any, NamedTuple

from services.core.messages import Adjustment, Fill, Log, Profit
from services.recorder.reader import Recording, Round
from tickcrew.views import funnel, wording


class Unseen(NamedTuple):
    """What was held at the end with no price to be seen, and the profit with that at its worst."""

    symbols: tuple[str, ...] = ()
    cautious: float | None = None


def unseen(recording: Recording, played: Round) -> Unseen:
    """As risk saw it just before the close, which hides every price."""
    until_ns = played.ended_ns or played.next_ns
    for _, profit in recording.said("risk", Profit, played.id, until_ns, backwards=True):
        if profit.round == played.id:
            return Unseen(profit.unseen, profit.cautious)
    return Unseen()


def logs(recording: Recording, played: Round) -> Iterable[tuple[int, Log]]:
    """The first round also gets what was said before it, as the strategies were loaded."""
    from_ns = played.id if played.number > 1 else 0
    said = (recording.said(source, Log, from_ns, played.next_ns) for source in ("strategy", "risk"))
    return heapq.merge(
        *(((log.at_ns or at, log) for at, log in one) for one in said), key=itemgetter(0)
    )


def summary(recording: Recording, played: Round) -> dict[str, Any]:
    account, held = played.account, played.account.total
    guess = unseen(recording, played)
    return {
        "round": played.number,
        "pnl": recording.pnl(played),
        "cash": held.cash,
        "positions": {symbol: held.position(symbol) for symbol in played.listing.instruments},
        "fills": recording.count(played, Fill),
        "gaps": len(recording.gaps(played)),
        "adjustments": recording.count(played, Adjustment),
        "unseen": list(guess.symbols),
        "cautious_pnl": guess.cautious,
        "doubt": {symbol: list(wording.possible(account, symbol)) for symbol in account.doubt},
        "likely": {symbol: list(account.likely(symbol)) for symbol in account.doubt},
        "funnel": funnel.of_round(recording, played),
    }


def table(rounds: list[dict[str, Any]]) -> str:
    if not rounds:
        return "No round was traded."
    lines = [f"{'round':>5} {'profit':>12} {'fills':>7} {'gaps':>5} {'adjusted':>9}  positions"]
    for one in rounds:
        held = ", ".join(f"{symbol} {n:+}" for symbol, n in one["positions"].items() if n)
        guess = "?" if one["unseen"] or one["doubt"] else " "
        lines.append(
            f"{one['round']:>5} {one['pnl']:>12,.2f}{guess}{one['fills']:>7} {one['gaps']:>5} "
            f"{one['adjustments']:>9}  {held or 'flat'}"
        )
    for one in rounds:
        doubts = [wording.doubt_text(s, one["likely"][s], one["doubt"][s]) for s in one["doubt"]]
        if one["unseen"]:
            doubts.append(wording.unseen_text(one["unseen"], one["cautious_pnl"]))
        lines += [f"? round {one['round']}: {doubt}" for doubt in doubts]
    return "\n".join(map(wording.printable, lines))
