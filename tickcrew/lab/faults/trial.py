"""One seed's run. The seed fixes the venue, the market and every fault, so it replays exactly."""

import logging
import tempfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from random import Random

from services.core.actor import MS, SECOND
from services.core.bus.protocol import PUBLISHERS, Subscribe, encode
from services.core.journal import Journal
from services.core.messages import Correction, Halt, Terms
from services.core.settings import Settings
from services.gateway.actor import Gateway
from services.recorder.actor import Recorder
from tickcrew.lab.faults.checker import InvariantChecker
from tickcrew.lab.faults.exchanges import FaultyEtc, FaultyOptiver
from tickcrew.lab.faults.injector import LONGEST_FAULT_MS, FaultInjector
from tickcrew.lab.faults.invariants import Invariant, require
from tickcrew.lab.faults.network import LATE_ACK_NS, SLOWEST_NS, NetworkFaults
from tickcrew.lab.faults.taps import ProcessKilled, Sent, TappedTcp, TappedUdp
from tickcrew.lab.simulator.processes import Process, SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import PASSWORD, UdpHost
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.config import OptiverConfig

_RANDOM = str(Path(__file__).with_name("random_strategies.py"))
_BOT = str(Path(__file__).with_name("random_bot.py"))
BOT_EVERY = 8
"""One seed in this many has a team's own bot too. It is a real process, and slow to start."""
_VENUES = ("etc", "hackdelft", "etc", "optitrade", "etc", "masterclass")
OPTIVER_SPEED = 15
"""So that a few seconds hold as many events as they do at ETC."""
RESUMES_WITHIN_NS = 6 * SECOND
"""A reject pauses a side for up to 4 s."""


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
        bot=(_BOT,) if venue == "etc" and seed % BOT_EVERY == 0 else (),
        rate_limit=draw.choice((60, 150, 500)),
        max_position=None if venue == "etc" else draw.choice((20, "auto")),
    )


class Trial:
    def __init__(self, seed: int, seconds: float, folder: Path) -> None:
        self._draw = draw = Random(seed)
        self._timeline = timeline = Timeline()
        self._network = NetworkFaults(timeline, Random(draw.random()))
        self._settings = settings = _settings(seed, draw)
        self._folder = folder
        self._exchange: FaultyEtc | FaultyOptiver
        self._host: TcpHost | UdpHost
        if settings.venue == "etc":
            rate_limit = settings.rate_limit or 0
            config = EtcConfig(seed, draw.choice((4, 7, 300)), rate_limit=rate_limit, pause_s=0.5)
            self._exchange = FaultyEtc(config, timeline.now_ns)
            self._host = TcpHost(timeline, self._exchange)
        else:
            market = OptiverConfig(settings.venue, seed, speed=OPTIVER_SPEED)
            self._exchange = FaultyOptiver(market, timeline.now_ns)
            self._host = UdpHost(timeline, self._exchange)
        self._steps = self._fingerprint = 0
        self._calm_ns = timeline.now_ns + round(seconds * SECOND)
        self._bot = SimulatedBot(timeline, settings, self._network, self._link, folder)
        self._checker = InvariantChecker(self._bot, self._network, self._exchange)
        for name in PUBLISHERS:
            self._bot.ask(name, Subscribe())
        parts = (self._bot, self._host, self._network, self._checker)
        self._injector = FaultInjector(draw, *parts, self._calm_ns)

    def _link(self, process: Process, journal: Journal) -> TappedTcp | TappedUdp:
        if isinstance(self._host, TcpHost):
            return TappedTcp(self._host, process, journal, self._see)
        return TappedUdp(self._host, process, journal, self._see)

    def _see(self, order: Sent) -> None:
        told = repr((self._timeline.now_ns, order)).encode()
        self._fingerprint = zlib.crc32(told, self._fingerprint)
        self._checker.see_order(order)

    def _after(self, least_ms: float, most_ms: float) -> int:
        return self._timeline.now_ns + round(self._draw.uniform(least_ms, most_ms) * MS)

    def _correct(self) -> None:
        """What a person does who reads the true position off the exchange's page."""
        gateway = self._bot.actor("gateway")
        assert isinstance(gateway, Gateway)
        if "gateway" not in self._checker.gone_ns and isinstance(self._exchange, FaultyOptiver):
            for symbol in gateway.bookkeeper.account.doubt:
                old = self._timeline.now_ns - self._bot.processes["gateway"].node.epoch > SLOWEST_NS
                if old and not gateway.orders.touching[symbol]:
                    true = self._exchange.team(self._settings.team_name).positions[symbol]
                    self._bot.ask(
                        "gateway", Correction(symbol, true, self._exchange.mids()[symbol])
                    )
        self._timeline.at(self._after(300, 900), self._correct)

    def _run_until(self, end_ns: int, orders: float = float("inf")) -> None:
        def over() -> bool:
            self._steps += 1
            self._checker.check()
            return self._timeline.now_ns >= end_ns or self._checker.orders_sent >= orders

        while not over():
            try:
                self._timeline.run(until=over)
            except ProcessKilled:
                self._injector.kill("gateway")

    def _let_the_recorder_catch_up(self) -> None:
        recorder, ring = self._bot.actor("recorder"), self._bot.processes["gateway"].ring
        assert isinstance(recorder, Recorder) and ring
        said, give_up_ns = ring.end, self._timeline.now_ns + 3 * SECOND
        while recorder.offset("gateway") < said and self._timeline.now_ns < give_up_ns:
            self._run_until(self._timeline.now_ns + 50 * MS)

    def _stopped_for_loss(self) -> bool:
        terms = (m for m in self._bot.actor("risk").snapshot() if type(m) is Terms)
        return next(terms).reason.startswith(("LOSS_LIMIT", "REDUCE_ONLY"))

    def run(self) -> Verdict:
        timeline, checker = self._timeline, self._checker
        timeline.at(self._after(300, 600), self._correct)
        try:
            self._run_until(self._calm_ns + LONGEST_FAULT_MS * MS)
            before = checker.orders_sent
            self._run_until(timeline.now_ns + RESUMES_WITHIN_NS, orders=before + 3)
            resumed = checker.orders_sent > before or self._stopped_for_loss()
            require(resumed, Invariant.TRADING_RESUMES, "no order in the calm")
            self._bot.ask("risk", Halt(True))
            self._run_until(
                timeline.now_ns + (600 * MS if self._settings.venue == "etc" else LATE_ACK_NS)
            )
            self._let_the_recorder_catch_up()
            checker.check_recording(complete=True)
            stored = [
                bytes(path.read_bytes()) for path in self._folder.rglob("*") if path.is_file()
            ]
            stored += [encode(m) for name in PUBLISHERS for m in self._bot.actor(name).snapshot()]
            secret = any(PASSWORD.encode() in data for data in stored)
            require(not secret, Invariant.NO_PASSWORD, "in the recording, a ring or the log")
        finally:
            self._bot.close()
        counts = (self._injector.counts, self._steps, checker.orders_sent, self._fingerprint)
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
