"""A version of the strategies: the text of their files and of the modules beside them.

The run directory holds two. `running` is the last that loaded, for a service that dies while a file
is half edited. `next` has been tried in a process of its own, and waits to be taken up.
"""

import contextlib
from pathlib import Path
from typing import Literal

import msgspec

from services.core.errors import UserError
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.strategy.api import Strategy
from services.strategy.bots.source import Source
from services.strategy.loading import loader

Texts = dict[str, dict[str, str]]
"""For each strategy file, by path: its own text and that of each module that it imports."""
Slot = Literal["running", "next"]


def files(settings: Settings) -> list[Path]:
    return [Path(spec) for spec in loader.specs(settings) if spec.endswith(".py")]


def read(settings: Settings) -> Texts:
    return {
        str(path): {str(file): text for file, text in Source(path).texts.items()}
        for path in files(settings)
    }


def load(settings: Settings, texts: Texts) -> loader.Kinds:
    def from_texts(path: Path) -> list[type[Strategy]]:
        own = {Path(file): text for file, text in texts[str(path)].items()}
        return loader.load_source(own.pop(path), path, own)

    return loader.load(settings, from_texts)


def _path(run_dir: RunDir, slot: Slot) -> Path:
    return run_dir.path / "strategies" / f"{slot}.v1.json"


def store(run_dir: RunDir, slot: Slot, texts: Texts) -> bool:
    path = _path(run_dir, slot)
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".new").write_bytes(msgspec.json.encode(texts))
        path.with_suffix(".new").replace(path)
        return True
    return False


def stored(run_dir: RunDir, slot: Slot, settings: Settings) -> Texts:
    """Raises UserError unless it has every file that the settings name."""
    with contextlib.suppress(OSError, msgspec.DecodeError, KeyError):
        texts = msgspec.json.decode(_path(run_dir, slot).read_bytes(), type=Texts)
        return {str(path): texts[str(path)] for path in files(settings)}
    raise UserError(f"{_path(run_dir, slot)} does not hold the strategies; restart the strategy")
