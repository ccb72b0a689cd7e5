"""An actor's metrics in Prometheus's text format."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from services.core.actor import Actor
from services.core.metrics import BUCKETS_NS, METRICS, PREFIX, Reading

_BOUNDS = [*(str(ns / 1e9) for ns in BUCKETS_NS), "+Inf"]
_PROCESS = ProcessCollector(registry=None)


class _One(Collector):
    def __init__(self, family: Family) -> None:
        self._family = family

    def collect(self) -> Iterable[Family]:
        return (self._family,)


def texts(actor: Actor, now_ns: int) -> Iterator[bytes]:
    """One for each metric."""
    return (generate_latest(_One(family)) for family in _families(actor, now_ns))


def _families(actor: Actor, now_ns: int) -> Iterator[Family]:
    readings: defaultdict[str, list[Reading]] = defaultdict(list)
    for key, value in (*actor.tally.values.items(), *actor.gauges(now_ns)):
        readings[key[0]].append((key[1:], value))
    readings["ready"].append(((), actor.ready))
    for name, (kind, service, labels, text) in METRICS.items():
        if service not in ("all", actor.name):
            continue
        if kind == "histogram":
            histogram = HistogramMetricFamily(PREFIX + name, text, labels=labels)
            for key, (*counts, total_ns) in actor.tally.histograms.items():
                buckets = list(zip(_BOUNDS, accumulate(counts), strict=True))
                histogram.add_metric(key[1:], buckets, total_ns / 1e9)
            yield histogram
            continue
        make = CounterMetricFamily if kind == "counter" else GaugeMetricFamily
        family = make(PREFIX + name, text, labels=labels)
        for values, value in readings[name] or ([] if labels else [((), 0)]):
            family.add_metric(values, value)
        yield family
    yield from _PROCESS.collect()
