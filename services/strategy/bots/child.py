"""A bot's real process. Neither it nor anything that it starts outlives us."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

EXIT_PATIENCE_S = 0.25
"""Enough to close its files, and well short of a lease."""
_GUARD = ("/bin/sh", "-c", "read _; kill -KILL 0")
"""Leads the bot's process group, and kills it when its input closes, as it does if we die."""
_NOT_PASSED_ON = ("TICKCREW_", "SUPERVISOR_", "NOTIFY_SOCKET", "WATCHDOG_")
"""The password is among these, and so is the way to tell our supervisor that we are alive."""


def environment() -> dict[str, str]:
    kept = {name: text for name, text in os.environ.items() if not name.startswith(_NOT_PASSED_ON)}
    return kept | {"PYTHONUNBUFFERED": "1"}


class Child:
    def __init__(self, argv: Sequence[str], env: Mapping[str, str], **options: Any) -> None:
        self._guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, env={}, process_group=0)
        try:
            self.process: subprocess.Popen[bytes] = subprocess.Popen(
                argv, stdin=subprocess.DEVNULL, env=env, process_group=self._guard.pid, **options
            )
        except OSError:
            self._guard.communicate()
            raise

    def is_frozen(self) -> bool:
        """Whether a signal has stopped it. Its orders must not rest on."""
        if not hasattr(os, "waitid"):  # macOS before Python 3.13, where only the lab runs
            return False
        with contextlib.suppress(ChildProcessError):
            return bool(os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WNOHANG))
        return False

    def kill(self) -> None:
        if self._guard.returncode is None:  # until it is reaped, its id names no other group
            with contextlib.suppress(OSError):
                os.killpg(self._guard.pid, signal.SIGKILL)
        self.process.kill()

    def reap(self) -> int:
        """Give it a moment to exit, end whatever is left, and return its own return code."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(EXIT_PATIENCE_S)
        self.kill()
        self._guard.communicate()
        return self.process.wait()
