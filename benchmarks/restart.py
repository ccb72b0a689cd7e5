"""How long starts, restarts and cancels take, as seen by a scripted ETC exchange.

The settings are the defaults. A quick restart keeps its quotes, so "quoting again" is an order
that only the new process can have caused: the strategy file is changed before the kill, or the
market is moved as soon as the old process is dead.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

from services.core.messages import Trade
from tests.bot import TICKCREW, running, until
from tests.system import rig
from tests.system.scripted import ScriptedEtc
from tests.system.strategies import saved

FOLLOWER = """\
from tickcrew import BUY, Strategy


class Follower(Strategy):
    def on_start(self):
        self.quote("BOND", BUY, %d, 1)

    def on_book(self, book):
        if book.symbol == "GS" and book.bid:
            self.quote("GS", BUY, book.bid, 1)
"""
MESSAGES_PER_S = 2000
Timing = tuple[str, float]


class Bench:
    def __init__(self, folder: Path, exchange: Any) -> None:
        self.folder = folder
        self.exchange = exchange
        self._bids = cycle(range(900, 999))
        self._moves = cycle((2, -2))
        self._random = Random(1)
        self.flags = (*exchange.flags, saved(folder, FOLLOWER % next(self._bids)))

    def settle(self, bot: Any) -> None:
        """Also waits a random while, so that no signal is in step with the heartbeat."""
        until(lambda: rig.is_ready(bot) and len(self.exchange.resting()) == 2)
        time.sleep(self._random.uniform(0.8, 1.0))

    def edit(self) -> int:
        bid = next(self._bids)
        saved(self.folder, FOLLOWER % bid)
        return bid

    def order_ms(self, since_ns: int, price: int | None = None) -> float:
        def later() -> list[Any]:
            return [
                a for a in self.exchange.adds if a.at_ns > since_ns and price in (None, a.price)
            ]

        return float(until(later)[0].at_ns - since_ns) / 1e6

    def kill_ms(self, bot: Any, service: str) -> float:
        price = self.edit() if service == "strategy" else None
        pid, began_ns = bot.pid(service), time.monotonic_ns()
        os.kill(pid, signal.SIGKILL)
        if service == "risk":
            self.exchange.prices["GS"] += next(self._moves)
            self.exchange.send_books()
        elif service == "pricer":
            # The old lease would let an order through, so this waits for the new fair value.
            return self._repriced_ms(began_ns)
        return self.order_ms(began_ns, price)

    def _repriced_ms(self, began_ns: int) -> float:
        """A jump past risk's price band: no bid is approved until a pricer has followed it."""
        self.exchange.prices["GS"] = round(self.exchange.prices["GS"] * 1.015)
        self.exchange.send_books()
        return self.order_ms(began_ns, self.exchange.prices["GS"] - 1)

    def off_the_book_ms(self, pid: int, signum: int) -> float:
        resting, began_ns = self.exchange.resting(), time.monotonic_ns()
        os.kill(pid, signum)
        until(lambda: resting.keys() <= self.exchange.cancelled_ns.keys())
        return float(max(self.exchange.cancelled_ns[n] for n in resting) - began_ns) / 1e6


def supervised(bench: Bench, times: int) -> Iterator[Timing]:
    for _ in range(times):
        began_ns = time.monotonic_ns()
        with running(bench.folder, *bench.flags, wait=False):
            yield "`tickcrew up` to the first order", bench.order_ms(began_ns)
    with running(bench.folder, *bench.flags) as bot:
        for _ in range(times):
            for service in ("gateway", "pricer", "strategy", "risk"):
                bench.settle(bot)
                yield f"{service} killed, to quoting again", bench.kill_ms(bot, service)
            bench.settle(bot)
            price, began_ns = bench.edit(), time.monotonic_ns()
            command = [*TICKCREW, "restart", "strategy", f"--run-dir={bot.run_dir.path}"]
            subprocess.run(command, check=True, capture_output=True)
            yield "`restart strategy` to the new code's order", bench.order_ms(began_ns, price)
    with running(bench.folder, *bench.flags, "--watch") as bot:
        for _ in range(times):
            bench.settle(bot)
            began_ns = time.monotonic_ns()
            yield (
                "a save under --watch to the new code's order",
                bench.order_ms(began_ns, bench.edit()),
            )


def unsupervised(bench: Bench, times: int) -> Iterator[Timing]:
    """With nothing to restart a service, only its lease takes the orders off the book."""
    with rig.unsupervised(bench.folder, *bench.flags) as (bot, processes):
        for service in ("pricer", "strategy", "risk") * times:
            for how, signum in (("frozen", signal.SIGSTOP), ("killed", signal.SIGKILL)):
                bench.settle(bot)
                took_ms = bench.off_the_book_ms(processes[service].pid, signum)
                yield f"{service} {how}, to off the book", took_ms
                processes[service].send_signal(signal.SIGCONT)
            processes[service].wait()
            processes[service] = rig.start(bench.folder, service, *bench.flags)


def recorder_away(bench: Bench, away_s: float) -> bool:
    """Whether the recording is whole after the recorder has been dead for that long."""
    exchange = bench.exchange
    with rig.unsupervised(bench.folder, *bench.flags) as (bot, processes):
        bench.settle(bot)
        processes["recorder"].kill()
        processes["recorder"].wait()
        exchange.trades_per_s, end = MESSAGES_PER_S, time.monotonic() + away_s
        while time.monotonic() < end:
            if exchange.fills < 90:  # short of the limit
                exchange.fill("BOND", "BUY")
            time.sleep(0.5)
        began = time.monotonic()
        processes["recorder"] = rig.start(bench.folder, "recorder", *bench.flags)
        until(lambda: bot.metric("recorded_messages_total", "recorder") > exchange.trades_sent)
        took_s, exchange.trades_per_s = time.monotonic() - began, 0
        time.sleep(1)
        sizes, played = [trade.size for trade in rig.recorded(bot, Trade)], bot.rounds()[-1]
    whole = sizes == list(range(1, exchange.trades_sent + 1)) and played["fills"] == exchange.fills
    print(
        f"recorder dead for {away_s:g} s at {MESSAGES_PER_S:,} messages a second: "
        f"{len(sizes):,} of {exchange.trades_sent:,} trades and {played['fills']} of "
        f"{exchange.fills} fills recorded, {played['gaps']} gaps, caught up in {took_s:.1f} s"
    )
    return bool(whole and not played["gaps"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--times", type=int, default=9, help="samples of each; default 9")
    parser.add_argument("--away", type=float, default=30, metavar="S", help="default 30")
    args = parser.parse_args()
    timings: dict[str, list[float]] = defaultdict(list)
    for part in (supervised, unsupervised):
        with tempfile.TemporaryDirectory() as scratch, ScriptedEtc() as exchange:
            for what, took_ms in part(Bench(Path(scratch), exchange), args.times):
                timings[what].append(took_ms)
    print(f"{'ms':<46}{'median':>8}{'worst':>8}")
    for what, samples in timings.items():
        print(f"{what:<46}{median(samples):>8.0f}{max(samples):>8.0f}")
    with tempfile.TemporaryDirectory() as scratch, ScriptedEtc() as exchange:
        return int(not recorder_away(Bench(Path(scratch), exchange), args.away))


if __name__ == "__main__":
    sys.exit(main())
