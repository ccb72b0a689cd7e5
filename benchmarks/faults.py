"""The fault simulation at length. `--seed N` replays one seed and shows where it fails."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice

from tickcrew.lab.faults.invariants import Broken
from tickcrew.lab.faults.trial import Verdict, run_trial

SECONDS = 12.0


def _try(seed: int) -> Verdict | str:
    try:
        return run_trial(seed, SECONDS)
    except Broken as broken:
        return f"seed {seed}: {broken}"
    except Exception as error:
        return f"seed {seed}: CRASH: {error!r}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=1_000)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    if args.seed is not None:
        print(run_trial(args.seed, SECONDS))
        return 0
    seeds, faults = count(args.first_seed), Counter[str]()
    trials = steps = orders = failures = 0
    with ProcessPoolExecutor(args.jobs) as pool:
        while faults.total() < args.faults and failures < 5:
            for verdict in pool.map(_try, islice(seeds, 12)):
                trials += 1
                if isinstance(verdict, str):
                    failures += 1
                    print(verdict, flush=True)
                else:
                    faults += verdict.faults
                    steps, orders = steps + verdict.steps, orders + verdict.orders
    print(f"{trials} seeds, {faults.total():,} faults, {orders:,} orders, {steps:,} steps checked")
    print(", ".join(f"{kind} {n:,}" for kind, n in faults.most_common()))
    print(f"{failures} seeds broke an invariant")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
