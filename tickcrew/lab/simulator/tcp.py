"""An ETC exchange and the gateways' connections to it, on the simulated clock."""

from collections.abc import Callable
from itertools import count
from typing import Any, Protocol

from services.core.actor import MS
from services.core.journal import Journal
from services.gateway.etc.session import EtcGateway
from tickcrew.lab.simulator.processes import Process
from tickcrew.lab.simulator.timeline import Alarm, Timeline

RECONNECT_NS = 50 * MS


class Exchange(Protocol):
    def connect(self, conn: int, protocol: str, now_ns: int) -> None: ...
    def receive(self, conn: int, data: bytes, now_ns: int) -> None: ...
    def disconnect(self, conn: int, now_ns: int) -> None: ...
    def advance(self, now_ns: int) -> None: ...
    def next_ns(self) -> int: ...
    def drain(self) -> list[tuple[int, bytes | None]]: ...


class Client(Protocol):
    def inbound(self, conn: int, data: bytes | None) -> None: ...


class TcpHost:
    def __init__(self, timeline: Timeline, exchange: Exchange) -> None:
        self.exchange = exchange
        self.links: dict[int, Client] = {}
        self.numbers = count(1)
        self._timeline = timeline
        self._alarm = Alarm(timeline, lambda: self.call(exchange.advance))
        self._alarm.set(exchange.next_ns())

    def call(self, method: Callable[..., None], *arguments: Any) -> None:
        method(*arguments, self._timeline.now_ns)
        for conn, data in self.exchange.drain():
            if link := self.links.get(conn):
                link.inbound(conn, data)
        self._alarm.set(self.exchange.next_ns())

    def link(self, process: Process, journal: Journal) -> "TcpLink":
        return TcpLink(self, process, journal)


class TcpLink:
    def __init__(self, host: TcpHost, process: Process, journal: Journal) -> None:
        self.conn = self.wrote_ns = 0
        self.gateway = EtcGateway(process.bot.settings, journal, process.timeline.now, self)
        self._host = host
        self._process = process
        self._timeline = process.timeline
        self._network = process.bot.network
        self._in_ns = self._out_ns = 0

    def _outbound(self, *call: Any) -> None:
        self._out_ns = max(self._out_ns, self._timeline.now_ns + self._network.stream_ns())
        self._timeline.at(self._out_ns, self._host.call, *call)

    def inbound(self, conn: int, data: bytes | None) -> None:
        """None ends the connection."""
        if (due_ns := self._timeline.now_ns + self._network.stream_ns()) > self._in_ns:
            self._in_ns = due_ns
        self._timeline.at(self._in_ns, self._process.do, self._read, conn, data)

    def _read(self, conn: int, data: bytes | None) -> None:
        if conn != self.conn:
            return
        if data is None:
            self.drop()
            self._process.say(self.gateway.on_disconnect(self._timeline.now_ns))
        else:
            self._process.say(self.gateway.on_data(data, self._timeline.now_ns))

    def open(self) -> None:
        self.conn = next(self._host.numbers)
        self._host.links[self.conn] = self
        self._outbound(self._host.exchange.connect, self.conn, self.gateway.settings.protocol)
        self._process.say(self.gateway.on_connect(self._timeline.now_ns))

    def write(self, data: bytes) -> None:
        self.wrote_ns = self._timeline.now_ns
        if self.conn:
            self._outbound(self._host.exchange.receive, self.conn, data)

    def close(self) -> None:
        if self.conn:
            del self._host.links[self.conn]
            self._outbound(self._host.exchange.disconnect, self.conn)
            self.conn = 0

    def drop(self) -> None:
        self.close()
        self._timeline.at(self._timeline.now_ns + RECONNECT_NS, self._process.do, self.open)
