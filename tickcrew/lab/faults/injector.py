"""Draws faults at random, and does each to the bot, its links or the market."""

from collections import Counter
from random import Random

from msgspec.structs import replace

from services.core.actor import MS, SECOND
from services.core.bus.protocol import PUBLISHERS, SERVICES, Subscribe
from services.core.instrument_table import EARLIER_YEARS
from services.core.instruments import ETC
from services.core.messages import Fill, Halt, Message
from tickcrew.lab.faults.checker import InvariantChecker
from tickcrew.lab.faults.exchanges import FaultyEtc, FaultyOptiver
from tickcrew.lab.faults.network import NetworkFaults
from tickcrew.lab.faults.taps import ProcessKilled, TappedTcp, TappedUdp
from tickcrew.lab.simulator.processes import Process, SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.udp import UdpHost

FAULTS_A_SECOND = 3.0
LONGEST_FAULT_MS = 2_000
SHORTEST_HIDINGS_MS, LONGEST_HIDING_MS = (50, 4_000), 5_000
"""Half last longer than a silent symbol may take to be noticed."""
LARGEST_JUMP = 0.015
"""With full positions, more would often end the round in ruin."""
WEIGHTS = {
    "kill": 8,
    "freeze": 5,
    "halt": 1,
    "disconnect": 1,
    "garbage": 1,
    "slow": 2,
    "bus-loss": 2,
    "stall": 0.5,
    "wire-loss": 2,
    "die-after-write": 1,
    "die-before-telling": 1,
}
MARKET_WEIGHTS = {
    "closed": 1.5,
    "silent": 1.5,
    "no-bids": 0.5,
    "no-asks": 0.5,
    "crossed": 1,
    "jump": 1.5,
    "relist": 0.25,
}
MARKET_BIASES = (1, 1, 10, 1_000)
"""In some runs most or all faults are the market's: a restart would cut most silences short."""
INSTEAD_AT_ETC = {"wire-loss": "slow"}
INSTEAD_AT_OPTIVER = {"disconnect": "wire-loss", "closed": "silent", "relist": "jump"}
LISTS = (
    tuple(ETC),
    ("BOND", "BABZ", "BABA", "AAPL", "MSFT", "GOOG", "XLK"),
    ("BOND", "VALBZ", "VALE", "GS", "MS", "AAPL"),
    (*ETC, "NOKFH", "NOKUS"),
)
"""What the exchange may list: the usual, another year's, and the usual with less and with more."""


