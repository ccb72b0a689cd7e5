"""The trials of one search, kept on disk after each, so that the search can resume."""

from pathlib import Path

import msgspec

from services.core.errors import UserError
from tickcrew.lab.commands.save_params import write_whole

VERSION = 1
MAX_BYTES = 64 * 2**20

Values = dict[str, int | float]
"""By STRATEGY.PARAM."""


class Trial(msgspec.Struct):
    values: Values
    pnl: float


class _Header(msgspec.Struct):
    version: int


class _Stored(_Header):
    search: dict[str, str]
    """A digest of each thing that decides a trial's profit."""
    trials: list[Trial]


class Trials:
    def __init__(self, path: Path, search: dict[str, str]) -> None:
        self._path = path
        self._stored = self._read(search) if path.exists() else _Stored(VERSION, search, [])
        self.done = self._stored.trials

    def _read(self, search: dict[str, str]) -> _Stored:
        path, cure = self._path, "delete it to start again, or give another --output"
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
        try:
            if (version := msgspec.json.decode(data, type=_Header).version) > VERSION:
                raise UserError(f"{path} has format {version}, from a later tickcrew; upgrade")
            stored = msgspec.json.decode(data, type=_Stored)
        except msgspec.DecodeError:
            raise UserError(f"{path} does not hold trials of `tickcrew tune`; {cure}") from None
        if changed := [part for part in search if stored.search.get(part) != search[part]]:
            raise UserError(f"{path} is of a search with other {' and '.join(changed)}; {cure}")
        return stored

    def add(self, trial: Trial) -> None:
        self.done.append(trial)
        write_whole(self._path, msgspec.json.encode(self._stored).decode())
