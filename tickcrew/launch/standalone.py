"""A supervisord that runs without `tickcrew up`, with the watchdog as a sixth program, `keeper`."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from services.core.rundir import LockInfo, RunDir
from tickcrew.launch import programs, supervisord
from tickcrew.launch.watchdog import LOOK_S, Watchdog

FILE = "supervisord.conf"
SOCKET_HERE = "/proc/self/cwd/supervisord.sock"
"""For a run directory too deep for a socket address: the commands are then run from inside it."""
_MAX_SOCKET_PATH = 99  # the kernel takes 107 bytes, and supervisord appends a dot and its pid


def control_socket(run_dir: RunDir) -> str:
    path = run_dir.path / "supervisord.sock"
    return str(path) if len(bytes(path)) <= _MAX_SOCKET_PATH else SOCKET_HERE


def configuration(
    tickcrew: Sequence[str], settings_argv: Sequence[str], run_dir: Path, cwd: str, control: str
) -> str:
    commands = {"keeper": [*tickcrew, "run", "keeper", f"--run-dir={run_dir}"]}
    commands |= {name: [*tickcrew, "run", name, *settings_argv] for name in programs.START_ORDER}
    daemon = supervisord.daemon_sections(run_dir, control)
    return daemon + supervisord.program_sections(run_dir, cwd, commands)


def keep(run_dir: RunDir) -> NoReturn:
    """It watches the services alone, and not any other program that this supervisord runs."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s keeper %(levelname)s %(message)s")
    logging.raiseExceptions = False
    run_dir.create()
    run_dir.lock("keeper", LockInfo())
    watchdog = Watchdog(run_dir)
    watchdog.start()
    while watchdog.is_alive():
        time.sleep(LOOK_S)
        while watchdog.news:
            logging.warning("%s", watchdog.news.pop(0))
    raise SystemExit(1)
