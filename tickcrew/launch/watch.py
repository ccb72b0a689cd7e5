"""`up --watch`: brings each save of a strategy, a bot or the settings to the running services."""

import contextlib
import subprocess
from collections.abc import Iterator
from pathlib import Path

import msgspec

from services.core.errors import UserError
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.strategy.bots import spec as bots
from services.strategy.bots.source import Source
from services.strategy.loading import versions
from tickcrew.launch import programs

Stamps = dict[Path, tuple[int, int] | None]
"""Each file's time and size; None while it is missing."""

_CODE, _SETTINGS = ("restart", "strategy", "--in-place"), ("reload",)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


def _is_saved(path: Path, before: tuple[int, int] | None) -> bool:
    """An editor may have a file missing or empty for a moment, and that is no save."""
    now = _stamp(path)
    return now is not None and now != before and now[1] > 0


class Watch:
    def __init__(self, run_dir: RunDir, settings: Settings, settings_file: Path | None) -> None:
        self._run_dir = run_dir
        self._settings = settings
        self._settings_file = settings_file or Path("tickcrew.toml").absolute()
        self._settings_stamp = _stamp(self._settings_file)
        self._settings_refused = False
        self._code: Stamps = {}
        self._queue: list[tuple[str, ...]] = []
        self._running: subprocess.Popen[str] | None = None
        self._find_code()

    def _find_code(self) -> None:
        """Follow the imports anew, since a save may have added one."""
        files = versions.files(self._settings)
        for path in tuple(files):
            with contextlib.suppress(UserError):
                files += Source(path).texts
        with contextlib.suppress(UserError):
            files += bots.files(self._settings)
        self._code = {path: self._code.get(path, _stamp(path)) for path in (*self._code, *files)}
        self._folders = {path.parent: _stamp(path.parent) for path in self._code}

    def _look(self) -> None:
        code = any(_is_saved(path, before) for path, before in self._code.items())
        if any(_stamp(folder) != before for folder, before in self._folders.items()):
            known = len(self._code)  # a module that was imported before it was written
            self._find_code()
            code |= len(self._code) > known
        # A parameter and its setting are saved one after the other, and the first may be refused.
        if _is_saved(self._settings_file, self._settings_stamp) or (
            code and self._settings_refused
        ):
            self._settings_stamp = _stamp(self._settings_file)
            self._queue.append(_SETTINGS)
        if code:
            self._code = {path: _stamp(path) for path in self._code}
            self._find_code()
            self._queue.append(_CODE)

    def _outcome(self, done: subprocess.Popen[str]) -> list[str]:
        out, err = done.communicate()
        if self._queue.pop(0) == _SETTINGS:
            self._settings_refused = bool(done.returncode)
            if not done.returncode:
                if noted := self._run_dir.lock_info("strategy").settings:
                    self._settings = msgspec.convert(noted, Settings)
                    self._find_code()
                return out.splitlines()
        if done.returncode:
            return err.removeprefix("tickcrew: ").splitlines()
        return [f"the saved {'code' if self._settings.bot else 'strategy'} is running"]

    def lines(self) -> Iterator[str]:
        if self._running and self._running.poll() is not None:
            yield from self._outcome(self._running)
            self._running = None
        if not self._queue:
            self._look()
        if self._queue and not self._running:
            argv = programs.tickcrew(*self._queue[0], f"--run-dir={self._run_dir.path}")
            self._running = subprocess.Popen(
                argv, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, errors="replace"
            )
