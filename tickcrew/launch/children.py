"""The processes that `tickcrew up` starts: supervisord, and a practice exchange."""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

from services.core.errors import UserError
from services.core.rundir import RunDir
from tickcrew.launch import programs, supervisord
from tickcrew.launch.watchdog import Watchdog

_PR_SET_PDEATHSIG = 1
KEPT_LINES = 100
"""Of a practice exchange that may play for days."""


def _spawn(argv: Sequence[str], **options: Any) -> "subprocess.Popen[str]":
    """Out of reach of Ctrl-C, so that we stop it in order; yet it cannot outlive us."""
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        argv,
        stdin=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
        **options,
    )


def _stop(process: "subprocess.Popen[str]", patience_s: float) -> None:
    process.terminate()
    try:
        process.wait(patience_s)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class PracticeExchange:
    def __init__(self, arguments: Sequence[str]) -> None:
        argv = programs.tickcrew("exchange", *arguments, "--port=0", "--wait", "--json")
        self.process = _spawn(argv, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.scores: deque[dict[str, Any]] = deque(maxlen=KEPT_LINES)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self.warnings: deque[str] = deque(maxlen=KEPT_LINES)
        self._last_word = ""
        self._error_reader = threading.Thread(target=self._read_errors, daemon=True)

    def listening(self) -> dict[str, Any]:
        assert self.process.stdout
        self._error_reader.start()
        if not (line := self.process.stdout.readline()):
            raise UserError(self.complaint())
        self._reader.start()
        return dict(json.loads(line))

    def complaint(self) -> str:
        self._error_reader.join(1)
        said = self._last_word.removeprefix("tickcrew: ")
        return said or "the practice exchange ended; start again"

    def _read_errors(self) -> None:
        for line in filter(None, map(str.strip, self.process.stderr or ())):
            if line.startswith("Warning: "):
                self.warnings.append(line)
            else:
                self._last_word = line

    def _read(self) -> None:
        self.scores.extend(map(json.loads, self.process.stdout or ()))

    def stop(self) -> None:
        _stop(self.process, programs.STOP_PATIENCE_S)
        if self._reader.is_alive():
            self._reader.join()


class Supervisord:
    def __init__(self, run_dir: RunDir, settings_argv: Sequence[str]) -> None:
        self.watchdog = Watchdog(run_dir)
        run_dir.logs.mkdir(exist_ok=True)
        path, control = run_dir.path / "supervisord.conf", run_dir.socket_path("supervisord")
        path.write_text(
            supervisord.configuration(run_dir, os.getcwd(), settings_argv, control), "utf-8"
        )
        argv = [sys.executable, "-P", "-m", "supervisor.supervisord", "--silent", "-c", str(path)]
        environment = {name: text for name, text in os.environ.items() if name != "NOTIFY_SOCKET"}
        # Not to a file: on a full disk, failing to write a complaint would end supervisord.
        self.process = _spawn(
            argv, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        self._said: deque[str] = deque(maxlen=2)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.watchdog.supervisord_pid = self.process.pid
        self.watchdog.start()

    def _read(self) -> None:
        for line in self.process.stdout or ():
            self._said.append(line.strip())

    def complaint(self) -> str:
        self._reader.join(1)
        return " ".join(self._said) or f"status {self.process.returncode}"

    def stop(self) -> None:
        self.watchdog.stopping = True
        _stop(self.process, len(programs.START_ORDER) * programs.STOP_PATIENCE_S + 2)
        # Should supervisord have been killed, its children are still in the session that it led.
        for pid in (int(name) for name in os.listdir("/proc") if name.isdigit()):
            with contextlib.suppress(ProcessLookupError):
                if os.getsid(pid) == self.process.pid:
                    os.kill(pid, signal.SIGKILL)
