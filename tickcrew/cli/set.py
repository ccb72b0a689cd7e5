"""`tickcrew set NAME VALUE`: a limit or a parameter, in mid-round."""

import argparse

from services.core.bus import client
from services.core.messages import Change
from tickcrew.cli import _flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="such as risk.max_loss, or STRATEGY.PARAMETER")
    parser.add_argument("value", type=float)
    _flags.add_run_dir(parser)


def run(args: argparse.Namespace) -> int:
    service = "risk" if args.name.startswith("risk.") else "strategy"
    name = args.name.removeprefix("risk." if service == "risk" else "params.")
    client.command(_flags.run_dir_from(args), service, Change(name, args.value))
    print(f"{args.name} is now {args.value:g}.")
    return 0
