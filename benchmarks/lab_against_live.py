"""The same seeds in the lab and through real sockets, each scored by its exchange.

A market answers what the bot does, so the smallest change in timing sends a round down another
path. The lab's own answer to such a change is shown too, as the least spread that can be expected.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from statistics import fmean, stdev

from tickcrew.cli._network_flags import ETC_LATENCY_NS
from tickcrew.lab.commands.estimates import in_words, mean_interval
from tickcrew.practice.optiver.internet import LAPTOP_LATENCY_NS

TICKCREW = [sys.executable, "-P", "-m", "tickcrew"]
NUDGE = 1.1


def _run(*arguments: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [*TICKCREW, *arguments]
        return subprocess.run(
            command, cwd=folder, stdout=subprocess.PIPE, check=True
        ).stdout.decode()


def _live(flags: list[str]) -> float:
    out = _run("up", "--metrics-port=0", *flags)
    found = re.search(r"score for its round 1:.*?\bTICKCREW (-?[\d,.]*\d)", out)
    if not found:
        raise SystemExit(f"the exchange gave no score:\n{out}")
    return float(found[1].replace(",", ""))


def _lab(flags: list[str], latency_ms: float) -> float:
    return float(json.loads(_run("backtest", "--json", f"--latency={latency_ms}", *flags))["pnl"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--venue", default="etc")
    parser.add_argument("--seed", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=8, help="2 or more")
    parser.add_argument("--round-length", type=float, default=30, metavar="S")
    parser.add_argument("--latency", type=float, metavar="MS", help="the lab's; by default as live")
    args = parser.parse_args()
    if args.latency is None:
        args.latency = (ETC_LATENCY_NS if args.venue == "etc" else LAPTOP_LATENCY_NS) / 1e6
    print(f"{'seed':>6} {'live':>12} {'lab':>12} {'lab, 10% slower':>16}")
    rows = []
    for seed in range(args.seed, args.seed + max(2, args.rounds)):
        flags = [f"--venue={args.venue}", f"--seed={seed}", f"--round-length={args.round_length}"]
        flags.append("--rounds=1")
        row = _live(flags), _lab(flags, args.latency), _lab(flags, args.latency * NUDGE)
        print(f"{seed:>6} {row[0]:>12,.2f} {row[1]:>12,.2f} {row[2]:>16,.2f}", flush=True)
        rows.append(row)
    live, lab, nudged = (fmean(column) for column in zip(*rows, strict=True))
    print(f"{'mean':>6} {live:>12,.2f} {lab:>12,.2f} {nudged:>16,.2f}")
    for name, column in (("live", 0), ("the slower lab", 2)):
        gaps = [row[column] - row[1] for row in rows]
        print(
            f"{name} less lab: {fmean(gaps):+,.2f} a round (95%: {in_words(mean_interval(gaps))}), "
            f"standard deviation {stdev(gaps):,.2f}"
        )


if __name__ == "__main__":
    main()
