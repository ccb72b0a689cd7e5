"""The four trading services and a practice exchange on the simulated clock. The test is the bot."""

import json

import pytest

from services.core.actor import MS
from services.core.messages import Funnel
from services.core.settings import Settings
from tickcrew.lab.bots import hosting
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import UdpHost
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange
from tickcrew.practice.optiver.exchange import OptiverConfig, OptiverExchange

HELLO = {"type": "hello", "team": "ANY"}
SETTLE_MS = 20


def add(number, side, price, size, symbol="BOND"):
    terms = {"symbol": symbol, "dir": side, "price": price, "size": size}
    return {"type": "add", "order_id": number, **terms}


def cancel(number):
    return {"type": "cancel", "order_id": number}


def as_lines(requests):
    return b"".join(r if isinstance(r, bytes) else json.dumps(r).encode() + b"\n" for r in requests)


class Program:
    """Stands where the bot's process would."""

    def __init__(self, listener):
        self.listener, self.starts, self.kills, self.heard = listener, 0, 0, []

    def start(self):
        self.starts += 1

    def kill(self):
        self.kills += 1

    def send(self, conn, data):
        self.heard.append((conn, data))

    def close(self):
        pass


class Client:
    """Another team, straight at the ETC exchange."""

    def __init__(self, rig, team, protocol="json"):
        self._host, self._conn, self.data = rig.host, next(rig.host.numbers), b""
        self._host.links[self._conn] = self
        self._host.call(rig.exchange.connect, self._conn, protocol)
        self.send(
            {"type": "hello", "team": team} if protocol == "json" else f"HELLO {team}\n".encode()
        )

    def inbound(self, conn, data):
        self.data += data or b""

    def send(self, *requests):
        self._host.call(self._host.exchange.receive, self._conn, as_lines(requests))


class Rig:
    def __init__(self, monkeypatch, venue="etc", flavour="empty", market=None, **settings):
        def make_program(timeline, venue, seed, spec, listener):
            self.program = Program(listener)
            return self.program

        monkeypatch.setattr(hosting, "make_program", make_program)
        self.timeline = timeline = Timeline()
        if venue == "etc":
            self.exchange = EtcExchange(market or EtcConfig(flavour=flavour), timeline.now_ns)
            self.host = TcpHost(timeline, self.exchange)
        else:
            self.exchange = OptiverExchange(
                OptiverConfig(venue, wait_for_team=True), timeline.now_ns
            )
            self.host = UdpHost(timeline, self.exchange)
        self.network = Network(MS)
        given = Settings(venue=venue, bot=("./mine {port}",), **settings)
        self.bot = SimulatedBot(timeline, given, self.network, self.host.link)
        self.run(800)

    @property
    def team(self):
        return self.exchange.team("TICKCREW")

    def run(self, ms=SETTLE_MS):
        end_ns = self.timeline.now_ns + round(ms * MS)
        self.timeline.at(end_ns, lambda: None)
        self.timeline.run(until=lambda: self.timeline.now_ns >= end_ns)

    def restart(self, service, down_ms=300):
        self.bot.processes[service].kill()
        self.run(down_ms)
        self.bot.start(service)
        self.run(1000)

    def write(self, *requests, conn=1, ms=SETTLE_MS):
        self.program.listener.on_data(conn, as_lines(requests))
        self.run(ms)

    def read(self, conn=1):
        """What has come on it since the last read, with None for its closing."""
        mine = [data for number, data in self.program.heard if number == conn]
        self.program.heard = [each for each in self.program.heard if each[0] != conn]
        return mine

    def ask(self, *requests, conn=1, ms=SETTLE_MS):
        """The answers in JSON, less the public feed."""
        if requests:
            self.write(*requests, conn=conn, ms=ms)
        return private(self.read(conn))

    def reasons(self):
        said = (
            m for name in ("strategy", "risk", "gateway") for m in self.bot.actor(name).snapshot()
        )
        return {why.code: why for m in said if type(m) is Funnel for why in m.reasons}


def private(chunks):
    lines = [line for data in chunks for line in (data.splitlines() if data else [b"null"])]
    messages = map(json.loads, lines)
    return [m for m in messages if m is None or m["type"] not in ("book", "trade")]


def brief(messages):
    return [m and " ".join(map(str, m.values())) for m in messages]


@pytest.fixture(name="make")
def make_fixture(monkeypatch):
    return lambda *arguments, **settings: Rig(monkeypatch, *arguments, **settings)
