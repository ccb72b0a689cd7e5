"""All that the report knows about one round."""

from dataclasses import dataclass

from services.core.actor import SECOND
from services.core.messages import ESTIMATED, Adjustment, FeedGap, Fill, Session, Terms
from services.recorder.reader import Recording, Round
from tickcrew.views import funnel, rounds
from tickcrew.views.report import execution, incidents, liquidity, profit
from tickcrew.views.report.marks import Marks

STEPS = 600
"""Curves are sampled this often in a round, however long it is."""


@dataclass(frozen=True)
class RoundAnalysis:
    recording: Recording
    """Open while the page is made, for a panel that reads more than is here."""
    played: Round
    end_ns: int
    times_ns: list[int]
    marks: Marks
    fills: list[Fill]
    liquidity: liquidity.Liquidity
    cells: list[profit.Split]
    total: profit.Split
    curves: profit.Curves
    exposures: dict[str, execution.Exposure]
    latencies: list[execution.Latency]
    attempts: list[execution.Attempts]
    denials: list[execution.Denial]
    incidents: list[incidents.Incident]
    funnels: dict[str, funnel.Merged]
    unseen: rounds.Unseen
    estimates: int
    """How often an unanswered order was booked at its best estimate, or that was taken back."""
    dropped_datagrams: int

    def seconds(self, at_ns: int) -> float:
        """Into the round."""
        return max(0, at_ns - self.played.opened_ns) / SECOND

    def by_strategy(self) -> list[profit.Split]:
        return [
            profit.total([cell for cell in self.cells if cell.strategy == name], strategy=name)
            for name in self.curves.strategies
        ]

    def by_symbol(self) -> list[profit.Split]:
        return [
            profit.total([cell for cell in self.cells if cell.symbol == name], symbol=name)
            for name in self.curves.symbols
        ]

    def worst_fall(self) -> tuple[int, int]:
        """The steps of the peak and the trough."""
        pnl, peak, worst = self.curves.pnl, 0, (0, 0)
        for step, now in enumerate(pnl):
            peak = step if now >= pnl[peak] else peak
            if pnl[peak] - now > pnl[worst[0]] - pnl[worst[1]]:
                worst = (peak, step)
        return worst


def _end_ns(recording: Recording, played: Round, sessions: list[tuple[int, Session]]) -> int:
    """The close; failing that, when the link was lost for good or the gateway last spoke."""
    if played.ended_ns:
        return played.ended_ns
    end_ns = recording.last_heard_ns("gateway", played.id, played.next_ns) or 0
    for at_ns, session in reversed(sessions):
        if session.connected:
            break
        end_ns = at_ns
    return end_ns


def analyse(recording: Recording, played: Round) -> RoundAnalysis:
    instruments, start_ns = played.listing.instruments, played.opened_ns
    entries = recording.entries(played)
    fills = [entry for entry in entries if isinstance(entry, Fill)]
    sessions = list(recording.said("gateway", Session, played.id, played.next_ns))
    terms = recording.states("risk", Terms, played)
    end_ns = max(_end_ns(recording, played, sessions), start_ns + 1, *(e.at_ns for e in entries))
    times_ns = [start_ns + (end_ns - start_ns) * step // STEPS for step in range(STEPS + 1)]
    feed_gaps = []
    if played.listing.venue != "etc":
        feed_gaps = list(recording.said("gateway", FeedGap, played.id, played.next_ns))
    found = liquidity.read(recording, played, fills, end_ns)
    marks = Marks(recording, played, entries, end_ns, found.holes)
    made = profit.bookings(entries, played.account, marks, instruments, end_ns)
    cells = profit.split(made, fills, marks, instruments)
    return RoundAnalysis(
        recording,
        played,
        end_ns,
        times_ns,
        marks,
        fills,
        found,
        cells,
        profit.total(cells),
        profit.curves(made, times_ns, marks, instruments),
        execution.exposures(played, made, terms, end_ns),
        execution.latencies(recording.orders(played)),
        execution.attempts(
            recording.orders(played), {fill.order for fill in fills}, found.resting_orders
        ),
        execution.denials(recording, played),
        incidents.read(recording, played, sessions, terms, entries, feed_gaps, end_ns),
        funnel.of_round(recording, played),
        rounds.unseen(recording, played),
        sum(isinstance(entry, Adjustment) and entry.reason == ESTIMATED for entry in entries),
        sum(gap.datagrams for _, gap in feed_gaps),
    )
