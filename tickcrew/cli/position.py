"""`tickcrew position SYMBOL N`: tell the gateway what Optiver's own page shows."""

import argparse

from services.core.bus import client
from services.core.errors import UserError
from services.core.messages import Correction
from tickcrew.cli import _flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("symbol")
    parser.add_argument("position", type=int, help="the true position")
    about = "what the difference traded at; by default the unanswered orders' price, or the mid"
    parser.add_argument("--price", type=float, help=about)
    _flags.add_run_dir(parser)


def run(args: argparse.Namespace) -> int:
    if abs(args.position) >= 1_000_000 or not 0 <= (args.price or 0) < 1_000_000:
        raise UserError("that position or price is out of range; keep both under 1,000,000")
    correction = Correction(args.symbol, args.position, args.price)
    client.command(_flags.run_dir_from(args), "gateway", correction)
    print(f"{args.symbol} is now {args.position}, with no doubt.")
    return 0
