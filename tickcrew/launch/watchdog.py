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
from pathlib import Path

from services.core.bus.protocol import SERVICES
from services.core.rundir import RunDir
from tickcrew.launch.programs import FROZEN_AFTER_S, START_PATIENCE_S
from tickcrew.launch.supervisord import nudge

NUDGE_S = 0.01
HURRY_S = 1.5
"""After this, a service that cannot start is left to supervisord's pace of once a second."""
LOOK_S = 0.2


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
        self._socket.bind(address)
        self._children: dict[int, int] = {}
        """A descriptor for each child that has reported, readable once it has ended."""
        self._deadlines: dict[int, float] = {}
        self._names: dict[int, str] = {}

    def _hear(self) -> None:
        if found := re.search(rb"MAINPID=(\d+)", self._socket.recv(256)):
            pid = int(found[1])
            self._deadlines[pid] = time.monotonic() + FROZEN_AFTER_S
            if pid not in self._names:
                with contextlib.suppress(ProcessLookupError):
                    self._children[os.pidfd_open(pid)] = pid
                    holders = {self._run_dir.holder(name): name for name in SERVICES}
                    self._names[pid] = holders.get(pid, "service")

    def _bury(self, descriptor: int) -> None:
        os.close(descriptor)
        name = self._names.pop(self._children.pop(descriptor))
        if not self.stopping:
            self.news.append(f"the {name} has ended and is being restarted")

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
        looked = buried = time.monotonic()
        while True:
            missing = len(self._children) < len(SERVICES) and looked - buried < HURRY_S
            hurry = self.stopping or missing
            watched = [self._socket.fileno(), *self._children]
            for ready in select.select(watched, [], [], NUDGE_S if hurry else LOOK_S)[0]:
                if ready in self._children:
                    self._bury(ready)
                    hurry, buried = True, time.monotonic()
                else:
                    self._hear()
            if hurry:
                nudge(self._run_dir)
            now = time.monotonic()
            if now - looked > FROZEN_AFTER_S / 2:  # it was we who were stopped, as by Ctrl-Z
                self._deadlines = dict.fromkeys(self._deadlines, now + FROZEN_AFTER_S)
            if now - looked > LOOK_S:
                looked = now
                self._kill_frozen(now)
