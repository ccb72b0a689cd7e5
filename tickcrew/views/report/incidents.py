"""The times in a round at which something was wrong."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from services.core.messages import (
    ESTIMATED,
    Adjustment,
    Entry,
    FeedGap,
    NotTrading,
    Profit,
    Roster,
    Session,
    Terms,
)
from services.recorder.reader import Recording, Round
from tickcrew.views import silence
from tickcrew.views.wording import listed


class Incident(NamedTuple):
    """A time in which something was wrong."""

    from_ns: int
    to_ns: int
    kind: str
    text: str


def _lasting(kind: str, states: Iterable[tuple[int, str]], end_ns: int) -> Iterator[Incident]:
    """An incident for each run of the same text, other than none."""
    since_ns, before = 0, ""
    for at_ns, text in (*states, (end_ns, "")):
        if text != before:
            if before:
                yield Incident(since_ns, at_ns, kind, before)
            since_ns, before = at_ns, text


def _stopped(roster: Roster) -> str:
    return "; ".join(f"{name} had stopped ({why})" for name, why in roster.failed.items())


def _held_back(terms: Terms) -> str:
    state = "risk halted trading" if terms.halted else "positions could only shrink"
    return terms.reason and f"{state} ({terms.reason})"


def _unseen(profit: Profit) -> str:
    return f"we held {listed(profit.unseen)} with no price to be seen" if profit.unseen else ""


def _not_traded(states: Iterable[tuple[int, NotTrading]], end_ns: int) -> Iterator[Incident]:
    """Symbols that were idle for the same time and reason make one incident."""
    since: dict[tuple[str, str], int] = {}
    groups: dict[tuple[int, int, str], list[str]] = defaultdict(list)
    for at_ns, state in (*states, (end_ns, NotTrading())):
        now = [(one.symbol, one.why) for one in state.symbols if one.code not in silence.NO_FAULT]
        for symbol, why in (key for key in list(since) if key not in now):
            groups[since.pop((symbol, why)), at_ns, why].append(symbol)
        since = dict.fromkeys(now, at_ns) | since
    for (from_ns, to_ns, why), symbols in groups.items():
        yield Incident(
            from_ns, to_ns, "idle", f"no trading in {listed(symbols)} ({why.rstrip('.')})"
        )


def read(
    recording: Recording,
    played: Round,
    sessions: Sequence[tuple[int, Session]],
    terms: Sequence[tuple[int, Terms]],
    entries: Iterable[Entry],
    feed_gaps: Iterable[tuple[int, FeedGap]],
    end_ns: int,
) -> list[Incident]:
    """Cut to the time in which the market was open."""
    down = "the link to the exchange was down"
    links = [(at, "" if s.connected else down) for at, s in sessions]
    troubles = [(at, s.trouble if s.connected else "") for at, s in sessions]
    rosters = recording.states("strategy", Roster, played)
    profits = recording.said("risk", Profit, played.id, end_ns)
    found = [
        *_lasting(
            "unseen", [(at, _unseen(p)) for at, p in profits if p.round == played.id], end_ns
        ),
        *_not_traded(recording.states("risk", NotTrading, played), end_ns),
        *_lasting("link", links, end_ns),
        *_lasting("trouble", troubles, end_ns),
        *_lasting("risk", [(at, _held_back(one)) for at, one in terms], end_ns),
        *_lasting("strategy", [(at, _stopped(one)) for at, one in rosters], end_ns),
    ]
    for service, from_ns, to_ns in recording.restarts(played):
        found.append(Incident(from_ns, to_ns, "restart", f"the {service} restarted"))
    for gap in recording.gaps(played):
        text = f"the recording lacks {gap.missing or 'some'} of the {gap.source}'s messages"
        found.append(Incident(gap.from_ns, gap.to_ns, "gap", text))
    for at_ns, dropped in feed_gaps:
        found.append(
            Incident(
                at_ns,
                at_ns,
                "feed",
                f"the kernel dropped {dropped.datagrams:,} datagrams of the feed",
            )
        )
    for entry in entries:
        if isinstance(entry, Adjustment) and entry.reason != ESTIMATED:
            shares = "".join(f", {symbol} {n:+}" for symbol, n in entry.shares.items())
            at_ns = max(entry.at_ns, played.opened_ns)
            found.append(Incident(at_ns, at_ns, "adjustment", entry.reason + shares))
    return sorted(
        Incident(max(from_ns, played.opened_ns), min(to_ns, end_ns), kind, text)
        for from_ns, to_ns, kind, text in found
        if from_ns <= end_ns and (to_ns > played.opened_ns or kind in ("gap", "adjustment"))
    )
