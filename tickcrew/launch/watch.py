"""`up --watch`: restarts the strategy service when one of its files is saved."""

import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from services.core.rundir import RunDir
from tickcrew.launch import programs


class Watch:
    def __init__(self, run_dir: RunDir, paths: Iterable[Path]) -> None:
        self._argv = programs.tickcrew("restart", "strategy", f"--run-dir={run_dir.path}")
        self._paths = list(paths)
        self._loaded = self._state()
        self._restart: subprocess.Popen[str] | None = None

    def _state(self) -> list[tuple[int, int]] | None:
        """None in the moment that an editor has a file missing or empty."""
        try:
            state = [(found.st_mtime_ns, found.st_size) for found in map(Path.stat, self._paths)]
        except OSError:
            return None
        return state if all(size for _, size in state) else None

    def lines(self) -> Iterator[str]:
        if self._restart and self._restart.poll() is not None:
            said = self._restart.communicate()[1]
            yield said.strip().removeprefix("tickcrew: ") or "the saved strategy is running"
            self._restart = None
        if not self._restart and (state := self._state()) not in (None, self._loaded):
            self._loaded = state
            self._restart = subprocess.Popen(
                self._argv, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
            )
