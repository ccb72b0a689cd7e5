"""The report's page: its size, what it costs to make, and how soon Chromium has drawn it.

Three recordings: a five-minute round on the default market, one at 500 messages a second or more,
and a contest day of copies of the first. In each, a strategy beside the built-ins plots and logs
at every fair value. The page counts as open once the book view's ladder is on it.
"""

import argparse
import contextlib
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from services.core.messages import Book, Trade
from services.core.settings import Settings
from services.recorder.reader import reading
from services.strategy.builtin import default_set
from tests.browser import OFFLINE
from tickcrew.lab.simulator.game import Game, play
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.regimes import Regime

ROUND_S = 300
TARGET_MB, TARGET_OPEN_S = 10, 2
BUSY = Regime(quoting=4, demand=3)
COPY_BITS = 40
"""Each copy of a round is 2**40 ns (18 minutes) later, so only a time's first bytes change."""
UINT64 = b"\xcf"
"""Begins such a number in MessagePack."""

TALKER = """
from tickcrew import Strategy


class Talker(Strategy):
    def on_fair(self, symbol, fair):
        self.plot("fair", fair, symbol)
        self.plot("position", self.position(symbol), symbol)
        self.log(f"{symbol} is worth {fair:.2f}")
"""
# Not getrusage, whose peak starts from that of the process that began the command.
MEASURED = """
import time
from tickcrew.cli import main

assert main() == 0
print(time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def record(folder: Path, regime: Regime) -> None:
    folder.mkdir()
    (folder / "talker.py").write_text(TALKER)
    settings = Settings(strategy=(*default_set("etc"), str(folder / "talker.py")))
    market = EtcConfig(seed=1, round_s=ROUND_S, market=regime.applied_to(EtcConfig().market))
    play(Game(market, [settings], folder=folder))


def repeat(source: Path, folder: Path, rounds: int) -> None:
    """A recording of that many copies of the source's one round."""
    folder.mkdir()
    with contextlib.closing(sqlite3.connect(source / "recording.sqlite")) as db:
        db.execute("VACUUM INTO ?", (str(folder / "recording.sqlite"),))
    with contextlib.closing(sqlite3.connect(folder / "recording.sqlite")) as db:
        first, last = db.execute("SELECT min(at_ns), max(at_ns) FROM frames").fetchone()
        heads = range(last >> COPY_BITS, (first >> COPY_BITS) - 1, -1)

        def later(value: object, copy: int) -> object:
            if isinstance(value, int) and value >> COPY_BITS in heads:
                return value + (copy << COPY_BITS)
            if isinstance(value, bytes):
                for head in heads:
                    old, new = (UINT64 + n.to_bytes(3) for n in (head, head + copy))
                    value = value.replace(old, new)
            return value

        for table in "frames", "rounds", "entries", "orders", "starts", "funnels":
            rows = db.execute(f"SELECT * FROM {table}").fetchall()
            if table == "frames":
                rows = [(None, *row[1:]) for row in rows]
            insert = f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})"
            for copy in range(1, rounds):
                db.executemany(insert, ([later(value, copy) for value in row] for row in rows))
        db.commit()


def feed_rate(folder: Path) -> float:
    with reading(folder / "recording.sqlite") as recording:
        played = recording.rounds()[0]
        frames = recording.frames(played.id, played.next_ns, ["gateway"])
        return sum(type(m) in (Book, Trade) for frame in frames for m in frame.messages) / ROUND_S


def make(folder: Path, *arguments: str) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of one command."""
    command = [sys.executable, "-c", MEASURED, *arguments, f"--run-dir={folder}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    cpu_s, peak_kb = done.stdout.split()[-2:]
    return float(cpu_s), int(peak_kb) / 1024


def opened(browser: Browser, path: Path) -> tuple[float, float, bool]:
    """Seconds until the ladder shows, the CPU seconds of the page, and whether it was thinned."""
    with contextlib.closing(browser.new_page(viewport={"width": 1400, "height": 900})) as page:
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        began = time.monotonic()
        page.goto(path.as_uri())
        page.wait_for_selector("#ladder")
        page.evaluate("new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)))")
        wall_s = time.monotonic() - began
        metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
        return wall_s, metrics["ProcessTime"], "To fit the file" in page.inner_text("#book")


def typical(browser: Browser, path: Path) -> tuple[float, float, bool]:
    return sorted(opened(browser, path) for _ in range(3))[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day", type=int, default=72, metavar="ROUNDS")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, sync_playwright() as driver:
        usual, busy, day = (Path(name, case) for case in ("usual", "busy", "day"))
        record(usual, Regime())
        record(busy, BUSY)
        repeat(usual, day, args.day)
        costs = {folder: make(folder, "report", "-o", "page.html") for folder in (usual, busy, day)}
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        (empty := Path(name, "empty.html")).write_text('<p id="book"><b id="ladder">1</b>')
        print(
            "A page with one word opens in {:.2f} s, {:.2f} CPU s.".format(*typical(browser, empty))
        )
        print("case   messages/s  make: CPU s  peak MB  page MB  open: s  CPU s  books")
        for folder, (cpu_s, peak_mb) in costs.items():
            size_mb = (folder / "page.html").stat().st_size / 1e6
            open_s, open_cpu_s, thinned = typical(browser, folder / "page.html")
            verdict = "reached" if size_mb < TARGET_MB and open_s < TARGET_OPEN_S else "MISSED"
            print(
                f"{folder.name:<6} {feed_rate(folder):>10.0f} {cpu_s:>12.1f} {peak_mb:>8.0f} "
                f"{size_mb:>8.2f} {open_s:>8.2f} {open_cpu_s:>6.2f}  "
                f"{'thinned' if thinned else 'all':<8} {verdict}"
            )
        print(f"The day's recording has {(day / 'recording.sqlite').stat().st_size / 1e9:.1f} GB.")
        for arguments in ("report --json", f"export --round {args.day}"):
            print("{}: {:.1f} CPU s, {:.0f} MB".format(arguments, *make(day, *arguments.split())))


if __name__ == "__main__":
    main()
