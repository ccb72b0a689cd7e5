"""The /metrics endpoint.

It runs on the service's own loop and yields between metric families. A thread would hold the
interpreter lock for a whole scrape, and an order would wait behind it.
"""

import asyncio
import contextlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from services.core.bus.node import Node
from services.core.metrics import BUCKETS_NS, METRICS, PREFIX, Reading

log = logging.getLogger(__name__)
_BOUNDS = [*(str(ns / 1e9) for ns in BUCKETS_NS), "+Inf"]


class _One(Collector):
    def __init__(self, family: Family) -> None:
        self._family = family

    def collect(self) -> Iterable[Family]:
        return (self._family,)


class MetricsEndpoint:
    def __init__(self, node: Node, clock: Callable[[], int]) -> None:
        self._node = node
        self._clock = clock
        self._process = ProcessCollector(registry=None)

    async def serve(self, host: str, port: int) -> None:
        """Keep trying for the port: trading does not wait for it."""
        warned = False
        while True:
            try:
                server = await asyncio.start_server(self._answer, host, port, limit=16_384)
                break
            except OSError as error:
                if not warned:
                    log.warning("no metrics on %s:%d yet (%s); retrying", host, port, error)
                warned = True
                await asyncio.sleep(0.5)
        shown = f"[{host}]" if ":" in host else host
        self._node.metrics_url = f"http://{shown}:{server.sockets[0].getsockname()[1]}/metrics"
        await server.serve_forever()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        failures = (OSError, RuntimeError, EOFError, asyncio.LimitOverrunError)
        with contextlib.closing(writer), contextlib.suppress(*failures):
            async with asyncio.timeout(5):
                request = await reader.readuntil(b"\r\n\r\n")
                status, body = b"404 Not Found", b"see /metrics\n"
                if request.startswith((b"GET /metrics ", b"GET /metrics?")):
                    status, body = b"200 OK", b""
                    for family in self._families():
                        await asyncio.sleep(0)
                        body += generate_latest(_One(family))
                writer.write(
                    b"HTTP/1.1 %b\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                    b"Content-Length: %d\r\nConnection: close\r\n\r\n%b" % (status, len(body), body)
                )
                await writer.drain()

    def _families(self) -> Iterator[Family]:
        actor = self._node.actor
        readings: defaultdict[str, list[Reading]] = defaultdict(list)
        for key, value in (*actor.tally.values.items(), *actor.gauges(self._clock())):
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
        yield from self._process.collect()
