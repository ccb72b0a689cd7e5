"""`tickcrew restart SERVICE`. It is refused if the new process could not work."""

import argparse

from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.rundir import RunDir
from tickcrew.cli import _flags, _restarts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", choices=SERVICES)
    _flags.add_run_dir(parser)


def _check(run_dir: RunDir, service: str, pid: int) -> None:
    try:
        settings = _flags.settings_from(_restarts.next_arguments(run_dir, service, pid))
        if service == "strategy":
            from services.strategy.dry_run import dry_run

            dry_run(settings, client.look(run_dir, ["gateway", "pricer"], 0.2))
    except UserError as error:
        raise UserError(f"not restarted, the old {service} runs on: {error}") from None


def run(args: argparse.Namespace) -> int:
    run_dir, service = _flags.run_dir_from(args), args.service
    client.require_bot(run_dir)
    if pid := run_dir.holder(service):
        _check(run_dir, service, pid)
    _restarts.restart(run_dir, [service])
    print(f"The {service} is back, as pid {run_dir.holder(service)}.")
    return 0
