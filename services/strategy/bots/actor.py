"""The strategy service's actor, with bots beside the strategies."""

from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar

from msgspec.structs import replace

from services.core.bus.filters import selected
from services.core.journal import MARKS, Journal
from services.core.messages import (
    Account,
    Acked,
    Book,
    Frame,
    Lease,
    Message,
    NewCode,
    Pulse,
    Roster,
    Session,
)
from services.core.metrics import Reading
from services.core.settings import Settings
from services.strategy.actor import StrategyActor
from services.strategy.bots import spec
from services.strategy.bots.bot import Bot, MakeProgram
from services.strategy.bots.etc import EtcPort
from services.strategy.bots.optiver import MAX_SUBSCRIBERS, OptiverPort
from services.strategy.bots.port import Port, View
from services.strategy.loading import loader
from services.strategy.output import Output

_STRATEGIES_HEAR = frozenset(kind.__name__ for kind in StrategyActor.hears["gateway"])


class BotsActor(StrategyActor):
    hears: ClassVar = {**StrategyActor.hears, "gateway": (*StrategyActor.hears["gateway"], Acked)}
    every_book = True

    def __init__(self, settings: Settings, journal: Journal, kinds: loader.Kinds) -> None:
        super().__init__(settings, journal, kinds)
        self.bots: list[Bot] = []
        self._bot_specs = spec.numbered(spec.specs(settings), taken=kinds)
        self._view = View(settings, len(self._bot_specs) == 1 and not kinds, self.funnel)
        self._subscribers = journal.marks[MARKS - MAX_SUBSCRIBERS :]
        self._approved_until_ns = 0
        self._failed: dict[str, str] = {}

    def attach(
        self,
        make_program: MakeProgram,
        clock: Callable[[], int],
        publish: Callable[[list[Message]], None],
    ) -> None:
        """Give each bot its ports and its process. Like the gateway, we write before we tell."""
        for one in self._bot_specs:
            output = Output(one.name, self._market)
            self.bots.append(Bot(one, self._port(one), output, make_program, clock, publish))

    def _port(self, bot: spec.BotSpec) -> Port:
        if self._view.settings.venue == "etc":
            return EtcPort(bot.name, self._view)
        return OptiverPort(bot.name, self._view, None if bot.words else self._subscribers)

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        view, for_strategies = self._view, []
        for frame in frames:
            if frame.source == "gateway":
                self._from_gateway(frame)
                if len(frame.messages) > 1:  # as they would have it with no bot, and in a replay
                    frame = replace(frame, messages=selected(frame.messages, _STRATEGIES_HEAR))
            elif frame.source == "risk":
                self._from_risk(frame)
            for_strategies.append(frame)
        session = view.session
        view.ready = session.connected and not session.ended and now_ns < self._approved_until_ns
        said = [message for bot in self.bots for message in bot.finish(now_ns)]
        return said + super().step(for_strategies, now_ns)

    def _from_gateway(self, frame: Frame) -> None:
        view, ports = self._view, [bot.port for bot in self.bots]
        view.event_ns = frame.at_ns
        if frame.form != "stream":
            view.session = replace(view.session, connected=False)
            view.books.clear()
            for port in ports:
                port.lose_track()
                port.orders.forget_strays()
        for message in frame.messages:
            if type(message) is Session:
                self._on_link(message, ports)
            elif type(message) is Pulse:
                self._look_for_failures()
            if frame.form == "stream" or type(message) is not Book:
                for port in ports:
                    port.hear(message)
            if type(message) is Book:
                view.books[message.symbol] = message
            elif type(message) is Account:
                view.account = message
            elif type(message) is Session:
                view.session = message

    def _on_link(self, session: Session, ports: list[Port]) -> None:
        before = self._view.session
        if (session.round, session.link_ns) != (before.round, before.link_ns):
            for port in ports:
                port.lose_track()
        if session.link_ns != before.link_ns:
            self._view.books.clear()
            for port in ports:
                port.orders.new_link()

    def _from_risk(self, frame: Frame) -> None:
        for message in frame.messages:
            if type(message) is Lease:
                self._approved_until_ns = message.until_ns
            else:
                for bot in self.bots:
                    bot.port.hear(message)

    def _look_for_failures(self) -> None:
        failed = {
            bot.spec.name: bot.restarter.failure for bot in self.bots if bot.restarter.failure
        }
        if failed != self._failed:
            self._failed, self._roster_changed = failed, True

    def _reload(self, request: NewCode) -> None:
        outdated = [bot for bot in self.bots if bot.program.is_outdated()]
        for bot in outdated:
            bot.spec.check()
        super()._reload(request)
        for bot in outdated:
            bot.restarter.restart()

    def _report(self, everything: bool) -> list[Message]:
        printed = [message for bot in self.bots for message in bot.output.drain(everything)]
        return printed + super()._report(everything)

    def _roster(self) -> Roster:
        roster, names = super()._roster(), tuple(bot.name for bot in self._bot_specs)
        params = roster.params | {name: dict[str, float]() for name in names}
        return replace(roster, params=params, failed=roster.failed | self._failed, bots=names)

    def snapshot(self) -> list[Message]:
        roster, *rest = super().snapshot()
        ours = [(*bot.output.snapshot(), *bot.port.orders.snapshot()) for bot in self.bots]
        return [roster, *(message for some in ours for message in some), *rest]

    def stop(self, now_ns: int) -> list[Message]:
        self._view.ready, self._approved_until_ns = False, 0
        said: list[Message] = []
        for bot in self.bots:
            bot.program.close()
            bot.port.detach()
            said += bot.finish(now_ns)
        said += super().stop(now_ns)
        self.bots = []
        return said

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        yield from super().gauges(now_ns)
        for bot in self.bots:
            yield ("strategy_running", bot.spec.name), not bot.restarter.failure
