"""The strategy service with bots in it, as a simulated process."""

from typing import TYPE_CHECKING

from services.core.journal import Journal
from services.strategy.bots.actor import BotsActor
from services.strategy.bots.restarter import Listener, Program
from services.strategy.bots.spec import BotSpec
from services.strategy.loading import loader
from tickcrew.lab.bots.programs import make_program, require_a_start

if TYPE_CHECKING:
    from tickcrew.lab.simulator.processes import Process


class _Within:
    """Hands a program's events to the service as it hands itself any: not while it is frozen."""

    def __init__(self, process: "Process", actor: BotsActor, listener: Listener) -> None:
        self._do = process.do
        self._actor = actor
        self._listener = listener

    def on_data(self, conn: int, data: bytes | None) -> None:
        self._do(self._listener.on_data, conn, data)

    def on_print(self, text: str) -> None:
        self._do(self._listener.on_print, text)

    def on_warning(self, text: str) -> None:
        self._do(self._listener.on_warning, text)

    def on_exit(self, how: str) -> None:
        self._do(self._listener.on_exit, how)
        for bot in self._actor.bots:
            require_a_start(bot.spec.name, bot.restarter)


def hosting(process: "Process", journal: Journal, kinds: loader.Kinds, seed: int) -> BotsActor:
    settings, timeline = process.bot.settings, process.timeline
    actor = BotsActor(settings, journal, kinds)

    def program(spec: BotSpec, listener: Listener) -> Program:
        within = _Within(process, actor, listener)
        made = make_program(timeline, settings.venue, seed, spec, within)
        process.at_death.append(made.close)
        return made

    actor.attach(program, timeline.now, process.say)
    return actor
