"""Restarts running services, and tells what settings they will come back with."""

import argparse
import contextlib
import os
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from services.core.bus import client
from services.core.bus.protocol import Restart
from services.core.errors import UserError
from services.core.rundir import RunDir
from tickcrew.cli import run as run_command
from tickcrew.launch.supervisord import nudge
from tickcrew.launch.watchdog import announce_restarts

PATIENCE_S = 15.0
ANSWER_S = 0.5
"""A service that takes longer to answer is frozen, and is killed."""


def next_arguments(run_dir: RunDir, service: str, pid: int) -> argparse.Namespace:
    """The service's flags. This process also takes on its folder and its variables, so that it
    reads the settings just as the service will."""
    lock_info, parser = run_dir.lock_info(service), argparse.ArgumentParser()
    run_command.add_arguments(parser)
    with contextlib.suppress(OSError):
        os.chdir(lock_info.cwd)
        entries = os.fsdecode(Path(f"/proc/{pid}/environ").read_bytes()).split("\0")
        for name in [name for name in os.environ if name.startswith("TICKCREW_")]:
            del os.environ[name]
        os.environ.update(e.partition("=")[::2] for e in entries if e.startswith("TICKCREW_"))
    return parser.parse_args(lock_info.argv[1:] or [service])


def restart(run_dir: RunDir, services: Sequence[str]) -> None:
    """Restart them side by side, and return when all answer again."""
    deadline = time.monotonic() + PATIENCE_S
    starts = {service: run_dir.lock_info(service).starts for service in services}
    pids = {service: pid for service in services if (pid := run_dir.holder(service))}
    announce_restarts(run_dir, pids.values())
    answers = client.ask(run_dir, pids, Restart(), ANSWER_S)
    for service, pid in pids.items():
        if service not in answers and run_dir.holder(service) == pid:
            os.kill(pid, signal.SIGKILL)
    for service in services:
        while True:
            old = run_dir.holder(service) in (pids.get(service), None)
            if old and run_dir.lock_info(service).starts == starts[service]:
                nudge(run_dir)
                time.sleep(0.02)
            elif client.look(run_dir, [service]):
                break
            if time.monotonic() > deadline:
                raise UserError(
                    f"the {service} has not come back; see its log ({run_dir.logs}, or "
                    f"journalctl), or start it with `tickcrew run {service}` if nothing "
                    "supervises it"
                )
