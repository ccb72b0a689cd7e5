"""Opens the recording that a person names: its file, or the run directory that holds it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from services.core.bus.protocol import Garbled
from services.core.errors import UserError
from services.core.rundir import RunDir
from services.recorder.reader import Recording, Round

_SQLITE = b"SQLite format 3\0"


def is_recording(path: Path) -> bool:
    if path.is_dir() or path.suffix == ".sqlite":
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


@contextlib.contextmanager
def opened(path: Path) -> Iterator[tuple[Recording, list[Round]]]:
    """With its rounds, of which there is at least one."""
    path = RunDir(path).recording if path.is_dir() else path
    try:
        with contextlib.closing(Recording(path)) as recording:
            if not (rounds := recording.rounds()):
                raise UserError(f"{path} holds no round; record one with `tickcrew up`")
            yield recording, rounds
    except (sqlite3.DatabaseError, Garbled) as error:
        raise UserError(f"{path} is damaged ({error}); copy it again, with its -wal file") from None
