"""Does for supervisord what systemd does by itself: prompt restarts, and a watchdog.

The services report to its socket in systemd's protocol, so they cannot tell the two apart.
"""

import contextlib
import os
import re
import select
import signal
import socket
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from services.core.bus.protocol import SERVICES
from services.core.clock import unfit_folder
from services.core.rundir import RunDir
from tickcrew.launch.pidfd import open_pidfd
from tickcrew.launch.programs import FROZEN_AFTER_S, START_PATIENCE_S
from tickcrew.launch.supervisord import nudge

NUDGE_S = 0.01
"""While a service is missing, supervisord is woken this often."""
HURRY_S = 1.5
"""After this, a service that cannot start is left to supervisord's pace of once a second."""
LOOK_S = 0.2
"""Between looks for a frozen service: a tenth of the time that it is given."""
MAX_NOTICE_BYTES = 256


def announce_restarts(run_dir: RunDir, pids: Iterable[int]) -> None:
    """So that these ends are not told as crashes. Under systemd, nobody listens."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify, contextlib.suppress(OSError):
        for pid in pids:
            notify.sendto(b"ASKED=%d" % pid, socket.MSG_DONTWAIT, run_dir.socket_path("notify"))


class Watchdog(threading.Thread):
    """A thread, so that a terminal that is not being read cannot hold up a restart."""

    def __init__(self, run_dir: RunDir) -> None:
        super().__init__(daemon=True)
        self.supervisord_pid = 0
        self.news: list[str] = []
        self.stopping = False
        self._run_dir = run_dir
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        address = run_dir.socket_path("notify")
        Path(address).unlink(missing_ok=True)
        try:
            self._socket.bind(address)
        except OSError as error:
            raise unfit_folder(run_dir.path, error) from None
        self._pidfds: dict[int, int] = {}
        """By pid. Where the kernel gives none, an end is found at the next look instead."""
        self._deadlines: dict[int, float] = {}
        self._names: dict[int, str] = {}
        self._asked: set[int] = set()

    def _hear_all(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while True:
                self._hear(self._socket.recv(MAX_NOTICE_BYTES, socket.MSG_DONTWAIT))

    def _hear(self, notice: bytes) -> None:
        if (found := re.match(rb"ASKED=(\d+)", notice)) and int(found[1]) in self._names:
            self._asked.add(int(found[1]))
        elif found := re.search(rb"MAINPID=(\d+)", notice):
            pid = int(found[1])
            self._deadlines[pid] = time.monotonic() + FROZEN_AFTER_S
            if pid not in self._names:
                holders = {self._run_dir.holder(name): name for name in SERVICES}
                if pid in holders:
                    self._names[pid] = holders[pid]
                    if (pidfd := open_pidfd(pid)) is not None:
                        self._pidfds[pid] = pidfd

    def _has_ended(self, pid: int, readable: list[int]) -> bool:
        if pid in self._pidfds:
            return self._pidfds[pid] in readable
        return self._run_dir.holder(self._names[pid]) != pid

    def _forget(self, pid: int) -> None:
        if pid in self._pidfds:
            os.close(self._pidfds.pop(pid))
        name = self._names.pop(pid)
        if not self.stopping:
            crashed = f"the {name} has ended and is being restarted"
            self.news.append(
                f"the {name} is restarting, as asked" if pid in self._asked else crashed
            )
        self._asked.discard(pid)

    def _kill_frozen(self, now: float) -> None:
        listing = Path(f"/proc/{self.supervisord_pid}/task/{self.supervisord_pid}/children")
        alive = [*self._names, *filter(None, map(self._run_dir.holder, SERVICES))]
        with contextlib.suppress(OSError):
            alive += map(int, listing.read_text().split())
        self._deadlines = {p: self._deadlines.get(p, now + START_PATIENCE_S) for p in alive}
        for pid, deadline in self._deadlines.items():
            if now > deadline:
                self.news.append(f"the {self._names.get(pid, 'service')} is frozen; killing it")
                self._deadlines[pid] = now + START_PATIENCE_S
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)

    def run(self) -> None:
        looked = ended = time.monotonic()
        while True:
            missing = len(self._names) < len(SERVICES) and looked - ended < HURRY_S
            hurry = self.stopping or missing
            watched = [self._socket.fileno(), *self._pidfds.values()]
            readable = select.select(watched, [], [], NUDGE_S if hurry else LOOK_S)[0]
            if self._socket.fileno() in readable:
                self._hear_all()
            for pid in [pid for pid in self._names if self._has_ended(pid, readable)]:
                self._forget(pid)
                hurry, ended = True, time.monotonic()
            if hurry:
                nudge(self._run_dir)
            now = time.monotonic()
            if now - looked > FROZEN_AFTER_S / 2:  # it was we who were stopped, as by Ctrl-Z
                self._deadlines = dict.fromkeys(self._deadlines, now + FROZEN_AFTER_S)
            if now - looked > LOOK_S:
                looked = now
                self._kill_frozen(now)
