"""A real capture over UDP to the five processes, with the default strategies."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from services.core.errors import UserError
from services.core.messages import Book, Order, Trade
from tests.bot import DATA, running
from tests.system import rig
from tests.system.witnessed import TEAM, Optiver
from tickcrew.practice.optiver.capture import read_capture


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", type=Path, help="default: the HackDelft pair")
    add("--speed", type=float, default=40, help="times real time; default 40")
    add("--price-delay", type=float, default=5, metavar="MS", help="after its trade; default 5")
    add("--events", type=int, metavar="N", help="play only the first N")
    args = parser.parse_args()
    files = args.files or sorted((DATA / "hackdelft").glob("*.csv"))
    if not files:
        print("Skipped: the HackDelft capture is not here; name a capture's files.")
        return 0
    try:
        capture = read_capture(files)
        capture = replace(capture, events=capture.events[: args.events])
        pace = {"speed": args.speed, "price_delay_ms": args.price_delay, "max_pause_s": 2}
        optiver = Optiver(capture=capture, **pace)
    except UserError as error:
        parser.error(str(error))
    with tempfile.TemporaryDirectory() as scratch:
        with optiver, running(Path(scratch), *optiver.flags) as bot:
            began = time.monotonic()
            optiver.open()
            while not optiver.exchange.finished:
                time.sleep(0.5)
            took_s = time.monotonic() - began
        (played,) = bot.rounds()
        origins = Counter(order.origin for order in rig.recorded(bot, Order))
        heard = len(rig.recorded(bot, Book)) + len(rig.recorded(bot, Trade))
    score = optiver.exchange.scores()["teams"].get(TEAM)
    if score is None:
        print("The bot sent no order.")
        return 1
    print(f"{len(capture.events):,} events in {took_s:.0f} s, of which {heard:,} were recorded")
    print(f"{'':<10}{'recording':>44}{'exchange':>44}")
    for what in ("pnl", "cash", "fills", "positions"):
        print(f"{what:<10}{played[what]!s:>44}{score[what]!s:>44}")
    equal = all(played[what] == score[what] for what in ("cash", "fills", "positions"))
    print(f"books equal: {'yes' if equal else 'NO'}; gaps: {played['gaps']}")
    print(f"misses: {score['misses']:,}; rejects: {score['rejects'] or 0}")
    share = origins["trigger"] / origins.total()
    print(f"orders: {origins.total():,}, of which {share:.1%} were fired by triggers")
    return int(not equal or score["pnl"] <= 0)


if __name__ == "__main__":
    sys.exit(main())
