"""`tickcrew set NAME VALUE`: a limit or a parameter, in mid-round."""

import argparse

from services.core.bus import client
from services.core.messages import Change, Log
from tickcrew.cli import _flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="such as risk.max_loss, or STRATEGY.PARAMETER")
    parser.add_argument("value", type=float)
    _flags.add_run_dir(parser)


def run(args: argparse.Namespace) -> int:
    service = "risk" if args.name.startswith("risk.") else "strategy"
    name = args.name.removeprefix("risk." if service == "risk" else "params.")
    run_dir = _flags.run_dir_from(args)
    client.command(run_dir, service, Change(name, args.value))
    print(f"{args.name} is now {args.value:g}.")
    if service == "risk":
        for warning in client.seen(client.look(run_dir, ["risk"]), Log):
            if warning.text.startswith(f"{args.name} "):
                print(f"Warning: {warning.text}")
    return 0
