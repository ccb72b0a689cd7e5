"""What the Optiver strategy earns on the real capture, and in markets that go against it."""

import argparse
import logging
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice
from statistics import fmean

from services.core.actor import MS, SECOND
from services.core.instruments import MICROS
from services.core.settings import Settings
from tests.bot import DATA
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import UdpHost
from tickcrew.practice.optiver import market, wire
from tickcrew.practice.optiver.capture import Capture, read_capture
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.events import ESX, OTHER, SP, TICK, Event, Price, Trade
from tickcrew.practice.optiver.exchange import Datagram, OptiverExchange
from tickcrew.practice.optiver.rivals import rival_team
from tickcrew.practice.optiver.teams import Team

CAPTURE = DATA / "hackdelft"
FOLLOWER = "big-trade-follower"
LATE_NS = 10 * MS
"""Twice the time from a TRADE to its PRICE."""


def generated(seed: int, trades: int, gain: float = 1.0) -> Capture:
    """The practice exchange's own market."""
    return Capture(tuple(islice(market.generate(seed, gain), 2 + 2 * trades)))


def altered(
    seed: int,
    trades: int,
    gains: Sequence[float] = (1.0,),
    exponent: float = 0.5,
    noise_ticks: float = 0.0,
    depths: tuple[int, int] = (3_475, 1_570),
    pause_every: int = 0,
) -> Capture:
    """A market under another law. Each of the `gains` holds for an equal part of it."""
    dice = random.Random(f"altered {seed}")
    micro = {ESX: 13_500 + dice.random(), SP: 11_640 + dice.random()}
    depth = dict(zip(micro, depths, strict=True))

    def price(symbol: str, at_ns: int) -> Price:
        bid, part = divmod(micro[symbol], 1)
        bids = min(max(round(part * depth[symbol]), 1), depth[symbol] - 1)
        low = int(bid) * TICK
        return Price(at_ns, symbol, low, bids, low + TICK, depth[symbol] - bids)

    def events() -> Iterator[Event]:
        at_ns = 0
        yield from (price(symbol, at_ns) for symbol in micro)
        for n in range(trades):
            at_ns += round(dice.uniform(0.1, 0.9) * SECOND)
            if pause_every and n % pause_every == pause_every - 1:
                at_ns += dice.choice((4, 8, 30)) * SECOND
                for symbol in micro:
                    micro[symbol] += dice.gauss(0, 40)
            symbol, sign = dice.choice((ESX, SP)), dice.choice((1, -1))
            book = price(symbol, at_ns)
            hit, spared = (book.ask_volume, book.bid_volume)[::sign]
            size = max(1, min(round(hit * abs(dice.gauss(0, 0.5))), hit - 1))
            shift = spared / (spared + max(1, hit - size)) - spared / depth[symbol]
            # Every exponent gives a trade of 250 the move that it has in the real captures.
            move = gains[n * len(gains) // trades] * sign * shift * 5 * (size / 250) ** exponent
            micro[OTHER[symbol]] += move + dice.gauss(0, noise_ticks)
            touch = book.ask if sign > 0 else book.bid
            yield Trade(at_ns, symbol, "ASK" if sign > 0 else "BID", touch, size)
            yield price(OTHER[symbol], at_ns)

    return Capture(tuple(events()))


@dataclass(frozen=True)
class Trial:
    capture: Capture
    late: Sequence[float] = (0.0,)
    """The share of our orders that arrive after the PRICE, in each equal part of the market."""
    fills_late: bool = False
    """Whether the exchange ignores an order's limit, so that a late one gets the new price."""
    feed_faults: float = 0.0
    """The share of feed datagrams that are lost; as many again are doubled."""
    rivals: tuple[str, ...] = ()
    """They are faster than we are."""
    speed: float = 1.0
    settings: Settings = field(default_factory=lambda: Settings(venue="hackdelft"))


class _Exchange(OptiverExchange):
    def __init__(self, trial: Trial, now_ns: int) -> None:
        config = OptiverConfig(capture=trial.capture, rivals=trial.rivals, wait_for_team=True)
        super().__init__(replace(config, speed=trial.speed, rival_latency_ns=MS // 10), now_ns)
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


class _Wire(Network):
    def __init__(self, trial: Trial, timeline: Timeline) -> None:
        super().__init__(MS // 5)
        self._late, self._timeline, self._dice = trial.late, timeline, random.Random("wire")
        self._began_ns = timeline.now_ns
        self._part_ns = trial.capture.duration_s * SECOND / trial.speed / len(trial.late)

    def datagram_ns(self, is_order: bool) -> Sequence[int]:
        part = int((self._timeline.now_ns - self._began_ns) / self._part_ns)
        late = is_order and self._dice.random() < self._late[min(part, len(self._late) - 1)]
        return (LATE_NS if late else self.latency_ns,)


class Run:
    """A trial on the simulated clock, which can be stopped part way."""

    def __init__(self, trial: Trial) -> None:
        logging.getLogger("services").setLevel(logging.CRITICAL)
        self.timeline = timeline = Timeline()
        self.exchange = _Exchange(trial, timeline.now_ns)
        host = UdpHost(timeline, self.exchange)
        self.bot = SimulatedBot(timeline, trial.settings, _Wire(trial, timeline), host.link)
        self._began_ns, self._length_s = timeline.now_ns, trial.capture.duration_s / trial.speed

    def until(self, share: float = math.inf) -> "Run":
        """Play up to this share of the market; by default, to its end."""
        end_ns = self._began_ns + share * self._length_s * SECOND
        self.timeline.run(until=lambda: self.exchange.finished or self.timeline.now_ns >= end_ns)
        return self

    @property
    def team(self) -> Team:
        return self.exchange.team(self.bot.settings.team_name)

    def pnl(self, team: str | None = None) -> float:
        mids = {symbol: round(mid * MICROS) for symbol, mid in self.exchange.mids().items()}
        return (self.exchange.team(team) if team else self.team).pnl_micros(mids) / MICROS


def real_capture() -> Capture:
    return read_capture([CAPTURE / "market_data.csv", CAPTURE / "trades.csv"])


def follower_alone(capture: Capture) -> float:
    idle = Settings(venue="hackdelft", max_position=0)
    return Run(Trial(capture, rivals=(FOLLOWER,), settings=idle)).until().pnl(rival_team(FOLLOWER))


def _limit(shares: int) -> Settings:
    return Settings(venue="hackdelft", max_position=shares)


ON_THE_CAPTURE: dict[str, Callable[[Capture], Trial]] = {
    "in time": Trial,
    "every order late": lambda c: Trial(c, late=(1,)),
    "every order late, filled at the new price": lambda c: Trial(c, (1,), fills_late=True),
    "half the orders late": lambda c: Trial(c, late=(0.5,)),
    "behind a faster follower": lambda c: Trial(c, rivals=(FOLLOWER,)),
    "limit 1,000": lambda c: Trial(c, settings=_limit(1_000)),
}
GENERATED: dict[str, Callable[[int, int], Trial]] = {
    "gain 1": lambda s, n: Trial(generated(s, n)),
    "gain 0.5": lambda s, n: Trial(generated(s, n, gain=0.5)),
    "gain 2": lambda s, n: Trial(generated(s, n, gain=2)),
    "gain -1": lambda s, n: Trial(generated(s, n, gain=-1)),
    "gain 0": lambda s, n: Trial(generated(s, n, gain=0)),
    "every order late": lambda s, n: Trial(generated(s, n), late=(1,)),
    "late, filled at the new price": lambda s, n: Trial(generated(s, n), (1,), fills_late=True),
    "the same, first half only": lambda s, n: Trial(generated(s, n), (1, 0), fills_late=True),
    "the same, half the orders": lambda s, n: Trial(generated(s, n), (0.5,), fills_late=True),
    "2% of the feed lost, 2% doubled": lambda s, n: Trial(generated(s, n), feed_faults=0.02),
    "gain 1, -1, 0, 2 in turn": lambda s, n: Trial(altered(s, n, gains=(1, -1, 0, 2))),
    "exponent 0": lambda s, n: Trial(altered(s, n, exponent=0)),
    "exponent 1": lambda s, n: Trial(altered(s, n, exponent=1)),
    "noise of 2 ticks": lambda s, n: Trial(altered(s, n, noise_ticks=2)),
    "a pause and a jump every 200 trades": lambda s, n: Trial(altered(s, n, pause_every=200)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1_000, help="those below were tuned on")
    parser.add_argument("--trades", type=int, default=2_000, help="in each generated market")
    parser.add_argument("--only", default="", help="the rows whose name has this in it")
    args = parser.parse_args()
    if not CAPTURE.is_dir():
        print(f"Skipping the real capture: there is no {CAPTURE}.")
    elif rows := [name for name in ON_THE_CAPTURE if args.only in f"capture, {name}"]:
        capture = real_capture()
        print(f"{'capture, the follower alone':<52}{follower_alone(capture):>10,.0f}")
        for name in rows:
            pnl = Run(ON_THE_CAPTURE[name](capture)).until().pnl()
            print(f"{f'capture, {name}':<52}{pnl:>10,.0f}", flush=True)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name, trial in GENERATED.items():
        if args.only in (row := f"generated, {name}"):
            pnls = [Run(trial(seed, args.trades)).until().pnl() for seed in seeds]
            print(f"{row:<52}{fmean(pnls):>10,.0f}  worst {min(pnls):>8,.0f}", flush=True)


if __name__ == "__main__":
    main()
