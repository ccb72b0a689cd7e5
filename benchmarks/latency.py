"""From an event leaving the exchange to the order reaching it, as a contest would see that.

The exchange has a core and an address of its own, and the contestant has the other core. Traffic
and events come at random moments, and the exchange's kernel stamps each order as it arrives.
Contestants take turns at having that core to themselves, each turn in a new process.
"""

import argparse
import contextlib
import gc
import os
import select
import shlex
import socket
import sqlite3
import statistics
import time
import urllib.request
from collections.abc import Iterator
from random import Random

from benchmarks import scripted
from benchmarks.scripted import CONTESTANTS, Scripted, ScriptedEtc, ScriptedOptiver
from services.core.bus import client
from services.core.rundir import RunDir

RATE = 500
WARM_UP_S = 4.0
"""With the first scrape in the middle: at a contest, that comes before the round."""
SCRAPE_S = 5.0
AFTERMATH_S = 0.004
"""From an event to the messages that undo it."""
LEAST_GAP_S, MEAN_EXTRA_S = 0.03, 0.02
"""Between events: time for the last order to be out, and then a random wait."""
MISSED_US = 30_000.0
PERCENTILES = (50, 90, 99)

ARMED, HOOKED = (f"--strategy={CONTESTANTS / name}" for name in ("armed.py", "on_book.py"))
HEATS = {
    "trigger": (ARMED, "--strategy=default"),
    "lone-trigger": (ARMED,),
    "hook": (HOOKED,),
    "hook-beside-default": (HOOKED, "--strategy=default"),
    "bot": (),  # the one-file bot itself, under --bot
}
OTHERS = ("one-file", "echo", "bare-hops")


def _serve_until(exchange: Scripted, until_s: float) -> int | None:
    """Answer requests. Return when the first order that answers the event arrived, if one did."""
    arrived_ns = None
    while select.select([exchange.socket], [], [], max(0, until_s - time.monotonic()))[0]:
        if exchange.answer(exchange.receive()) and arrived_ns is None:
            arrived_ns = exchange.arrived_ns
    return arrived_ns


def _traffic(exchange: Scripted, draw: Random, for_s: float) -> int | None:
    arrived_ns, end_s = None, time.monotonic() + for_s
    while (next_s := time.monotonic() + draw.expovariate(RATE)) < end_s:
        found_ns = _serve_until(exchange, next_s)
        arrived_ns = arrived_ns or found_ns
        exchange.send(exchange.background())
    found_ns = _serve_until(exchange, end_s)
    return arrived_ns or found_ns


def _reaction_us(exchange: Scripted, draw: Random) -> float:
    _traffic(exchange, draw, draw.expovariate(1 / MEAN_EXTRA_S))
    *before, event = exchange.event()
    for message in before:
        exchange.send(message)
        _serve_until(exchange, time.monotonic() + draw.expovariate(RATE))
    sent_ns = time.time_ns()
    exchange.send(event)
    arrived_ns = _serve_until(exchange, time.monotonic() + AFTERMATH_S)
    for message in exchange.aftermath():
        exchange.send(message)
    late_ns = _traffic(exchange, draw, LEAST_GAP_S)
    found_ns = arrived_ns or late_ns
    return (found_ns - sent_ns) / 1e3 if found_ns and found_ns > sent_ns else MISSED_US


def _scrape(urls: list[str]) -> list[socket.socket]:
    """Ask without waiting, so that the answers are worked out amid the traffic."""
    asked = []
    for url in urls:
        host, port = urllib.request.Request(url).host.split(":")
        asked.append(socket.create_connection((host, int(port))))
        asked[-1].sendall(b"GET /metrics HTTP/1.1\r\n\r\n")
    return asked


def _stages(run_dir: RunDir) -> str:
    query = "SELECT strategy_ns, risk_ns, gateway_ns FROM orders WHERE strategy IN (?, ?, ?)"
    with contextlib.closing(sqlite3.connect(run_dir.recording)) as db:
        columns = zip(*db.execute(query, ("armed", "hooked", "one_file")), strict=True)
        medians = [statistics.median(ns or 0 for ns in column) / 1e3 for column in columns]
    return "strategy {:.0f}, risk {:.0f}, gateway {:.0f}".format(*medians)


