"""One simulated round, from its description to its result."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from services.core.actor import MS, SECOND
from services.core.errors import UserError
from services.core.messages import Account, Profit, Roster
from services.core.settings import Settings
from tickcrew.lab.crew import Crew
from tickcrew.lab.tcp import TcpHost
from tickcrew.lab.timeline import Timeline
from tickcrew.lab.udp import UdpHost
from tickcrew.lab.weather import Weather
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.exchange import OptiverExchange


@dataclass(frozen=True)
class Game:
    market: EtcConfig | OptiverConfig
    """With its seed and rivals. One round of it is played."""
    bots: Sequence[Settings] = ()
    """Each with its own team name."""
    latency_ns: int = MS
    """One way, for bots and rivals alike."""
    folder: Path | None = None
    """Where to record the first bot, if at all."""


@dataclass
class Score:
    """The exchange's verdict on a team and, for a bot, its own split of that."""

    pnl: float = 0.0
    fills: int = 0
    rejects: int = 0
    """Including the messages that were ignored for the rate."""
    ruined: bool = False
    drawdown: float = 0.0
    by_strategy: dict[str, float] = field(default_factory=dict)
    messages: int = 0


class _Drawdown:
    """Samples risk's view of the profit once a second."""

    def __init__(self, crew: Crew) -> None:
        self.worst = 0.0
        self._crew = crew
        self._sample()

    def _sample(self) -> None:
        for profit in self._crew.actor("risk").snapshot():
            if isinstance(profit, Profit):
                self.worst = max(self.worst, profit.peak - profit.pnl)
        self._crew.timeline.at(self._crew.timeline.now_ns + SECOND, self._sample)


def _own_view(crew: Crew, score: Score, marks: dict[str, float]) -> None:
    for message in (*crew.actor("strategy").snapshot(), *crew.actor("gateway").snapshot()):
        if isinstance(message, Roster):
            for name, failure in message.failed.items():
                raise UserError(f"{name} failed: {failure}; correct it and try again")
        elif isinstance(message, Account):
            held = message.strategies.items()
            score.by_strategy = {n: h.pnl(marks, crew.settings.instruments) for n, h in held}
    sent = crew.actor("gateway").tally.values.items()
    score.messages = int(sum(n for k, n in sent if k[0] in ("orders_total", "cancels_total")))


def play(game: Game) -> dict[str, Score]:
    """Each team's score, by the name that it has at the exchange."""
    logging.getLogger("services").setLevel(logging.CRITICAL)
    timeline = Timeline()
    market = replace(game.market, rounds=1, rival_latency_ns=game.latency_ns)
    market = replace(market, wait_for_team=bool(game.bots))
    exchange: EtcExchange | OptiverExchange
    host: TcpHost | UdpHost
    if isinstance(market, EtcConfig):
        exchange = EtcExchange(replace(market, keep_fills=False), timeline.now_ns)
        host = TcpHost(timeline, exchange)
    else:
        exchange = OptiverExchange(market, timeline.now_ns)
        host = UdpHost(timeline, exchange)
    crews = [
        Crew(timeline, settings, Weather(game.latency_ns), host.link, None if n else game.folder)
        for n, settings in enumerate(game.bots)
    ]
    drawdowns = [_Drawdown(crew) for crew in crews]
    timeline.run(until=lambda: exchange.finished)
    if isinstance(exchange, EtcExchange):
        result = exchange.results[-1]
        marks = result.fair_values
        scores = {
            name: Score(t.pnl, t.fills, sum(t.rejects.values()) + t.ignored, t.blown_out)
            for name, t in result.teams.items()
        }
    else:
        listed = game.bots[0].instruments if game.bots else {}
        marks = {s: mid / listed[s].tick for s, mid in exchange.mids().items() if s in listed}
        scores = {
            name: Score(t["pnl"], t["fills"], sum(t["rejects"].values()))
            for name, t in exchange.scores()["teams"].items()
        }
        for name, score in scores.items():
            score.ruined = bool(exchange.team(name).bankruptcies)
    for crew, drawdown in zip(crews, drawdowns, strict=True):
        score = scores.setdefault(crew.settings.team_name, Score())
        score.drawdown = drawdown.worst
        _own_view(crew, score, marks)
    if game.folder:
        end_ns = timeline.now_ns + SECOND
        timeline.run(until=lambda: timeline.now_ns > end_ns)
    for crew in crews:
        crew.close()
    return scores
