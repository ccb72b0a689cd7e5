"""An Optiver exchange and the gateways' datagrams, on the simulated clock."""

from collections.abc import Callable
from typing import Any, Protocol

from services.core.journal import Journal
from services.gateway.optiver.session import OptiverGateway
from tickcrew.lab.simulator.processes import Process
from tickcrew.lab.simulator.timeline import Alarm, Timeline
from tickcrew.practice.optiver.exchange import OptiverExchange

PASSWORD = "simulated-secret"


class Client(Protocol):
    def inbound(self, channel: int | None, data: bytes) -> None: ...


class UdpHost:
    def __init__(self, timeline: Timeline, exchange: OptiverExchange) -> None:
        self.exchange = exchange
        self.links: dict[str, Client] = {}
        """By team, which stands for the address of its feed socket."""
        self._timeline = timeline
        self._alarm = Alarm(timeline, lambda: self.call(exchange.advance))
        self.call(exchange.advance)

    def call(self, method: Callable[..., None], *arguments: Any) -> None:
        method(*arguments, self._timeline.now_ns)
        for kind, client, data in self.exchange.drain():
            if kind == "ack" and isinstance(client, tuple):
                client[0].inbound(client[1], data)
                continue
            for team, link in self.links.items():
                if client in (None, team):
                    link.inbound(None, data)
        if (next_ns := self.exchange.next_ns()) is not None:
            self._alarm.set(next_ns)

    def link(self, process: Process, journal: Journal) -> "UdpLink":
        return UdpLink(self, process, journal)


class UdpLink:
    def __init__(self, host: UdpHost, process: Process, journal: Journal) -> None:
        settings = process.bot.settings
        password = PASSWORD if settings.venue == "optitrade" else ""
        self.gateway = OptiverGateway(settings, journal, process.timeline.now, self, password)
        self.wrote_ns = 0
        self._host = host
        self._process = process
        self._timeline = process.timeline
        self._network = process.bot.network
        self._team = settings.team_name

    def _carry(self, *arrival: Any, is_order: bool = False) -> None:
        for delay_ns in self._network.datagram_ns(is_order):
            self._timeline.at(self._timeline.now_ns + delay_ns, *arrival)

    def inbound(self, channel: int | None, data: bytes) -> None:
        """With no channel, it is the feed."""
        for delay_ns in self._network.datagram_ns(False):
            due_ns = self._timeline.now_ns + delay_ns
            self._timeline.at(due_ns, self._process.do, self._read, channel, data, due_ns)

    def _read(self, channel: int | None, data: bytes, arrived_ns: int) -> None:
        """Later than it arrived, if the gateway was frozen."""
        now_ns = self._timeline.now_ns
        if channel is None:
            self._process.say(self.gateway.on_feed(data, now_ns, now_ns - arrived_ns))
        else:
            self._process.say(self.gateway.on_ack(channel, data, now_ns))

    def order(self, channel: int, data: bytes) -> None:
        host, self.wrote_ns = self._host, self._timeline.now_ns
        self._carry(host.call, host.exchange.order, (self, channel), data, is_order=True)

    def subscribe(self, data: bytes) -> None:
        self._carry(self._host.call, self._host.exchange.subscribe, self._team, data)

    def open(self) -> None:
        self._host.links[self._team] = self
        self._process.say(self.gateway.on_listening(self._timeline.now_ns))

    def close(self) -> None:
        self._host.links.pop(self._team, None)
