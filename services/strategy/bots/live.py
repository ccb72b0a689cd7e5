"""Joins the bots to the running strategy service."""

import contextlib
import logging
from logging.handlers import RotatingFileHandler

from services.core import config
from services.core.errors import UserError
from services.core.journal import Journal
from services.core.runner import Runner
from services.strategy.bots.actor import BotsActor
from services.strategy.bots.program import RealProgram
from services.strategy.bots.restarter import Listener
from services.strategy.bots.spec import BotSpec, where
from services.strategy.loading.loader import Kinds

LOG_BYTES = 5 * 2**20
LOG_BACKUPS = 3

log = logging.getLogger(__name__)


def with_bots(runner: Runner, journal: Journal, kinds: Kinds) -> BotsActor:
    settings = runner.settings
    actor = BotsActor(settings, journal, kinds)

    def make_program(spec: BotSpec, listener: Listener) -> RealProgram:
        port = 0 if spec.words else settings.bot_port or 0
        program = RealProgram(spec, listener, runner.loop, settings.venue, port)
        log.info(
            "%s: %s", spec.name, where(settings.venue, program.ports.port, program.ports.feed_port)
        )
        with contextlib.suppress(UserError):
            program.password = config.password(settings)
        with contextlib.suppress(OSError):
            runner.run_dir.logs.mkdir(exist_ok=True)
            path = runner.run_dir.logs / f"bot-{spec.name}.log"
            file = RotatingFileHandler(path, "a", LOG_BYTES, LOG_BACKUPS, "utf-8", delay=True)
            program.transcribe = lambda text: file.handle(logging.makeLogRecord({"msg": text}))
        return program

    actor.attach(make_program, runner.now, lambda said: runner.say(said, runner.now()))
    return actor
