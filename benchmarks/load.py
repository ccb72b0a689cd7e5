"""The five services under a sustained feed, after a burst, and idle, with default strategies."""

import argparse
import contextlib
import os
import select
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import scripted
from benchmarks.scripted import CONTESTANTS, Scripted, ScriptedEtc, ScriptedOptiver
from services.core.actor import MS
from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.messages import Book, Lease, Trade
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.recorder.reader import Recording

RATE = 20_000
BURST = 100_000
IDLE_S = 20


class Counted:
    """Sends an exchange's background traffic from a pool: making it costs more than reading it."""

    def __init__(self, exchange: Scripted) -> None:
        self.exchange = exchange
        self.sent = 0
        self._pool = [exchange.background() for _ in range(RATE)]

    def send(self, count: int) -> None:
        batch = [self._pool[n % RATE] for n in range(self.sent, self.sent + count)]
        for data in [b"".join(batch)] if isinstance(self.exchange, ScriptedEtc) else batch:
            self.exchange.send(data)
        self.sent += count


@contextlib.contextmanager
def _trading(exchange: Scripted, *flags: str) -> Iterator[RunDir]:
    with scripted.tickcrew(exchange.venue, exchange.ports, *flags) as run_dir:
        exchange.open()
        while sum(reply.ready for reply in client.look(run_dir).values()) < len(SERVICES):
            time.sleep(0.05)
        yield run_dir


def _cpu_s(run_dir: RunDir) -> dict[str, float]:
    def used_ns(pid: int | None) -> int:
        threads = Path(f"/proc/{pid}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads)

    return {name: used_ns(run_dir.holder(name)) / 1e9 for name in SERVICES}


def _resident_mb(run_dir: RunDir, name: str) -> float:
    pages = int(Path(f"/proc/{run_dir.holder(name)}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 2**20


def _usage(run_dir: RunDir, work: Callable[[], object]) -> str:
    began, before = time.monotonic(), _cpu_s(run_dir)
    work()
    took, after = time.monotonic() - began, _cpu_s(run_dir)
    share = {name: 100 * (after[name] - before[name]) / took for name in SERVICES}
    each = (f"{name} {share[name]:.1f}% {_resident_mb(run_dir, name):.0f} MB" for name in SERVICES)
    return f"{sum(share.values()):.1f}% of a core: {', '.join(each)}"


def _metric(run_dir: RunDir, service: str, name: str) -> float:
    url = client.look(run_dir, [service])[service].metrics_url or ""
    lines = urllib.request.urlopen(url).read().decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"tickcrew_{name}"))


def _recorded(run_dir: RunDir) -> tuple[int, int]:
    with contextlib.closing(Recording(run_dir.recording)) as recording:
        frames = recording.frames(sources=["gateway"])
        market = sum(isinstance(m, Book | Trade) for frame in frames for m in frame.messages)
        return market, sum(len(recording.gaps(played)) for played in recording.rounds())


def _lags_ms(run_dir: RunDir, began_ns: int, seconds: int) -> str:
    """How late each service answered the gateway's pulses, which queue with everything else."""
    thirds = []
    with contextlib.closing(Recording(run_dir.recording)) as recording:
        for third in range(3):
            span = (began_ns + seconds * 10**9 * n // 3 for n in (third, third + 1))
            frames = recording.frames(next(span), next(span), ["pricer", "strategy"])
            leases = [(f.at_ns, m) for f in frames for m in f.messages if isinstance(m, Lease)]
            lags = sorted(at_ns - m.until_ns + Settings().lease_ms * MS for at_ns, m in leases)
            thirds.append(f"{lags[len(lags) // 2] / MS:.1f}/{lags[-1] / MS:.0f}")
    return ", ".join(thirds)


def sustained(exchange: Scripted, seconds: int) -> None:
    feed, opening = (
        Counted(exchange),
        len(scripted.PRICES) if isinstance(exchange, ScriptedEtc) else 2,
    )

    def pour() -> None:
        began = time.monotonic()
        while feed.sent < RATE * seconds:
            due = min(RATE * seconds, round((time.monotonic() - began) * RATE))
            feed.send(min(200, due - feed.sent))
            scripted.answer_pending(exchange)
            time.sleep(0.0005)
        print(f"{exchange.venue}: sent {feed.sent:,} in {time.monotonic() - began:.1f} s")

    with _trading(exchange) as run_dir:
        began_ns = time.monotonic_ns() + run_dir.clock_offset_ns()
        print(f"  {_usage(run_dir, pour)}")
        time.sleep(1)
        skipped = round(_metric(run_dir, "gateway", 'skipped_input_total{reason="repeated_trade'))
        market, gaps = _recorded(run_dir)
        missing = feed.sent + opening - market - skipped
        print(f"  a second later: {missing} missing from the recording, {gaps} gaps")
        print(f"  bus lag by thirds, median/worst ms: {_lags_ms(run_dir, began_ns, seconds)}")


def burst() -> None:
    """The burst ends with a price that only a strategy that has caught up will act on."""
    exchange = ScriptedEtc(1)
    feed = Counted(exchange)
    with _trading(
        exchange, f"--strategy={CONTESTANTS / 'on_book.py'}", "--strategy=default"
    ) as run_dir:
        time.sleep(1)
        began = time.monotonic()
        feed.send(BURST)
        exchange.send(exchange.event()[-1])
        ended = time.monotonic()
        while select.select([exchange.socket], [], [], max(0, ended + 10 - time.monotonic()))[0]:
            exchange.answer(data := exchange.receive())
            if b'"symbol":"VALE","dir":"BUY","price":4215,"size":1}' in data:
                took = time.monotonic() - ended
                print(
                    f"burst of {BURST:,} in {ended - began:.2f} s: order {took:.2f} s after its end"
                )
                break
        else:
            print("burst: NO ORDER on the last price")
        time.sleep(1.5)
        market, gaps = _recorded(run_dir)
        print(
            f"  {BURST + 1 + len(scripted.PRICES) - market} missing from the recording, {gaps} gaps"
        )


def idle() -> None:
    exchange = ScriptedEtc(1)

    def wait() -> None:
        end = time.monotonic() + IDLE_S
        while select.select([exchange.socket], [], [], max(0, end - time.monotonic()))[0]:
            exchange.answer(exchange.receive())

    with _trading(exchange) as run_dir:
        wait()
        for name in SERVICES:
            _metric(run_dir, name, "ready")
        print(f"idle, connected and quoting: {_usage(run_dir, wait)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("etc", "optiver", "burst", "idle"))
    parser.add_argument("--seconds", type=int, default=60)
    args = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "etc": lambda: sustained(ScriptedEtc(1), args.seconds),
        "optiver": lambda: sustained(ScriptedOptiver(1), args.seconds),
        "burst": burst,
        "idle": idle,
    }
    for name in [args.only] if args.only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
