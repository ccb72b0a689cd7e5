"""The whole bot on one Optiver market, on the simulated clock, scored by the exchange's books."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from services.core.actor import MS, SECOND
from services.core.instruments import MICROS
from services.core.messages import Account, Order
from services.core.settings import Settings
from tickcrew.lab.simulator.network import Network, network
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import UdpHost
from tickcrew.practice.optiver import wire
from tickcrew.practice.optiver.capture import Capture
from tickcrew.practice.optiver.config import PRICE_DELAY_MS, OptiverConfig
from tickcrew.practice.optiver.exchange import Datagram, OptiverExchange
from tickcrew.practice.optiver.internet import LAPTOP_LATENCY_NS, Conditions
from tickcrew.practice.optiver.rivals import rival_team
from tickcrew.practice.optiver.teams import Team

FOLLOWER = "big-trade-follower"
NEARBY_NS = MS // 5
"""One way, from a box beside the exchange. Such an order is there before the PRICE."""


def limit(shares: int) -> Settings:
    return Settings(venue="hackdelft", max_position=shares)


@dataclass(frozen=True)
class Trial:
    capture: Capture
    latency_ns: int = LAPTOP_LATENCY_NS
    settings: Settings = field(default_factory=lambda: limit(100))
    loss: float = 0.0
    """The share of datagrams that are lost, each way."""
    seed: int = 0
    """Decides which are lost."""
    late: Sequence[float] = ()
    """The share of our orders that take a laptop's time, in each equal part of the market."""
    fills_late: bool = False
    """Whether the exchange ignores an order's limit, so that a late one gets the new price."""
    feed_faults: float = 0.0
    """The share of feed datagrams that are lost; as many again are doubled."""
    rivals: tuple[str, ...] = ()
    """They are faster than we are."""
    speed: float = 1.0


class _Exchange(OptiverExchange):
    def __init__(self, trial: Trial, now_ns: int) -> None:
        assert trial.settings.venue != "etc"
        config = OptiverConfig(
            edition=trial.settings.venue,
            capture=trial.capture,
            speed=trial.speed,
            price_delay_ms=PRICE_DELAY_MS,
            rivals=trial.rivals,
            rival_latency_ns=NEARBY_NS // 2,
            wait_for_team=True,
        )
        super().__init__(config, now_ns)
        self._trial, self._dice = trial, random.Random("feed")

    def _take(self, order: wire.Order) -> tuple[int, int]:
        if self._trial.fills_late:
            order = order._replace(price=Decimal("Infinity" if order.buy else 0))
        return super()._take(order)

    def drain(self) -> list[Datagram]:
        share, sent = self._trial.feed_faults, super().drain()
        if not share:
            return sent
        copies = self._dice.choices((0, 1, 2), (share, 1 - 2 * share, share), k=len(sent))
        pairs = zip(sent, copies, strict=True)
        return [one for one, n in pairs for _ in range(n if one[0] == "feed" else 1)]


class _SometimesLate(Network):
    def __init__(self, trial: Trial, timeline: Timeline) -> None:
        super().__init__(trial.latency_ns)
        self._late, self._timeline, self._dice = trial.late, timeline, random.Random("wire")
        self._began_ns = timeline.now_ns
        self._part_ns = trial.capture.duration_s * SECOND / trial.speed / len(trial.late)

    def datagram_ns(self, is_order: bool) -> Sequence[int]:
        part = int((self._timeline.now_ns - self._began_ns) / self._part_ns)
        late = is_order and self._dice.random() < self._late[min(part, len(self._late) - 1)]
        return (LAPTOP_LATENCY_NS if late else self.latency_ns,)


class Run:
    """A trial that can be stopped part way."""

    def __init__(self, trial: Trial) -> None:
        self.timeline = timeline = Timeline()
        self.exchange = _Exchange(trial, timeline.now_ns)
        host = UdpHost(timeline, self.exchange)
        way = network(Conditions(trial.latency_ns, 0, trial.loss), str(trial.seed), timeline.now)
        way = _SometimesLate(trial, timeline) if trial.late else way
        self.bot = SimulatedBot(timeline, trial.settings, way, host.link)
        self._began_ns, self._length_s = timeline.now_ns, trial.capture.duration_s / trial.speed

    def until(self, share: float = math.inf) -> "Run":
        """Play up to this share of the market; by default, to its end."""
        end_ns = self._began_ns + share * self._length_s * SECOND
        self.timeline.run(until=lambda: self.exchange.finished or self.timeline.now_ns >= end_ns)
        return self

    @property
    def team(self) -> Team:
        return self.exchange.team(self.bot.settings.team_name)

    @property
    def account(self) -> Account:
        """What the bot takes itself to hold."""
        return next(m for m in self.bot.actor("gateway").restate() if isinstance(m, Account))

    def covered(self) -> Iterator[tuple[bool, bool]]:
        """For each future: is the exchange's position in the possible range, and the likely one?"""
        account, state = self.account, self.bot.actor("gateway").snapshot()
        for symbol, truth in self.team.positions.items():
            sent = [m.side * m.size for m in state if isinstance(m, Order) and m.symbol == symbol]
            least, most = (
                truth - sum(n for n in sent if n > 0),
                truth - sum(n for n in sent if n < 0),
            )
            held, (low, high) = account.total.position(symbol), account.likely(symbol)
            sold, bought = account.doubt.get(symbol, (0, 0))
            yield held - sold <= most and least <= held + bought, low <= most and least <= high

    def pnl(self, team: str | None = None) -> float:
        mids = {symbol: round(mid * MICROS) for symbol, mid in self.exchange.mids().items()}
        return (self.exchange.team(team) if team else self.team).pnl_micros(mids) / MICROS


def follower_alone(capture: Capture) -> float:
    run = Run(Trial(capture, settings=limit(0), rivals=(FOLLOWER,)))
    return run.until().pnl(rival_team(FOLLOWER))
