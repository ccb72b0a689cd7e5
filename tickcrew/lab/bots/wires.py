"""A rival bot's way to the exchange, on the simulated clock."""

from functools import partial
from typing import Any

from services.core.actor import SECOND
from services.strategy.bots.spec import BotSpec
from tickcrew.lab.bots.programs import make_program
from tickcrew.lab.bots.rival import LOOK_EVERY_S, Rival, Wire
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import PASSWORD, UdpHost


class _Tcp:
    def __init__(self, host: TcpHost, timeline: Timeline, network: Network, rival: Rival) -> None:
        self._host = host
        self._timeline = timeline
        self._network = network
        self._rival = rival
        self._numbers: dict[int, int] = {}
        """The exchange's number for each of the bot's connections."""
        self._conns: dict[int, int] = {}
        self._in_ns = self._out_ns = 0

    def _outbound(self, *call: Any) -> None:
        self._out_ns = max(self._out_ns, self._timeline.now_ns + self._network.stream_ns())
        self._timeline.at(self._out_ns, self._host.call, *call)

    def inbound(self, number: int, data: bytes | None) -> None:
        self._in_ns = max(self._in_ns, self._timeline.now_ns + self._network.stream_ns())
        self._timeline.at(self._in_ns, self._rival.on_exchange, self._conns[number], data)

    def open(self, conn: int, protocol: str) -> None:
        self._numbers[conn] = number = next(self._host.numbers)
        self._conns[number], self._host.links[number] = conn, self
        self._outbound(self._host.exchange.connect, number, protocol)

    def write(self, conn: int, data: bytes, to_feed: bool) -> None:
        self._outbound(self._host.exchange.receive, self._numbers[conn], data)

    def close(self, conn: int) -> None:
        number = self._numbers.pop(conn)
        del self._host.links[number], self._conns[number]
        self._outbound(self._host.exchange.disconnect, number)


class _Udp:
    def __init__(self, host: UdpHost, timeline: Timeline, network: Network, rival: Rival) -> None:
        self._host = host
        self._timeline = timeline
        self._network = network
        self._rival = rival
        self._subscribers: dict[int, None] = {}

    def _carry(self, *arrival: Any, is_order: bool = False) -> None:
        for delay_ns in self._network.datagram_ns(is_order):
            self._timeline.at(self._timeline.now_ns + delay_ns, *arrival)

    def inbound(self, channel: int | None, data: bytes) -> None:
        """With no channel, it is the feed."""
        for conn in self._subscribers if channel is None else (channel,):
            self._carry(self._rival.on_exchange, conn, data)

    def open(self, conn: int, protocol: str) -> None:
        self._host.links[self._rival.team] = self

    def write(self, conn: int, data: bytes, to_feed: bool) -> None:
        host = self._host
        if not to_feed:
            return self._carry(host.call, host.exchange.order, (self, conn), data, is_order=True)
        self._subscribers[conn] = None
        return self._carry(host.call, host.exchange.subscribe, self._rival.team, data)

    def close(self, conn: int) -> None:
        self._subscribers.pop(conn, None)


def simulated_rival(
    spec: BotSpec, team: str, seed: int, host: TcpHost | UdpHost, way: tuple[Timeline, Network]
) -> Rival:
    timeline, network = way
    venue = "etc" if isinstance(host, TcpHost) else host.exchange.config.edition

    def wire(rival: Rival) -> Wire:
        if isinstance(host, TcpHost):
            return _Tcp(host, timeline, network, rival)
        return _Udp(host, timeline, network, rival)

    def keep_looking() -> None:
        if not rival.dismissed:  # a game has one round
            rival.look()
            timeline.at(timeline.now_ns + round(LOOK_EVERY_S * SECOND), keep_looking)

    login = (team, PASSWORD if venue == "optitrade" else "")
    program = partial(make_program, timeline, venue, seed)
    rival = Rival(spec, login, venue, program, wire, timeline.now)
    timeline.at(timeline.now_ns, keep_looking)
    return rival
