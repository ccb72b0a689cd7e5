"""Starts the strategy service."""

import contextlib
import logging
import sys

from services.core.actor import SECOND
from services.core.errors import UserError
from services.core.runner import Runner
from services.strategy.actor import StrategyActor
from services.strategy.hook_timeout import HOOK_PATIENCE_S, IMPORT_PATIENCE_S, guard
from services.strategy.loading import sibling_modules, versions
from services.strategy.loading.reloader import Reloader
from services.strategy.output import Output

log = logging.getLogger(__name__)


def _newest_that_works(runner: Runner) -> StrategyActor:
    """A crash while a file is half edited must not end the round: keep the last good texts."""
    settings, run_dir, journal = runner.settings, runner.run_dir, runner.journal()

    def loaded(texts: versions.Texts) -> StrategyActor:
        with guard(lambda: 1, IMPORT_PATIENCE_S):
            kinds = versions.load(settings, texts)
        actor: StrategyActor
        if settings.bot or settings.bot_port is not None:
            from services.strategy.bots.live import with_bots  # slow to import, and seldom needed

            actor = with_bots(runner, journal, kinds)
        else:
            actor = StrategyActor(settings, journal, kinds)
        actor.new_code = Reloader(run_dir, settings, texts, kinds)
        return actor

    try:
        actor = loaded(texts := versions.read(settings))
    except UserError as error:
        try:
            texts = versions.stored(run_dir, "running", settings)
        except UserError:
            raise error from None
        log.error("%s. Running the last version that loaded", error)
        for path in versions.files(settings):
            sibling_modules.forget(path.parent)
        return loaded(texts)
    if texts:
        versions.store(run_dir, "running", texts)
    return actor


def serve(runner: Runner) -> bool:
    Output.echo = True
    actor = _newest_that_works(runner)

    def age_s() -> float:
        return (runner.now() - actor.step_ns) / SECOND

    with guard(lambda: actor.turns, HOOK_PATIENCE_S, age_s=age_s) as rest_alarms:

        def on_report() -> None:
            rest_alarms()
            with contextlib.suppress(OSError, ValueError):  # a full disk must not stop trading
                sys.stdout.flush()

        actor.on_report = on_report
        return runner.run(runner.node_for(actor))
