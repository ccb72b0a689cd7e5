"""How the bot itself did in a round: limits, latency, orders and refusals."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from services.core.messages import Out, Refusal, Terms
from services.recorder.reader import Recording, Round, Sent
from tickcrew.views.report.profit import Booking

NEAR_LIMIT = 0.9
"""From this share of its limit, a position counts as being at it."""
STAGES = ("pricer", "strategy", "risk", "gateway")


@dataclass
class Exposure:
    limit: int
    """The last that was in force."""
    long_ns: int = 0
    short_ns: int = 0
    position: int = 0


class Latency(NamedTuple):
    path: str
    orders: int
    median_ns: int
    p90_ns: int
    p99_ns: int
    worst_ns: int


class Attempts(NamedTuple):
    strategy: str
    origin: str
    sent: int
    filled: int


class Denial(NamedTuple):
    by: str
    reason: str
    strategy: str
    symbols: Counter[str]


def exposures(
    played: Round, made: Iterable[Booking], terms: Iterable[tuple[int, Terms]], end_ns: int
) -> dict[str, Exposure]:
    found = {symbol: Exposure(one.limit) for symbol, one in played.listing.instruments.items()}
    events: list[tuple[int, Booking | Terms]] = [*terms, *((b.at_ns, b) for b in made)]
    before_ns = played.opened_ns
    for at_ns, event in (*sorted(events, key=lambda event: event[0]), (end_ns, Terms())):
        passed_ns = max(0, min(at_ns, end_ns) - before_ns)
        before_ns += passed_ns
        for symbol, one in found.items():
            if one.position and abs(one.position) >= NEAR_LIMIT * one.limit:
                one.long_ns += passed_ns * (one.position > 0)
                one.short_ns += passed_ns * (one.position < 0)
            if isinstance(event, Terms):
                one.limit = event.limits.get(symbol, one.limit)
            else:
                one.position += event.change.position(symbol)
    return found


def latencies(orders: Iterable[Sent]) -> list[Latency]:
    paths = ("trigger", "through the services", *STAGES)
    samples: dict[str, list[int]] = {path: [] for path in paths}
    for order in orders:
        if (took_ns := order.latency_ns) is None:
            continue
        if order.origin == "trigger":
            samples["trigger"].append(took_ns)
            continue
        stages = (order.pricer_ns, order.strategy_ns, order.risk_ns, order.gateway_ns)
        for path, stage_ns in zip(paths[1:], (took_ns, *stages), strict=True):
            if stage_ns is not None:
                samples[path].append(stage_ns)
    found = []
    for path, took in samples.items():
        if took:
            took.sort()
            ranks = (len(took) * percent // 100 for percent in (50, 90, 99))
            median_ns, p90_ns, p99_ns = (took[rank] for rank in ranks)
            found.append(Latency(path, len(took), median_ns, p90_ns, p99_ns, took[-1]))
    return found


def attempts(orders: Iterable[Sent], filled: set[int], resting: set[int]) -> list[Attempts]:
    groups: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for order in orders:
        if order.origin != "convert":
            kind = "quote" if order.id in resting else order.origin  # as a bot's orders may be
            groups[order.strategy, kind].append(order.id in filled)
    return [Attempts(*key, len(hits), sum(hits)) for key, hits in sorted(groups.items())]


def denials(recording: Recording, played: Round) -> list[Denial]:
    """Risk's refusals and the exchange's rejects, the commonest first."""
    counts: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for _, refusal in recording.said("risk", Refusal, played.id, played.next_ns):
        counts["risk", refusal.code, refusal.strategy][refusal.symbol] += 1
    for _, out in recording.said("gateway", Out, played.id, played.next_ns):
        if out.reason:
            counts["exchange", out.reason, out.strategy][out.symbol] += 1
    found = [Denial(*key, symbols) for key, symbols in counts.items()]
    return sorted(found, key=lambda denial: -denial.symbols.total())
