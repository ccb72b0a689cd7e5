"""Starts the strategy service."""

import contextlib
import logging
import sys
import zlib
from pathlib import Path

from services.core.actor import SECOND
from services.core.config import read_text
from services.core.errors import UserError
from services.core.runner import Runner
from services.strategy import loader
from services.strategy.actor import StrategyActor
from services.strategy.dry_run import IMPORT_PATIENCE_S
from services.strategy.hook_timeout import HOOK_PATIENCE_S, guard
from services.strategy.output import Output

log = logging.getLogger(__name__)


def _copy_of(path: Path, runner: Runner) -> Path:
    return runner.run_dir.path / "strategies" / f"{path.stem}-{zlib.crc32(bytes(path)):08x}.py"


def _newest_that_works(runner: Runner) -> StrategyActor:
    """A crash while a file is half edited must not end the round: keep the last good texts."""
    settings, journal = runner.settings, runner.journal()
    paths = [Path(spec) for spec in loader.specs(settings) if spec.endswith(".py")]

    def loaded(texts: dict[Path, str]) -> StrategyActor:
        with guard(lambda: 1, IMPORT_PATIENCE_S):
            kinds = loader.load(settings, lambda path: loader.load_source(texts[path], path))
        return StrategyActor(settings, journal, kinds)

    try:
        texts = {path: read_text(path) for path in paths}
        actor = loaded(texts)
    except UserError as error:
        if not paths or not all(_copy_of(path, runner).exists() for path in paths):
            raise
        log.error("%s. Running the last version that loaded", error)
        return loaded({path: read_text(_copy_of(path, runner)) for path in paths})
    for path, text in texts.items():
        with contextlib.suppress(OSError):
            copy = _copy_of(path, runner)
            copy.parent.mkdir(exist_ok=True)
            copy.with_suffix(".new").write_text(text, encoding="utf-8")
            copy.with_suffix(".new").replace(copy)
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
