"""`tickcrew restart SERVICE`. It is refused if the new process could not work."""

import argparse
import contextlib
import os
import signal
import time
from pathlib import Path

from services.core.bus import client
from services.core.bus.protocol import SERVICES, Restart
from services.core.errors import UserError
from services.core.rundir import RunDir
from services.core.settings import Settings
from tickcrew.cli import _flags
from tickcrew.cli import run as run_command
from tickcrew.launch.supervisord import nudge

PATIENCE_S = 15.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", choices=SERVICES)
    _flags.add_run_dir(parser)


def _next_settings(run_dir: RunDir, service: str, pid: int) -> Settings:
    """Read the settings as the service will: with its flags and variables, from its folder."""
    lock_info, parser = run_dir.lock_info(service), argparse.ArgumentParser()
    run_command.add_arguments(parser)
    with contextlib.suppress(OSError):
        os.chdir(lock_info.cwd)
        entries = os.fsdecode(Path(f"/proc/{pid}/environ").read_bytes()).split("\0")
        for name in [name for name in os.environ if name.startswith("TICKCREW_")]:
            del os.environ[name]
        os.environ.update(e.partition("=")[::2] for e in entries if e.startswith("TICKCREW_"))
    return _flags.settings_from(parser.parse_args(lock_info.argv[1:] or [service]))


def _check(run_dir: RunDir, service: str, pid: int) -> None:
    try:
        settings = _next_settings(run_dir, service, pid)
        if service == "strategy":
            from services.strategy.dry_run import dry_run

            dry_run(settings, client.look(run_dir, ["gateway", "pricer"], 0.2))
    except UserError as error:
        raise UserError(f"not restarted, the old {service} runs on: {error}") from None


def run(args: argparse.Namespace) -> int:
    run_dir, service = _flags.run_dir_from(args), args.service
    client.require_bot(run_dir)
    began, starts = time.monotonic(), run_dir.lock_info(service).starts
    if pid := run_dir.holder(service):
        _check(run_dir, service, pid)
        if not client.ask(run_dir, [service], Restart(), 0.5) and run_dir.holder(service) == pid:
            os.kill(pid, signal.SIGKILL)
    while time.monotonic() - began < PATIENCE_S:
        if run_dir.lock_info(service).starts == starts and run_dir.holder(service) in (pid, None):
            nudge(run_dir)
            time.sleep(0.02)
        elif client.look(run_dir, [service]):
            print(f"The {service} is back, as pid {run_dir.holder(service)}.")
            return 0
    raise UserError(
        f"the {service} has not come back; see its log ({run_dir.logs}, or journalctl), "
        f"or start it with `tickcrew run {service}` if nothing supervises it"
    )