class FaultInjector:
    def __init__(
        self,
        draw: Random,
        bot: SimulatedBot,
        host: TcpHost | UdpHost,
        network: NetworkFaults,
        checker: InvariantChecker,
        calm_ns: int,
    ) -> None:
        """It begins no fault after `calm_ns`, and all are over `LONGEST_FAULT_MS` later."""
        assert isinstance(host.exchange, FaultyEtc | FaultyOptiver)
        self.counts: Counter[str] = Counter()
        self._draw = draw
        self._bot = bot
        self._timeline = bot.timeline
        self._host = host
        self._exchange = host.exchange
        self._network = network
        self._checker = checker
        self._calm_ns = calm_ns
        bias = draw.choice(MARKET_BIASES)
        self._weights = WEIGHTS | {fault: bias * n for fault, n in MARKET_WEIGHTS.items()}
        self._timeline.at(self._after(300, 600), self._strike)

    def _after(self, least_ms: float, most_ms: float) -> int:
        return self._timeline.now_ns + round(self._draw.uniform(least_ms, most_ms) * MS)

    def _strike(self) -> None:
        if self._timeline.now_ns >= self._calm_ns:
            return
        (fault,) = self._draw.choices(list(self._weights), list(self._weights.values()))
        etc = isinstance(self._exchange, FaultyEtc)
        fault = (INSTEAD_AT_ETC if etc else INSTEAD_AT_OPTIVER).get(fault, fault)
        self.counts[fault] += 1
        until_ns = self._network.until_ns
        if fault in ("kill", "freeze"):
            (self.kill if fault == "kill" else self._freeze)(self._draw.choice(SERVICES))
        elif fault in until_ns:
            until_ns[fault] = max(until_ns[fault], self._after(20, LONGEST_FAULT_MS))
        elif fault == "halt":
            self._bot.ask("risk", Halt(True))
            self._timeline.at(self._after(20, 600), self._resume)
        elif fault == "die-before-telling":
            self._die_before_telling()
        elif fault in MARKET_WEIGHTS:
            self._trouble_the_market(fault)
        else:
            self._trouble_the_link(fault)
        wait_s = self._draw.expovariate(FAULTS_A_SECOND)
        self._timeline.at(self._timeline.now_ns + round(wait_s * SECOND), self._strike)

    # --- The processes --------------------------------------------------------------------------

    def kill(self, name: str, longest_ms: float = 1_500) -> None:
        if self._bot.processes[name].alive:
            self._bot.processes[name].kill()
            self._checker.gone_ns.setdefault(name, self._timeline.now_ns)
            due_ns = self._after(100, self._draw.choice((300, longest_ms)))
            self._timeline.at(due_ns, self._start, name)

    def _start(self, name: str) -> None:
        self._bot.start(name)
        del self._checker.gone_ns[name]
        if name in PUBLISHERS:
            self._bot.ask(name, Subscribe())

    def _freeze(self, name: str) -> None:
        if name not in self._checker.gone_ns:
            self._bot.processes[name].freeze()
            self._checker.gone_ns[name] = self._timeline.now_ns
            self._timeline.at(self._after(5, 1_500), self._thaw, self._bot.processes[name])

    def _thaw(self, process: Process) -> None:
        if process.alive:
            del self._checker.gone_ns[process.name]
            process.thaw()

    def _resume(self) -> None:
        if "risk" in self._checker.gone_ns:
            self._timeline.at(self._after(50, 100), self._resume)
        else:
            self._bot.ask("risk", Halt(False))

    def _die_before_telling(self) -> None:
        process = self._bot.processes["gateway"]
        say = process.say

        def say_or_die(messages: list[Message]) -> None:
            if any(isinstance(m, Fill) for m in messages) and self._timeline.now_ns < self._calm_ns:
                raise ProcessKilled
            say(messages)

        process.say = say_or_die  # type: ignore[method-assign]

    # --- The link -------------------------------------------------------------------------------

    def _trouble_the_link(self, fault: str) -> None:
        link = self._bot.processes["gateway"].link
        assert isinstance(link, TappedTcp | TappedUdp)
        if fault == "die-after-write":
            link.doomed = True
            self._timeline.at(self._calm_ns, setattr, link, "doomed", False)
        elif isinstance(link, TappedUdp):
            channel, order = link.last_order
            garbage = b"TYPE=ORDER_ACK|FEEDCODE=NONE|ERROR=cannot read " + order
            link.inbound(channel, garbage)
            link.inbound(None, garbage)
        elif fault == "garbage":
            link.inbound(link.conn, b'{"type":"rumour"}\nBOOK\n\xff{"type":"book","symbol":"B\n')
        elif link.conn and isinstance(self._host, TcpHost):
            self._checker.disturbed_ns = self._timeline.now_ns
            self._host.call(self._host.exchange.disconnect, link.conn)
            link.inbound(link.conn, None)

    # --- The market -----------------------------------------------------------------------------

    def _trouble_the_market(self, fault: str) -> None:
        draw, exchange, host = self._draw, self._exchange, self._host
        etc = isinstance(exchange, FaultyEtc)
        listed = (
            exchange.config if isinstance(exchange, FaultyEtc) else self._bot.settings
        ).instruments
        if fault == "jump":
            stocks = [s for s, one in listed.items() if one.value is None and not one.basket]
            largest = LARGEST_JUMP if etc else LARGEST_JUMP / 3
            host.call(exchange.jump, draw.choice(stocks), draw.uniform(-largest, largest))
        elif fault == "relist" and isinstance(exchange, FaultyEtc):
            host.call(exchange.relist, {s: EARLIER_YEARS[s] for s in draw.choice(LISTS)})
            self._timeline.at(self._after(600, 1_000), self._save_the_new_list)
        elif (symbol := draw.choice(list(listed))) not in exchange.hidden:
            host.call(exchange.hide, symbol, fault)
            over_ns = self._after(draw.choice(SHORTEST_HIDINGS_MS), LONGEST_HIDING_MS)
            over_ns = min(over_ns, self._calm_ns + LONGEST_FAULT_MS * MS)
            self._timeline.at(over_ns, host.call, exchange.show, symbol)

    def _save_the_new_list(self) -> None:
        """What a person does who pastes the day's table, and restarts the services one by one."""
        assert isinstance(self._exchange, FaultyEtc)
        listed = dict(self._exchange.config.instruments)
        if listed != self._bot.settings.instruments:
            self._bot.settings = replace(self._bot.settings, instruments=listed)
            for name in PUBLISHERS:
                self._timeline.at(self._after(0, 700), self.kill, name, 300)
