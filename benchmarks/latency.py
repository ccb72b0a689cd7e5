"""From an event leaving the exchange's socket to the order arriving there.

A heat has one whole tickcrew, the one-file bot and a floor. They take turns in a shuffled order,
each on its own connection. A turn is a few messages of background traffic, then the event.
"""

import argparse
import contextlib
import gc
import select
import socket
import sqlite3
import statistics
import struct
import time
import urllib.request
from random import Random

from benchmarks import scripted
from benchmarks.scripted import CONTESTANTS, Scripted, ScriptedEtc, ScriptedOptiver
from services.core.bus import client
from services.core.rundir import RunDir

WARM_UP_S = 4.0
SCRAPE_S = 5.0
PATIENCE = struct.pack("ll", 0, 100_000)
MISSED_US = 100_000.0
HEATS = {"trigger": ("armed.py", "echo"), "long-way": ("unarmed.py", "bare hops")}


def turn(scene: Scripted, draw: Random) -> float:
    for _ in range(draw.choice((2, 4))):
        time.sleep(scene.gap_s)
        scripted.answer_pending(scene)
        scene.send(scene.background())
    event = scene.event()
    time.sleep(scene.gap_s * draw.uniform(0.5, 1.5))
    began_ns = time.perf_counter_ns()
    scene.send(event)
    try:
        order = scene.receive()
    except BlockingIOError:
        order = b""
    took_us = (time.perf_counter_ns() - began_ns) / 1e3
    for message in scene.aftermath():
        scene.send(message)
        time.sleep(scene.gap_s / 2)
    ordered = bool(order) and scene.answer(order)
    time.sleep(scene.gap_s)
    scripted.answer_pending(scene)
    time.sleep(scene.gap_s)
    return took_us if ordered else MISSED_US


def _scrape(urls: list[str]) -> list[socket.socket]:
    """Ask without waiting, so that the answers are worked out during the next turns."""
    asked = []
    for url in urls:
        host, port = urllib.request.Request(url).host.split(":")
        asked.append(socket.create_connection((host, int(port))))
        asked[-1].sendall(b"GET /metrics HTTP/1.1\r\n\r\n")
    return asked


def _stages(run_dir: RunDir) -> str:
    query = "SELECT pricer_ns, strategy_ns, risk_ns, gateway_ns FROM orders"
    with contextlib.closing(sqlite3.connect(run_dir.recording)) as db:
        columns = zip(*db.execute(query), strict=True)
        medians = [statistics.median(ns or 0 for ns in column) / 1e3 for column in columns]
    return "pricer {:.0f}, strategy {:.0f}, risk {:.0f}, gateway {:.0f}".format(*medians)


def measure(contest: str, heat: str, samples: int, flags: list[str]) -> None:
    strategy, floor = HEATS[heat]
    names = (floor, "one file", "tickcrew")
    scenes: dict[str, Scripted] = {
        n: (ScriptedEtc if contest == "etc" else ScriptedOptiver)(1) for n in names
    }
    draw, took = Random(0), {name: list[float]() for name in names}
    ours = scenes["tickcrew"]
    with (
        scripted.one_file(f"{contest}-echo", scenes[floor].ports)
        if floor == "echo"
        else scripted.bare_hops(contest, scenes[floor].ports),
        scripted.one_file(contest, scenes["one file"].ports),
        scripted.tickcrew(
            ours.venue, ours.ports, f"--strategy={CONTESTANTS / strategy}", *flags
        ) as bot,
    ):
        for scene in scenes.values():
            scene.open()
            scene.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, PATIENCE)
        warm = scraped = time.monotonic() + WARM_UP_S
        while time.monotonic() < warm:
            for scene in scenes.values():
                turn(scene, draw)
        urls = [reply.metrics_url or "" for reply in client.look(bot).values()]
        scrapes: list[socket.socket] = []
        gc.disable()
        for _ in range(samples):
            for name in draw.sample(names, len(names)):
                took[name].append(turn(scenes[name], draw))
            if time.monotonic() - scraped > SCRAPE_S:
                assert len(select.select(scrapes, [], [], 0)[0]) == len(scrapes)
                scraped, scrapes = time.monotonic(), _scrape(urls)
        inside = _stages(bot)
    cuts = {name: statistics.quantiles(times, n=100) for name, times in took.items()}
    print(
        f"\n{f'{contest}, {heat}, {samples} samples':<32}median us  ratio     p99 us  ratio  missed"
    )
    for name, cut in cuts.items():
        figures = (f"{cut[at]:>11.0f}{cut[at] / cuts['one file'][at]:>7.2f}" for at in (49, 98))
        print(f"{name:<30}{''.join(figures)}{took[name].count(MISSED_US):>8}")
    print(f"median us inside tickcrew: {inside}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `tickcrew up`.")
    parser.add_argument("--contest", choices=("etc", "optiver"), action="append")
    parser.add_argument("--heat", choices=HEATS, action="append")
    parser.add_argument("--samples", type=int, default=2_000)
    args, flags = parser.parse_known_args()
    for contest in args.contest or ("etc", "optiver"):
        for heat in args.heat or HEATS:
            measure(contest, heat, args.samples, flags)


if __name__ == "__main__":
    main()
