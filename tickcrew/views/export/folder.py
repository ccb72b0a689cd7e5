"""Writes the tables into a folder, over nothing but its own unchanged files."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgspec

from services.core.errors import UserError
from services.recorder.reader import Recording, Round
from tickcrew.views.export.formats import WRITERS
from tickcrew.views.export.tables import TABLES, Row, Table

MANIFEST = "tickcrew-export.json"
VERSION = 1


class Manifest(msgspec.Struct):
    version: int
    sha256: dict[str, str]
    """Of each file that an export wrote here."""


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _manifest(folder: Path, names: Sequence[str]) -> Manifest:
    """The folder's manifest, once it is certain that none of `names` is someone else's."""

    def refusal(name: str) -> UserError:
        return UserError(
            f"{folder / name} is not as an export left it, and would be overwritten; "
            "move it away, or give another -o"
        )

    manifest = Manifest(VERSION, {})
    if os.path.lexists(folder / MANIFEST):
        try:
            manifest = msgspec.json.decode((folder / MANIFEST).read_bytes(), type=Manifest)
        except msgspec.DecodeError:
            raise refusal(MANIFEST) from None
        if manifest.version > VERSION:
            raise UserError(f"{folder} is from a later tickcrew; upgrade, or give another -o")
    for name in names:
        path = folder / name
        if os.path.lexists(path) and not (
            path.is_file() and name in manifest.sha256 and _digest(path) == manifest.sha256[name]
        ):
            raise refusal(name)
    return manifest


def write(
    recording: Recording,
    rounds: Sequence[Round],
    folder: Path,
    form: str,
    advance: Callable[[], object] = lambda: None,
) -> dict[str, int]:
    """Returns the rows in each file. `advance` is called after each round of each table."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise UserError(f"{folder} is not a folder; give -o a folder, which need not exist")
    tables = {f"{name}.{form}": table for name, table in TABLES.items()}
    manifest, counts = _manifest(folder, list(tables)), dict.fromkeys(tables, 0)

    def wall(at_ns: object) -> int | None:
        return recording.wall_ns(at_ns) if isinstance(at_ns, int) else None

    def rows(name: str, table: Table) -> Iterator[Row]:
        is_time = [kind == "time" for kind in table.columns.values()][1:]
        for played in rounds:
            for row in table.rows(recording, played):
                counts[name] += 1
                cells = zip(is_time, row, strict=True)
                yield played.number, *(wall(cell) if time else cell for time, cell in cells)
            advance()

    folder.mkdir(parents=True, exist_ok=True)
    # Nothing is replaced until all is written, so a full disk leaves the last export whole.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as partial:
        try:
            for name, table in tables.items():
                WRITERS[form](Path(partial, name), table.columns, rows(name, table))
                manifest.sha256[name] = _digest(Path(partial, name))
            Path(partial, MANIFEST).write_bytes(msgspec.json.encode(manifest))
        except OSError as error:
            cure = "free some space, or export less with --round"
            raise UserError(f"cannot write to {folder} ({error.strerror}); {cure}") from None
        for name in (*tables, MANIFEST):
            Path(partial, name).replace(folder / name)
    return counts
