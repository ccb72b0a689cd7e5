"""The five processes against `tickcrew exchange`, over UDP with delay and loss.

Now and then the bot is halted, and the ranges that `status` shows are compared with the position
on the exchange's own page.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from services.core.bus.client import command
from services.core.messages import Halt
from tests.bot import TICKCREW, Bot, running, until

TEAM = "US"


class Look(NamedTuple):
    symbol: str
    truth: int
    likely: list[int]
    possible: list[int]


@contextlib.contextmanager
def playing(folder: Path, venue: str, *market: str) -> Iterator[tuple[Bot, str]]:
    """A bot, and the address of its exchange's page."""
    argv = [*TICKCREW, "exchange", "optiver", f"--venue={venue}", "--port=0", "--feed-port=0"]
    with subprocess.Popen([*argv, "--json", "--wait", *market], stdout=subprocess.PIPE) as exchange:
        try:
            assert exchange.stdout
            found = json.loads(exchange.stdout.readline())
            flags = [f"--venue={venue}", "--host=127.0.0.1", f"--team={TEAM}"]
            flags += [f"--port={found['ports']['order']}", f"--feed-port={found['ports']['feed']}"]
            with running(folder, *flags) as bot:
                yield bot, found["page"]
        finally:
            exchange.terminate()


def look(bot: Bot, page: str) -> list[Look]:
    def still() -> dict[str, Any] | None:
        status: dict[str, Any] = bot.status()
        return status if status["halted"] and not status["open_orders"] else None

    command(bot.run_dir, "risk", Halt(True), 30)
    until(still)
    with urllib.request.urlopen(page + "view.json") as reply:
        truths = json.load(reply)["teams"][TEAM]["positions"]
    status, looks = until(still), []
    command(bot.run_dir, "risk", Halt(False), 30)
    for symbol, truth in truths.items():
        exact = [status["positions"][symbol]] * 2
        ranges = (status[kind].get(symbol, exact) for kind in ("likely", "doubt"))
        looks.append(Look(symbol, truth, *ranges))
    return looks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--latency", default="10+-3", help="one way, in ms; default 10+-3")
    parser.add_argument("--loss", default="2%", help="each way; default 2%%")
    parser.add_argument("--looks", type=int, default=10)
    parser.add_argument("--every", type=float, default=10, metavar="S", help="default 10")
    args = parser.parse_args()
    market = (f"--latency={args.latency}", f"--loss={args.loss}", "--speed=5")
    looks: list[Look] = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        playing(Path(scratch), "hackdelft", *market) as both,
    ):
        until(lambda: both[0].metric("fills_total"), 120)
        for _ in range(args.looks):
            time.sleep(args.every)
            looks += look(*both)
    for symbol, truth, likely, possible in looks:
        print(f"{symbol:<12}at {truth:>5}, likely {likely!s:<14} possible {possible}")
    likely_count = sum(each.likely[0] <= each.truth <= each.likely[1] for each in looks)
    inside = sum(each.possible[0] <= each.truth <= each.possible[1] for each in looks)
    print(f"of {len(looks)}: {inside} in the possible range, {likely_count} in the likely one")
    return int(inside < len(looks))


if __name__ == "__main__":
    sys.exit(main())
