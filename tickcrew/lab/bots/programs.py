"""Makes the right kind of process for a bot in the lab."""

import sys
from collections.abc import Iterable

from services.core.errors import UserError
from services.strategy.bots.program import RealProgram
from services.strategy.bots.restarter import Listener, Program, Restarter
from services.strategy.bots.spec import BotSpec
from tickcrew.lab.bots.paced import PacedLoop
from tickcrew.lab.bots.stepped import SteppedProgram
from tickcrew.lab.simulator.timeline import Timeline


def make_program(
    timeline: Timeline, venue: str, seed: int, spec: BotSpec, listener: Listener
) -> Program:
    if spec.file:
        return SteppedProgram(spec, listener, timeline, venue, seed)
    if not spec.words:
        raise UserError("the lab cannot wait for a bot started by hand; use --bot, not bot_port")
    return RealProgram(spec, listener, PacedLoop(timeline), venue)


def mention_real_time(bots: Iterable[BotSpec]) -> None:
    if names := [bot.name for bot in bots if bot.words and not bot.file]:
        note = "a command plays in real time, so shorten the wait with --rounds and --round-length"
        print(f"{', '.join(names)}: {note}", file=sys.stderr)


def require_a_start(name: str, restarter: Restarter) -> None:
    """A bot that crashes in play is restarted. One that cannot start ends the game."""
    if restarter.never_connected:
        raise UserError(f"{name} never connected: {restarter.failure}; correct it and try again")
