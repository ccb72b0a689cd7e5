"""Shows that the fault simulation can fail: breaks a copy of the code, one way at a time."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.faults import SECONDS
from tickcrew.lab.faults.trial import run_trial

ROOT = Path(__file__).parents[1]
SEEDS = 40

# What is broken: the file under services/, the right text, the wrong text.
MUTATIONS = {
    "a withdrawn intent is kept": (
        "gateway/state.py",
        "if wants.symbol in self.wants and",
        "if wants.symbol in self.wants and (wants.quotes or wants.triggers) and",
    ),
    "the gateway stretches every lease": (
        "gateway/actor.py",
        "state.set_lease(message.until_ns if",
        "state.set_lease(message.until_ns + 10**9 if",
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
        "gateway/etc/hello.py",
        "bookkeeper.adjust(now_ns, MISSED, missed, cash_micros)",
        "pass",
    ),
    "an order is not marked in the journal before it leaves": (
        "gateway/optiver/order_entry.py",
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
        "def _scrubbed(self, text: str) -> str:",
        "def _scrubbed(self, text: str) -> str:\n        return text",
    ),
    "the pricer takes no notice of a silent symbol": (
        "pricer/etc/symbol_state.py",
        'return "silent"',
        'return ""',
    ),
    "risk takes a guess at a price for a fair value": (
        "risk/state.py",
        "self.stale_for_ms else fair.value",
        "self.stale_for_ms else fair.mark",
    ),
    "a convert needs no price for its legs": ("risk/checks.py", "self._state.blind(leg)", "None"),
    "a bot's orders stay where the price is unseen": (
        "risk/checks.py",
        "if wants.keep and (self.fair is None or ",
        "if wants.keep and (",
    ),
    "profit from an unseen price is shown as sure": (
        "risk/valuation.py",
        "if s in self._bounds or s not in self.marks",
        "if s not in self.marks",
    ),
    "a take may be asked for again before it is sent": (
        "strategy/intents.py",
        "if key in self.underway and",
        "if False and",
    ),
    "a take may be asked for again while its order is live": (
        "strategy/intents.py",
        "if order.origin == origin and",
        "if False and",
    ),
    "risk does not say that a symbol has no fair value": (
        "risk/not_trading.py",
        "return cause.words(reason=clause)",
        "return None",
    ),
}

_SEARCH = f"""
import sys
from tickcrew.lab.faults.invariants import Broken
from tickcrew.lab.faults.trial import run_trial
for seed in range(int(sys.argv[1]), 2 * {SEEDS}, 2):
    try:
        run_trial(seed, {SECONDS})
    except Broken as broken:
        print(f"{{broken.invariant.name}}, at seed {{seed}}")
        break
"""


def mutated(file: str, right: str, wrong: str) -> str:
    source = (ROOT / "services" / file).read_text()
    if source.count(right) != 1:
        sys.exit(f"{file} no longer holds {right!r} once; update the mutation")
    return source.replace(right, wrong)


def caught_by(file: str, right: str, wrong: str) -> str:
    with tempfile.TemporaryDirectory() as copy:
        for package in ("services", "tickcrew"):
            shutil.copytree(ROOT / package, Path(copy, package))
        Path(copy, "services", file).write_text(mutated(file, right, wrong))
        first_seed = "1" if "optiver" in file else "0"  # the odd seeds are Optiver's
        search = [sys.executable, "-c", _SEARCH, first_seed]
        verdict = subprocess.check_output(search, cwd=copy, text=True).strip()
    if verdict:  # it shows nothing unless the right code passes that seed
        run_trial(int(verdict.split()[-1]), SECONDS)
    return verdict


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the mutations named with one of these")
    words, survivors = parser.parse_args().words or [""], 0
    for name, mutation in MUTATIONS.items():
        if any(word in name for word in words):
            verdict = caught_by(*mutation)
            survivors += not verdict
            print(f"{name:<58}{verdict or f'NOT CAUGHT in {SEEDS} seeds'}", flush=True)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main())
