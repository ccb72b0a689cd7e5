"""Every metric that the services expose, and the plain counts behind them.

Actors count in dictionaries, which costs no lock; prometheus-client reads them at a scrape.
Labels are symbols, strategy names and fixed words, never text from an exchange.
"""

from bisect import bisect_left
from collections import defaultdict
from typing import Literal, NamedTuple

Key = tuple[str, ...]
"""A metric's name without its prefix, then its label values."""
Reading = tuple[Key, float]

PREFIX = "tickcrew_"
BUCKETS_NS = tuple(
    us * 1_000 for us in (10, 25, 50, 100, 200, 400, 800, 1_600, 5_000, 20_000, 100_000, 1_000_000)
)


class Metric(NamedTuple):
    kind: Literal["counter", "gauge", "histogram"]
    service: str
    labels: tuple[str, ...]
    help: str


METRICS = {
    "ready": Metric("gauge", "all", (), "1 when the service has caught up with its sources."),
    "restarts_total": Metric("counter", "all", (), "Starts on this run directory after the first."),
    "bus_messages_total": Metric("counter", "all", (), "Messages published."),
    "bus_lag_seconds": Metric("gauge", "all", ("source",), "Age of the last frame when read."),
    "bus_gaps_total": Metric("counter", "all", ("source",), "Holes seen in a source's numbers."),
    "write_errors_total": Metric("counter", "all", (), "Failed writes to the run directory."),
    "connected": Metric("gauge", "gateway", (), "1 while the exchange link is up."),
    "connects_total": Metric("counter", "gateway", (), "Times that the exchange link came up."),
    "feed_age_seconds": Metric("gauge", "gateway", (), "Time since the last market data."),
    "market_messages_total": Metric("counter", "gateway", (), "Books and trades received."),
    "skipped_input_total": Metric(
        "counter", "gateway", ("reason",), "Lines and datagrams that were not acted on."
    ),
    "position_shares": Metric("gauge", "gateway", ("symbol",), "Position."),
    "position_doubt_shares": Metric(
        "gauge", "gateway", ("symbol",), "Shares of orders that were never answered."
    ),
    "position_likely_doubt_shares": Metric(
        "gauge", "gateway", ("symbol",), "Width of the range in which the position likely lies."
    ),
    "feed_dropped_total": Metric(
        "counter", "gateway", (), "Optiver: feed datagrams that the kernel had no room for."
    ),
    "cash": Metric("gauge", "gateway", (), "Cash this round, in the venue's currency."),
    "open_orders": Metric("gauge", "gateway", (), "Orders that could still fill."),
    "orders_total": Metric("counter", "gateway", ("origin",), "Orders and converts sent."),
    "cancels_total": Metric("counter", "gateway", (), "Cancels sent."),
    "fills_total": Metric("counter", "gateway", ("symbol",), "Fills."),
    "rejects_total": Metric("counter", "gateway", ("reason",), "Orders that the exchange refused."),
    "adjustments_total": Metric("counter", "gateway", (), "Corrections that no fill explains."),
    "message_budget_ratio": Metric(
        "gauge", "gateway", (), "Share of the exchange's message rate in use."
    ),
    "stage_latency_seconds": Metric(
        "histogram", "gateway", ("stage",), "Time that each stage added between event and order."
    ),
    "fair_value": Metric("gauge", "pricer", ("symbol",), "Fair value, in the venue's currency."),
    "strategy_running": Metric("gauge", "strategy", ("strategy",), "0 once a strategy has failed."),
    "pnl": Metric("gauge", "risk", (), "Profit this round, in the venue's currency."),
    "pnl_cautious": Metric(
        "gauge", "risk", (), "Profit with what we cannot price at its worst; loss limits go by it."
    ),
    "position_unseen": Metric(
        "gauge", "risk", ("symbol",), "1 while we hold the symbol and cannot see its price."
    ),
    "symbols_not_traded": Metric(
        "gauge", "risk", ("code",), "Symbols that the exchange lists and we do not trade, by cause."
    ),
    "strategy_pnl": Metric("gauge", "risk", ("strategy",), "Profit this round by strategy."),
    "position_limit_shares": Metric("gauge", "risk", ("symbol",), "Position limit."),
    "halted": Metric("gauge", "risk", (), "1 while trading is halted."),
    "reduce_only": Metric("gauge", "risk", (), "1 while positions may only shrink."),
    "refusals_total": Metric("counter", "risk", ("code",), "Intents that risk turned down."),
    "recorded_messages_total": Metric("counter", "recorder", ("source",), "Messages stored."),
    "recording_gaps_total": Metric("counter", "recorder", (), "Holes marked in the recording."),
}


class Tally:
    def __init__(self) -> None:
        self.values: defaultdict[Key, float] = defaultdict(float)
        self.histograms: dict[Key, list[int]] = {}
        """A count for each bucket and one for the rest, then the sum."""

    def count(self, *key: str, by: float = 1) -> None:
        self.values[key] += by

    def observe(self, key: Key, duration_ns: int) -> None:
        counts = self.histograms.get(key)
        if counts is None:
            counts = self.histograms[key] = [0] * (len(BUCKETS_NS) + 2)
        counts[bisect_left(BUCKETS_NS, duration_ns)] += 1
        counts[-1] += duration_ns
