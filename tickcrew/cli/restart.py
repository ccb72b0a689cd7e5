"""`tickcrew restart SERVICE`. It is refused if the new process could not work."""

import argparse
import time

import msgspec

from services.core.bus import client
from services.core.bus.protocol import SERVICES, Done
from services.core.errors import UserError
from services.core.messages import NewCode
from services.core.rundir import RunDir
from services.core.settings import Settings
from tickcrew.cli import _flags, _restarts

POLL_S = 0.005
LOAD_PATIENCE_S = 20.0
"""Twice what an import is given by itself, since it now shares a process with trading."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", choices=SERVICES)
    parser.add_argument(
        "--in-place",
        action="store_true",
        help="strategy: load the saved code into the running process, as --watch does",
    )
    _flags.add_run_dir(parser)


def _try(run_dir: RunDir, settings: Settings) -> dict[str, dict[str, str]]:
    from services.strategy.loading.dry_run import dry_run

    return dry_run(settings, client.look(run_dir, ["gateway", "pricer"], 0.2)).texts


def _load_in_place(run_dir: RunDir, pid: int) -> bool:
    """False if it takes a new process, as when an import works on the main thread alone."""
    from services.strategy.loading import versions
    from services.strategy.loading.reloader import STILL_LOADING

    _restarts.next_arguments(run_dir, "strategy", pid)  # for its folder and variables
    if not (noted := run_dir.lock_info("strategy").settings):
        return False
    if not versions.store(run_dir, "next", _try(run_dir, msgspec.convert(noted, Settings))):
        return False
    request, deadline = NewCode(time.time_ns()), time.monotonic() + LOAD_PATIENCE_S
    while time.monotonic() < deadline and run_dir.holder("strategy") == pid:
        answer = client.ask(run_dir, ["strategy"], request, LOAD_PATIENCE_S / 10).get("strategy")
        if answer != Done(STILL_LOADING):
            return answer == Done()
        time.sleep(POLL_S)
    return False


def run(args: argparse.Namespace) -> int:
    run_dir, service = _flags.run_dir_from(args), args.service
    if args.in_place and service != "strategy":
        raise UserError(f"--in-place is for the strategy service; restart the {service} without it")
    client.require_bot(run_dir)
    if pid := run_dir.holder(service):
        try:
            if args.in_place and _load_in_place(run_dir, pid):
                print("The saved code is running.")
                return 0
            settings = _flags.settings_from(_restarts.next_arguments(run_dir, service, pid))
            if service == "strategy":
                _try(run_dir, settings)
        except UserError as error:
            old = "code" if args.in_place else service
            raise UserError(f"not restarted, the old {old} runs on: {error}") from None
    _restarts.restart(run_dir, [service])
    print(f"The {service} is back, as pid {run_dir.holder(service)}.")
    return 0
