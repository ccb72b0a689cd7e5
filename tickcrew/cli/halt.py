"""`tickcrew halt`."""

import argparse

from services.core.bus import client
from services.core.messages import Halt
from tickcrew.cli import _flags

add_arguments = _flags.add_run_dir


def run(args: argparse.Namespace) -> int:
    client.command(_flags.run_dir_from(args), "risk", Halt(True))
    print("Halted: all orders are being cancelled. `tickcrew resume` trades again.")
    return 0
