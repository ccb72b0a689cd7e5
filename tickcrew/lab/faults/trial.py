"""One seed's run. The seed fixes the venue, the market and every fault, so it replays exactly."""

import logging
import tempfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from random import Random

from services.core.actor import MS, SECOND
from services.core.bus.protocol import PUBLISHERS, SERVICES, Subscribe, encode
from services.core.journal import Journal
from services.core.messages import Correction, Fill, Halt, Message
from services.core.settings import Settings
from services.gateway.actor import Gateway
from services.recorder.actor import Recorder
from tickcrew.lab.faults.invariants import Invariant, InvariantChecker, require
from tickcrew.lab.faults.network import LATE_ACK_NS, SLOWEST_NS, NetworkFaults
from tickcrew.lab.faults.taps import ProcessKilled, Sent, TappedTcp, TappedUdp
from tickcrew.lab.simulator.processes import Process, SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import PASSWORD, UdpHost
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.exchange import OptiverExchange

_RANDOM = str(Path(__file__).with_name("random_strategies.py"))
_VENUES = ("etc", "hackdelft", "etc", "optitrade", "etc", "masterclass")
FAULTS_A_SECOND = 2.5
LONGEST_FAULT_NS = 2 * SECOND


@dataclass(frozen=True)
class Verdict:
    venue: str
    faults: Counter[str]
    steps: int
    orders: int
    fingerprint: int
    """Of every order and its time."""


def _settings(seed: int, draw: Random) -> Settings:
    venue = _VENUES[seed % len(_VENUES)]
    return Settings(
        venue=venue,  # type: ignore[arg-type]
        protocol=draw.choice(("json", "plain")),
        strategy=draw.choice(((_RANDOM,), (_RANDOM, "default"), ("default", _RANDOM))),
        rate_limit=draw.choice((60, 150, 500)),
        max_position=None if venue == "etc" else 20,
    )


