"""Starts the strategy service."""

import contextlib
import logging
import zlib
from pathlib import Path

from services.core.config import read_text
from services.core.errors import UserError
from services.core.runner import Runner
from services.strategy import loader
from services.strategy.actor import Strategist
from services.strategy.api import Strategy
from services.strategy.guard import guard
from services.strategy.rehearsal import HOOK_PATIENCE_S, IMPORT_PATIENCE_S

log = logging.getLogger(__name__)


def _newest_that_loads(path: Path, copies: Path) -> list[type[Strategy]]:
    """A crash while the file is half edited must not end the round: keep the last good text."""
    copy = copies / f"{path.stem}-{zlib.crc32(bytes(path)):08x}.py"
    try:
        source = read_text(path)
        kinds = loader.load_source(source, path)
    except UserError as error:
        if not copy.exists():
            raise
        log.error("%s. Running the last version that loaded", error)
        return loader.load_source(read_text(copy), path)
    with contextlib.suppress(OSError):
        copies.mkdir(exist_ok=True)
        copy.with_suffix(".new").write_text(source, encoding="utf-8")
        copy.with_suffix(".new").replace(copy)
    return kinds


def serve(runner: Runner) -> bool:
    copies = runner.run_dir.path / "strategies"
    with guard(lambda: 1, IMPORT_PATIENCE_S):
        kinds = loader.load(runner.settings, lambda path: _newest_that_loads(path, copies))
    strategist = Strategist(runner.settings, runner.journal(), kinds)
    with guard(lambda: strategist.turns, HOOK_PATIENCE_S):
        return runner.run(runner.node_for(strategist))