@contextlib.contextmanager
def _contestant(
    name: str, contest: str, ports: list[int], flags: list[str]
) -> Iterator[RunDir | None]:
    running: contextlib.AbstractContextManager[RunDir | None]
    if name in HEATS:
        venue = "etc" if contest == "etc" else "hackdelft"
        if name == "bot":
            words = [str(CONTESTANTS / "one_file.py"), contest, *map(str, ports)]
            flags = [*flags, f"--bot={shlex.join(words)}"]
        running = scripted.tickcrew(venue, ports, *HEATS[name], *flags)
    elif name == "bare-hops":
        running = scripted.bare_hops(contest, ports)
    else:
        running = scripted.one_file(f"{contest}-echo" if name == "echo" else contest, ports)
    exchange_core, contestant_core = sorted(os.sched_getaffinity(0))[:2]
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {contestant_core})
    try:
        with running as run_dir:
            os.sched_setaffinity(0, {exchange_core})
            yield run_dir
    finally:
        os.sched_setaffinity(0, everywhere)


def _warm_up(exchange: Scripted, draw: Random) -> None:
    warm_s = time.monotonic() + WARM_UP_S / 2
    while time.monotonic() < warm_s:
        _reaction_us(exchange, draw)


def _turn(
    name: str, contest: str, seed: int, events: int, flags: list[str]
) -> tuple[list[float], str]:
    """Each reaction, and for tickcrew the medians of its stages."""
    exchange: Scripted = (ScriptedEtc if contest == "etc" else ScriptedOptiver)(seed)
    draw, took = Random(seed), []
    with _contestant(name, contest, exchange.ports, flags) as run_dir:
        exchange.open()
        _warm_up(exchange, draw)
        urls = [s.metrics_url or "" for s in client.look(run_dir).values()] if run_dir else []
        scraped_s, scrapes = time.monotonic(), _scrape(urls)
        _warm_up(exchange, draw)
        for _ in range(events):
            took.append(_reaction_us(exchange, draw))
            if time.monotonic() - scraped_s > SCRAPE_S:
                assert len(select.select(scrapes, [], [], 0)[0]) == len(scrapes)
                scraped_s, scrapes = time.monotonic(), _scrape(urls)
        return took, _stages(run_dir) if run_dir else ""


def measure(contest: str, names: list[str], events: int, turns: int, flags: list[str]) -> None:
    took: dict[str, list[float]] = {name: [] for name in ("one-file", *names)}
    stages = {}
    for seed in range(turns):
        for name in Random(seed).sample(list(took), len(took)):
            reactions, stages[name] = _turn(name, contest, seed, events // turns, flags)
            took[name] += reactions
    cuts = {name: statistics.quantiles(times, n=100) for name, times in took.items()}
    heads = "".join(f"{f'p{at} us':>9}{'ratio':>7}" for at in PERCENTILES)
    print(f"\n{f'{contest}, {events} events':<22}{heads}  missed  median us inside")
    for name, cut in cuts.items():
        figures = "".join(
            f"{cut[at - 1]:>9.0f}{cut[at - 1] / cuts['one-file'][at - 1]:>7.2f}"
            for at in PERCENTILES
        )
        print(f"{name:<22}{figures}{took[name].count(MISSED_US):>8}  {stages[name]}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `tickcrew up`.")
    parser.add_argument("--contest", choices=("etc", "optiver"), action="append")
    parser.add_argument("--heat", choices=(*HEATS, *OTHERS[1:]), action="append")
    parser.add_argument("--events", type=int, default=1_000, help="for each contestant")
    parser.add_argument("--turns", type=int, default=5)
    args, flags = parser.parse_known_args()
    gc.disable()
    for contest in args.contest or ("etc", "optiver"):
        measure(contest, args.heat or ["trigger", "hook"], args.events, args.turns, flags)


if __name__ == "__main__":
    main()
