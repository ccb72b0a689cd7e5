"""The trials of each search, kept on disk after every one, so that a search can resume."""

from pathlib import Path

import msgspec

from services.core.errors import UserError
from tickcrew.lab.commands.save_params import write_whole

VERSION = 1
MAX_BYTES = 64 * 2**20
MAX_EARLIER = 30
"""More searches than a contest day has time for. The file is written whole after each trial."""

Values = dict[str, int | float]
"""By STRATEGY.PARAM."""


class Trial(msgspec.Struct):
    values: Values
    pnl: float


class _Header(msgspec.Struct):
    version: int


class _Search(msgspec.Struct):
    search: dict[str, str]
    """A digest of each thing that decides a trial's profit."""
    trials: list[Trial]


class _Stored(_Search, omit_defaults=True):
    """The latest search, and those before it, newest first."""

    version: int
    earlier: list[_Search] = []


class Trials:
    def __init__(self, path: Path, search: dict[str, str]) -> None:
        self._path = path
        kept = self._read() if path.exists() else []
        others = [one for one in kept if one.search != search]
        self.done = next((one.trials for one in kept if one.search == search), [])
        self.changed = [
            part for part in search if kept and kept[0].search.get(part) != search[part]
        ]
        """How this search differs from the latest in the file."""
        self._stored = _Stored(search, self.done, VERSION, others[:MAX_EARLIER])

    def _read(self) -> list[_Search]:
        path, cure = self._path, "delete it to start again, or give another --output"
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
        try:
            if (version := msgspec.json.decode(data, type=_Header).version) > VERSION:
                raise UserError(f"{path} has format {version}, from a later tickcrew; upgrade")
            stored = msgspec.json.decode(data, type=_Stored)
        except msgspec.DecodeError:
            raise UserError(f"{path} does not hold trials of `tickcrew tune`; {cure}") from None
        return [_Search(stored.search, stored.trials), *stored.earlier]

    def add(self, trial: Trial) -> None:
        self.done.append(trial)
        write_whole(self._path, msgspec.json.encode(self._stored).decode())
