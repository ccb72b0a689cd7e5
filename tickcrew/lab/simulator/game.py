"""One simulated round, from its description to its result."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from services.core.actor import MS, SECOND
from services.core.settings import Settings
from services.strategy.actor import StrategyActor
from services.strategy.bots.spec import BotSpec
from services.strategy.hook_timeout import guard
from services.strategy.loading.dry_run import IMPORT_PATIENCE_S
from tickcrew.lab.bots.rival import Rival, team_names
from tickcrew.lab.bots.wires import simulated_rival
from tickcrew.lab.simulator.network import Network, network
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.score import Score, Scorer, Scores
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import UdpHost
from tickcrew.lab.tapes.exchange import TapeExchange
from tickcrew.lab.tapes.tape import Tape
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange
from tickcrew.practice.etc.rivals import rival_team
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.exchange import OptiverExchange
from tickcrew.practice.optiver.internet import Conditions

__all__ = ["Game", "Market", "Score", "Scores", "play", "watchdog"]

HOOK_PATIENCE_S = 2.0
"""Longer than live, because the lab shares its cores with other work."""

Market = EtcConfig | OptiverConfig | Tape
Exchange = EtcExchange | OptiverExchange | TapeExchange


@dataclass(frozen=True)
class Game:
    market: Market
    """With its seed and rivals. One round of it is played."""
    bots: Sequence[Settings] = ()
    """Each with its own team name."""
    latency_ns: int = MS
    """One way, for bots and rivals alike."""
    folder: Path | None = None
    """Where to record the first bot, if at all."""
    rival_lag_ns: int = 0
    """Added to the rivals' latency. Without it, they win every dead heat at Optiver."""
    jitter_ns: int = 0
    """A bot's delays are drawn from this far either side of the latency."""
    loss: float = 0.0
    """Optiver: the share of a bot's datagrams that are lost, in each direction."""
    number: int = 0
    """Which round of a backtest, from 1. What strategies print is shown only with one."""
    rival_bots: Sequence[BotSpec] = ()
    """Teams' own programs, straight at the exchange. Each has its score under its own name."""

    def at_seed(self, seed: int) -> "Game":
        assert not isinstance(self.market, Tape), "a recorded market has no seed"
        return replace(self, market=replace(self.market, seed=seed))


def watchdog(
    turns: Callable[[], int] = lambda: 1,
    patience_s: float = IMPORT_PATIENCE_S,
    actors: Sequence[StrategyActor] = (),
) -> contextlib.AbstractContextManager[object]:
    """Breaks into a strategy that loops. It needs signals, which only the main thread has."""
    if threading.current_thread() is threading.main_thread():
        return guard(
            turns, patience_s, on_slow=lambda at: [a.warn_of_slow_hook(at) for a in actors]
        )
    return contextlib.nullcontext()


def _open(game: Game, timeline: Timeline) -> Exchange:
    if isinstance(game.market, Tape):
        return TapeExchange(game.market, game.bots[0].rate_limit or EtcConfig.rate_limit)
    latency_ns = game.latency_ns + game.rival_lag_ns
    market = replace(
        game.market, rounds=1, rival_latency_ns=latency_ns, wait_for_team=bool(game.bots)
    )
    if isinstance(market, EtcConfig):
        return EtcExchange(replace(market, keep_fills=False), timeline.now_ns)
    return OptiverExchange(market, timeline.now_ns)


def _verdict(game: Game, exchange: Exchange) -> tuple[Scores, dict[str, float]]:
    """The exchange's scores, and the prices in ticks at which it valued positions."""
    if isinstance(exchange, EtcExchange | TapeExchange):
        result = exchange.results[-1]
        scores = {
            name: Score(t.pnl, t.fills, sum(t.rejects.values()) + t.ignored, t.blown_out)
            for name, t in result.teams.items()
        }
        return scores, result.fair_values
    scores = {
        name: Score(t["pnl"], t["fills"], sum(t["rejects"].values()), bool(t["bankruptcies"]))
        for name, t in exchange.scores()["teams"].items()
    }
    listed = game.bots[0].instruments if game.bots else {}
    return scores, {s: mid / listed[s].tick for s, mid in exchange.mids().items() if s in listed}


def _network(game: Game, team: str, timeline: Timeline) -> Network:
    conditions = Conditions(game.latency_ns, game.jitter_ns, game.loss)
    return network(conditions, f"{game.market.seed} {team}", timeline.now)


def _rivals(game: Game, host: TcpHost | UdpHost, timeline: Timeline) -> Iterator[Rival]:
    taken = [settings.team_name for settings in game.bots]
    if isinstance(game.market, EtcConfig):
        taken += map(rival_team, game.market.rivals)
    for spec, team in zip(game.rival_bots, team_names(game.rival_bots, taken), strict=True):
        way = (timeline, _network(game, team, timeline))
        yield simulated_rival(spec, team, game.market.seed, host, way)


def play(game: Game) -> Scores:
    """A strategy that fails ends the game with a UserError."""
    timeline = Timeline()
    exchange = _open(game, timeline)
    host: TcpHost | UdpHost
    if isinstance(exchange, EtcExchange | TapeExchange):
        host = TcpHost(timeline, exchange)
    else:
        host = UdpHost(timeline, exchange)
    with contextlib.ExitStack() as running:
        log = logging.getLogger("services")
        running.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        running_bots: list[SimulatedBot] = []
        for settings in game.bots:
            folder = None if running_bots else game.folder
            wire = _network(game, settings.team_name, timeline)
            with watchdog():
                bot = SimulatedBot(timeline, settings, wire, host.link, folder, game.market.seed)
            running_bots.append(bot)
            running.callback(bot.close)
        rivals = list(_rivals(game, host, timeline))
        for rival in rivals:
            running.callback(rival.program.close)
        actors = [cast(StrategyActor, bot.actor("strategy")) for bot in running_bots]
        running.enter_context(
            watchdog(lambda: sum(m.turns for m in actors), HOOK_PATIENCE_S, actors)
        )
        scorers = [Scorer(bot, game.number) for bot in running_bots]
        timeline.run(until=lambda: exchange.finished)
        # The last fills are still on their way to the bots, and from there to the recorder.
        end_ns = timeline.now_ns + game.latency_ns + game.jitter_ns + SECOND
        timeline.run(until=lambda: timeline.now_ns > end_ns)
        scores, marks = _verdict(game, exchange)
        for settings, scorer in zip(game.bots, scorers, strict=True):
            scorer.complete(scores.setdefault(settings.team_name, Score()), marks)
        for rival in rivals:
            scores[rival.name] = replace(scores.pop(rival.team, Score()), warnings=rival.warnings)
    return scores
