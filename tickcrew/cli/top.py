"""`tickcrew top`."""

import argparse
import subprocess
import sys
from functools import partial

from services.core.bus import client
from services.core.errors import UserError
from services.core.rundir import RunDir
from services.core.scheduling import give_way_to_the_bot
from tickcrew.cli import _flags
from tickcrew.cli._extras import require

add_arguments = _flags.add_run_dir


def restart(run_dir: RunDir, service: str) -> str:
    """In a process of its own, as the command's checks take on the service's folder and code."""
    command = [sys.executable, "-P", "-m", "tickcrew", "restart", service]
    done = subprocess.run(
        [*command, f"--run-dir={run_dir.path}"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
    )
    said = (done.stderr if done.returncode else done.stdout).strip().rpartition("\n")[2]
    if done.returncode:
        raise UserError(said.removeprefix("tickcrew: "))
    return said


def run(args: argparse.Namespace) -> int:
    require("textual", "top")
    run_dir = _flags.run_dir_from(args)
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        client.require_bot(run_dir)
        raise UserError("top needs a terminal; use `ssh -t`, or `tickcrew status` in a script")
    give_way_to_the_bot()
    from tickcrew.views.top.app import Top

    app = Top(run_dir, partial(restart, run_dir))
    app.run(mouse=False)
    return app.return_code or 0
