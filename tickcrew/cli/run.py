"""`tickcrew run SERVICE`: what supervisord and systemd start."""

import argparse
import contextlib
import importlib
import logging
import os
import sys
import time
from pathlib import Path

import msgspec

from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.settings import Settings
from tickcrew.cli import _flags

CRASH_PAUSE_S = 0.7
"""A service that fails as it starts waits this long, or its supervisor would spin."""

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", choices=(*SERVICES, "keeper"), metavar="|".join(SERVICES))
    parser.add_argument("--fallback", type=Path, help=argparse.SUPPRESS)
    _flags.add_settings(parser)


def _settings(args: argparse.Namespace) -> Settings:
    try:
        return _flags.settings_from(args)
    except UserError as error:
        if not args.fallback:
            raise
        log.error("%s. Running with the settings that the bot started with", error)
        return msgspec.json.decode(args.fallback.read_bytes(), type=Settings)


def run(args: argparse.Namespace) -> int:
    if args.service == "keeper":  # the watchdog of a deployed supervisord
        from tickcrew.launch.standalone import keep

        keep(_flags.run_dir_from(args))
    from services.core.runner import Runner

    line = f"%(asctime)s {args.service} %(levelname)s %(message)s"
    logging.basicConfig(level=logging.INFO, format=line)
    logging.raiseExceptions = False  # a full disk under the log must not stop trading
    supervised = "SUPERVISOR_ENABLED" in os.environ or "NOTIFY_SOCKET" in os.environ
    began = time.monotonic()
    try:
        serve = importlib.import_module(f"services.{args.service}.main").serve
        restart = serve(Runner(args.service, _settings(args)))
    except Exception as error:
        if supervised and time.monotonic() - began < CRASH_PAUSE_S:
            time.sleep(CRASH_PAUSE_S)
        if isinstance(error, UserError):
            raise
        log.exception("crashed")
        os._exit(1)
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    if restart and not supervised:
        os.execv(sys.executable, sys.orig_argv)
    os._exit(0)  # the interpreter's own exit is slow, and waits for any thread of a strategy
