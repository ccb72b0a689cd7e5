"""The exchange as its clients meet it: at the far end of a slow and lossy network. No I/O."""

import heapq
from collections.abc import Callable, Hashable
from functools import partial
from itertools import count
from random import Random

from tickcrew.practice.optiver.exchange import Datagram, OptiverExchange
from tickcrew.practice.optiver.internet import Conditions, Route

MAX_IN_FLIGHT = 100_000
"""Past this the network drops datagrams, as a full router does, so a flood cannot fill memory."""
ROUTES_BEFORE_TIDYING = 4_096
"""Well above what a full exchange uses. Every new client address makes a route."""

Handler = Callable[[Hashable, bytes, int], None]


class DistantExchange:
    def __init__(self, exchange: OptiverExchange, conditions: Conditions) -> None:
        self._exchange = exchange
        self._conditions = conditions
        self._dice = Random(f"internet {exchange.config.seed}")
        self._routes: dict[tuple[str, Hashable], Route] = {}
        self._tidy_at = ROUTES_BEFORE_TIDYING
        self._in_flight: list[tuple[int, int, Callable[[int], None]]] = []
        self._sequence = count()
        self._arrived: list[Datagram] = []

    @property
    def finished(self) -> bool:
        return self._exchange.finished and not self._in_flight

    def subscribe(self, client: Hashable, data: bytes, now_ns: int) -> None:
        self._to_exchange(self._exchange.subscribe, client, data, now_ns)

    def order(self, client: Hashable, data: bytes, now_ns: int) -> None:
        self._to_exchange(self._exchange.order, client, data, now_ns)

    def next_ns(self) -> int | None:
        own_ns = self._exchange.next_ns()
        if self._in_flight and (own_ns is None or self._in_flight[0][0] < own_ns):
            return self._in_flight[0][0]
        return own_ns

    def advance(self, now_ns: int) -> None:
        while (due_ns := self.next_ns()) is not None and due_ns <= now_ns:
            if self._in_flight and self._in_flight[0][0] == due_ns:
                heapq.heappop(self._in_flight)[2](due_ns)
            else:
                self._exchange.advance(due_ns)
            for datagram in self._exchange.drain():
                self._carry(("out", datagram[1]), due_ns, partial(self._to_client, datagram))
        self._exchange.advance(now_ns)

    def drain(self) -> list[Datagram]:
        arrived, self._arrived = self._arrived, []
        return arrived

    def _to_exchange(self, handle: Handler, client: Hashable, data: bytes, now_ns: int) -> None:
        if not self._exchange.finished:
            self._carry(("in", client), now_ns, partial(handle, client, data))
        self.advance(now_ns)

    def _to_client(self, datagram: Datagram, now_ns: int) -> None:
        self._arrived.append(datagram)

    def _carry(self, way: tuple[str, Hashable], now_ns: int, arrive: Callable[[int], None]) -> None:
        if len(self._in_flight) >= MAX_IN_FLIGHT:
            return
        if len(self._routes) >= self._tidy_at:
            self._routes = {w: r for w, r in self._routes.items() if r.last_arrival_ns > now_ns}
            self._tidy_at = len(self._routes) + ROUTES_BEFORE_TIDYING
        if way not in self._routes:
            self._routes[way] = Route(self._conditions, self._dice)
        if (due_ns := self._routes[way].arrival_ns(now_ns)) is not None:
            heapq.heappush(self._in_flight, (due_ns, next(self._sequence), arrive))
