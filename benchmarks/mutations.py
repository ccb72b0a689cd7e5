"""Shows that the fault simulation can fail: breaks a copy of the code, one way at a time."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SEEDS = 400

# What is broken: the file under services/, the right text, the wrong text.
MUTATIONS = {
    "a withdrawn intent is kept": (
        "gateway/reconciler.py",
        "if wants.symbol in self._wants and",
        "if (wants.quotes or wants.triggers) and",
    ),
    "the gateway stretches every lease": (
        "gateway/actor.py",
        "reconciler.set_lease(message.until_ns,",
        "reconciler.set_lease(message.until_ns + 10**9,",
    ),
    "risk renews the lease for a dead strategy": (
        "risk/actor.py",
        "min(self._leases.values())",
        "max(self._leases.values())",
    ),
    "an order's room is freed when its cancel is sent": (
        "gateway/headroom.py",
        'if not (quotes_yield and order.origin == "quote"):',
        'if not (quotes_yield and order.origin == "quote" or order.cancel_ns):',
    ),
    "an armed trigger reserves no room": (
        "gateway/reconciler.py",
        "size := room.grant(wants.strategy, trigger.side, planned)",
        "size := planned",
    ),
    "own orders are not checked for crossing": (
        "gateway/orders.py",
        "side * (price - self.price) >= 0",
        "side * (price - self.price) > 0",
    ),
    "no budget is put by for cancels": (
        "gateway/throttler.py",
        "(self.ceiling - self.used(now_ns) - uncancelled) // 2",
        "self.ceiling - self.used(now_ns)",
    ),
    "the positions in hello are ignored": (
        "gateway/etc/session.py",
        "if missed.positions or cash_micros:",
        "if False:",
    ),
    "an order is not marked in the journal before it leaves": (
        "gateway/optiver/session.py",
        "self._marks[channel] = order.mark",
        "pass",
    ),
    "a fill that was journalled but not told is forgotten": (
        "gateway/bookkeeper.py",
        "for entry in before.latest:",
        "for entry in before.latest[:0]:",
    ),
    "an exchange's error text is passed on as it came": (
        "gateway/optiver/session.py",
        "super().skip(reason, self._scrubbed(text))",
        "super().skip(reason, text)",
    ),
}

_SEARCH = f"""
from tickcrew.lab.faults.invariants import Broken
from tickcrew.lab.faults.trial import run_trial
for seed in range({SEEDS}):
    try:
        run_trial(seed)
    except Broken as broken:
        print(f"{{broken.invariant.name}}, at seed {{seed}}")
        break
"""


def caught_by(file: str, right: str, wrong: str) -> str:
    with tempfile.TemporaryDirectory() as copy:
        for package in ("services", "tickcrew"):
            shutil.copytree(ROOT / package, Path(copy, package))
        path = Path(copy, "services", file)
        if (source := path.read_text()).count(right) != 1:
            sys.exit(f"{file} no longer holds {right!r} once; update the mutation")
        path.write_text(source.replace(right, wrong))
        return subprocess.check_output([sys.executable, "-c", _SEARCH], cwd=copy, text=True).strip()


def main() -> int:
    survivors = 0
    for name, mutation in MUTATIONS.items():
        verdict = caught_by(*mutation)
        survivors += not verdict
        print(f"{name:<58}{verdict or f'NOT CAUGHT in {SEEDS} seeds'}", flush=True)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main())