class Trial:
    def __init__(self, seed: int, seconds: float, folder: Path) -> None:
        self._draw = draw = Random(seed)
        self._timeline = timeline = Timeline()
        self._network = NetworkFaults(timeline, Random(draw.random()))
        self._settings = settings = _settings(seed, draw)
        self._folder = folder
        self._exchange: EtcExchange | OptiverExchange
        self._host: TcpHost | UdpHost
        if settings.venue == "etc":
            rate_limit = settings.rate_limit or 0
            config = EtcConfig(seed, draw.choice((4, 7, 300)), rate_limit=rate_limit, pause_s=0.5)
            self._exchange = EtcExchange(config, timeline.now_ns)
            self._host = TcpHost(timeline, self._exchange)
        else:
            market = OptiverConfig(settings.venue, seed, speed=15)
            self._exchange = OptiverExchange(market, timeline.now_ns)
            self._host = UdpHost(timeline, self._exchange)
        self._faults: Counter[str] = Counter()
        self._steps = self._fingerprint = 0
        self._calm_ns = timeline.now_ns + round(seconds * SECOND)
        self._bot = SimulatedBot(timeline, settings, self._network, self._link, folder)
        self._judge = InvariantChecker(self._bot, self._network, self._exchange)
        for name in PUBLISHERS:
            self._bot.ask(name, Subscribe())

    def _link(self, process: Process, journal: Journal) -> TappedTcp | TappedUdp:
        if isinstance(self._host, TcpHost):
            return TappedTcp(self._host, process, journal, self._see)
        return TappedUdp(self._host, process, journal, self._see)

    def _see(self, order: Sent) -> None:
        told = repr((self._timeline.now_ns, order)).encode()
        self._fingerprint = zlib.crc32(told, self._fingerprint)
        self._judge.see_order(order)

    def _after(self, least_ms: float, most_ms: float) -> int:
        return self._timeline.now_ns + round(self._draw.uniform(least_ms, most_ms) * MS)

    # --- Faults ---------------------------------------------------------------------------------

    def _kill(self, name: str) -> None:
        if self._bot.processes[name].alive:
            self._bot.processes[name].kill()
            self._judge.gone_ns.setdefault(name, self._timeline.now_ns)
            self._timeline.at(self._after(100, self._draw.choice((300, 1_500))), self._start, name)

    def _start(self, name: str) -> None:
        self._bot.start(name)
        del self._judge.gone_ns[name]
        if name in PUBLISHERS:
            self._bot.ask(name, Subscribe())

    def _freeze(self, name: str) -> None:
        if name not in self._judge.gone_ns:
            self._bot.processes[name].freeze()
            self._judge.gone_ns[name] = self._timeline.now_ns
            self._timeline.at(self._after(5, 1_500), self._thaw, self._bot.processes[name])

    def _thaw(self, process: Process) -> None:
        if process.alive:
            del self._judge.gone_ns[process.name]
            process.thaw()

    def _die_before_telling(self) -> None:
        process = self._bot.processes["gateway"]
        say = process.say

        def say_or_die(messages: list[Message]) -> None:
            if any(isinstance(m, Fill) for m in messages) and self._timeline.now_ns < self._calm_ns:
                raise ProcessKilled
            say(messages)

        process.say = say_or_die  # type: ignore[method-assign]

    def _trouble_the_link(self, fault: str) -> None:
        link = self._bot.processes["gateway"].link
        assert isinstance(link, TappedTcp | TappedUdp)
        if fault == "die-after-write":
            link.doomed = True
            self._timeline.at(self._calm_ns, setattr, link, "doomed", False)
        elif isinstance(link, TappedUdp):
            channel, order = link.last_order
            garbage = b"TYPE=ORDER_ACK|FEEDCODE=NONE|ERROR=cannot read " + order
            link.inbound(channel if fault == "garbage" else None, garbage)
        elif fault == "garbage":
            link.inbound(link.conn, b'{"type":"rumour"}\nBOOK\n\xff{"type":"book","symbol":"B\n')
        elif link.conn and isinstance(self._host, TcpHost):
            self._judge.disturbed_ns = self._timeline.now_ns
            self._host.call(self._host.exchange.disconnect, link.conn)
            link.inbound(link.conn, None)

    def _correct(self) -> None:
        """What a person does who reads the true position off the exchange's page."""
        gateway = self._bot.actor("gateway")
        assert isinstance(gateway, Gateway)
        if "gateway" not in self._judge.gone_ns and isinstance(self._exchange, OptiverExchange):
            for symbol in gateway.bookkeeper.account.doubt:
                old = self._timeline.now_ns - self._bot.processes["gateway"].node.epoch > SLOWEST_NS
                if old and not gateway.orders.touching[symbol]:
                    true = self._exchange.team(self._settings.team_name).positions[symbol]
                    self._bot.ask(
                        "gateway", Correction(symbol, true, self._exchange.mids()[symbol])
                    )
        self._timeline.at(self._after(300, 900), self._correct)

    def _strike(self) -> None:
        if self._timeline.now_ns >= self._calm_ns:
            return
        kinds = ("kill", "freeze", "halt", "disconnect", "garbage", *self._network.until_ns)
        kinds += ("die-after-write", "die-before-telling")
        (fault,) = self._draw.choices(kinds, (8, 5, 1, 1, 1, 2, 2, 0.5, 2, 1, 1))
        if fault == "wire-loss" and self._settings.venue == "etc":
            fault = "slow"
        elif fault == "disconnect" and self._settings.venue != "etc":
            fault = "wire-loss"
        self._faults[fault] += 1
        if fault in ("kill", "freeze"):
            (self._kill if fault == "kill" else self._freeze)(self._draw.choice(SERVICES))
        elif fault in self._network.until_ns:
            incidents = self._network.until_ns
            incidents[fault] = max(incidents[fault], self._after(20, LONGEST_FAULT_NS / MS))
        elif fault == "halt":
            self._bot.ask("risk", Halt(True))
            self._timeline.at(self._after(20, 600), self._resume)
        elif fault == "die-before-telling":
            self._die_before_telling()
        else:
            self._trouble_the_link(fault)
        wait_s = self._draw.expovariate(FAULTS_A_SECOND)
        self._timeline.at(self._timeline.now_ns + round(wait_s * SECOND), self._strike)

    def _resume(self) -> None:
        if "risk" in self._judge.gone_ns:
            self._timeline.at(self._after(50, 100), self._resume)
        else:
            self._bot.ask("risk", Halt(False))

    # --- The run --------------------------------------------------------------------------------

    def _run_until(self, end_ns: int, orders: float = float("inf")) -> None:
        def over() -> bool:
            self._steps += 1
            self._judge.check()
            return self._timeline.now_ns >= end_ns or self._judge.orders_sent >= orders

        while not over():
            try:
                self._timeline.run(until=over)
            except ProcessKilled:
                self._kill("gateway")

    def _let_the_recorder_catch_up(self) -> None:
        recorder, ring = self._bot.actor("recorder"), self._bot.processes["gateway"].ring
        assert isinstance(recorder, Recorder) and ring
        said, give_up_ns = ring.end, self._timeline.now_ns + 3 * SECOND
        while recorder.offset("gateway") < said and self._timeline.now_ns < give_up_ns:
            self._run_until(self._timeline.now_ns + 50 * MS)

    def run(self) -> Verdict:
        timeline, judge = self._timeline, self._judge
        timeline.at(self._after(300, 600), self._strike)
        timeline.at(self._after(300, 600), self._correct)
        try:
            self._run_until(self._calm_ns + LONGEST_FAULT_NS)
            before = judge.orders_sent
            self._run_until(timeline.now_ns + 6 * SECOND, orders=before + 3)
            require(judge.orders_sent > before, Invariant.TRADING_RESUMES, "no order in the calm")
            self._bot.ask("risk", Halt(True))
            self._run_until(
                timeline.now_ns + (600 * MS if self._settings.venue == "etc" else LATE_ACK_NS)
            )
            self._let_the_recorder_catch_up()
            judge.check_recording(complete=True)
            stored = [
                bytes(path.read_bytes()) for path in self._folder.rglob("*") if path.is_file()
            ]
            stored += [encode(m) for name in PUBLISHERS for m in self._bot.actor(name).snapshot()]
            secret = any(PASSWORD.encode() in data for data in stored)
            require(not secret, Invariant.NO_PASSWORD, "in the recording, a ring or the log")
        finally:
            self._bot.close()
        counts = (self._faults, self._steps, judge.orders_sent, self._fingerprint)
        return Verdict(self._settings.venue, *counts)


def run_trial(seed: int, seconds: float = 6.0) -> Verdict:
    """Raises `Broken`, which names the invariant."""
    logger = logging.getLogger("services")
    before = (logger.level, logger.propagate)
    with tempfile.TemporaryDirectory() as folder:
        handler = logging.FileHandler(Path(folder) / "services.log")
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        try:
            return Trial(seed, seconds, Path(folder)).run()
        finally:
            logger.removeHandler(handler)
            handler.close()
            logger.setLevel(before[0])
            logger.propagate = before[1]
