"""`tickcrew status`."""

import argparse
import json

from services.core.bus import client
from tickcrew.cli import _flags
from tickcrew.views import status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    _flags.add_run_dir(parser)


def run(args: argparse.Namespace) -> int:
    run_dir = _flags.run_dir_from(args)
    found = status.gather(run_dir)
    if args.json:
        print(json.dumps(found))  # with no bot too, so that a script always has something to parse
    client.require_bot(run_dir)
    if not args.json:
        print(status.text(found))
    return 0
