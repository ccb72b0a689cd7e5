"""What the Optiver bot earns from a laptop, with every race won, and with datagrams lost.

Every run starts with nothing fitted. `--only` takes a group's name, or words from a row's.
"""

import argparse
import logging
from collections.abc import Callable
from functools import partial
from statistics import fmean, stdev

from benchmarks.optiver_markets import CAPTURE, altered, generated, real_capture, stamped_capture
from benchmarks.optiver_trial import FOLLOWER, NEARBY_NS, Run, Trial, follower_alone
from services.core.actor import MS
from services.core.settings import Settings
from tickcrew.practice.optiver.capture import Capture

AUTO = Settings(venue="optitrade")
LOSS = 0.02
LOOKS = 100
"""How often in a run the bot's ranges are compared with the exchange's books."""
nearby = partial(Trial, latency_ns=NEARBY_NS)


def _strategy(file: str) -> Settings:
    return Settings(venue="hackdelft", max_position=100, strategy=(file,))


ON_THE_CAPTURE: dict[str, Callable[[Capture], Trial]] = {
    "laptop": Trial,
    "laptop, auto": lambda c: Trial(c, settings=AUTO),
    "laptop, 100 ms each way": lambda c: Trial(c, 100 * MS),
    "laptop, late orders filled at the new price": lambda c: Trial(c, fills_late=True),
    "laptop, examples/follower.py": lambda c: Trial(c, settings=_strategy("examples/follower.py")),
    "every race won": nearby,
    "half the races won": lambda c: nearby(c, late=(0.5,)),
    "in time, behind a faster follower": lambda c: nearby(c, rivals=(FOLLOWER,)),
}
GENERATED: dict[str, Callable[[int, int], Trial]] = {
    "as measured": lambda s, n: Trial(generated(s, n)),
    "halved": lambda s, n: Trial(generated(s, n, gain=0.5)),
    "doubled": lambda s, n: Trial(generated(s, n, gain=2)),
    "reversed": lambda s, n: Trial(generated(s, n, gain=-1)),
    "absent": lambda s, n: Trial(generated(s, n, gain=0)),
    "1, -1, 0, 2 in turn": lambda s, n: Trial(altered(s, n, gains=(1, -1, 0, 2))),
    "exponent 1": lambda s, n: Trial(altered(s, n, exponent=1)),
    "noise of 2 ticks": lambda s, n: Trial(altered(s, n, noise_ticks=2)),
}


def _show(row: str, pnl: float, more: str = "") -> None:
    print(f"{row:<58}{pnl:>10,.0f}  {more}".rstrip(), flush=True)


def _spread(pnls: list[float]) -> str:
    error = stdev(pnls) / len(pnls) ** 0.5 if len(pnls) > 1 else float("nan")
    return f"+- {error:,.0f}, worst {min(pnls):,.0f}"


def with_loss(seeds: range) -> None:
    pnls, lowest, bankrupt, trading, impossible, unlikely = [], 0.0, 0, 0, 0, 0
    for seed in seeds:
        run, fills = Run(Trial(real_capture(), settings=AUTO, loss=LOSS, seed=seed)), 0
        for look in range(1, LOOKS + 1):
            fills = run.team.fill_count
            lowest = min(lowest, run.until(look / LOOKS).pnl())
            for possible, likely in run.covered():
                impossible += not possible
                unlikely += not likely
        pnls.append(run.until().pnl())
        bankrupt += run.team.bankruptcies
        trading += run.team.fill_count > fills
        widths = [(high - low) // 2 for low, high in map(run.account.likely, run.team.positions)]
        _show(f"loss, seed {seed}", pnls[-1], f"position known within {max(widths)}")
    _show(f"loss, auto with {LOSS:.0%} lost each way", fmean(pnls), _spread(pnls))
    print(f"  trading in the last 1%: {trading} of {len(seeds)}; bankruptcies: {bankrupt}")
    print(f"  the lowest profit at any look: {lowest:,.0f}")
    print(f"  looks that found the position outside the possible range: {impossible}")
    print(f"  and outside the likely one: {unlikely} of {2 * LOOKS * len(seeds)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="of each generated market")
    parser.add_argument("--loss-seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1_000, help="those below were tuned on")
    parser.add_argument("--trades", type=int, default=2_000, help="in each generated market")
    parser.add_argument("--only", default="", help="capture, stamped, generated or loss")
    args = parser.parse_args()
    logging.getLogger("services").setLevel(logging.CRITICAL)
    for name, trial in GENERATED.items():
        if args.only in (row := f"generated, laptop, {name}"):
            seeds = range(args.first_seed, args.first_seed + args.seeds)
            pnls = [Run(trial(seed, args.trades)).until().pnl() for seed in seeds]
            _show(row, fmean(pnls), _spread(pnls))
    if not CAPTURE.is_dir():
        print(f"Skipping the real captures: there is no {CAPTURE}.")
        return
    for name, on_capture in ON_THE_CAPTURE.items():
        if args.only in (row := f"capture, {name}"):
            _show(row, Run(on_capture(real_capture())).until().pnl())
    if args.only in (row := "capture, the big-trade follower alone, every race won"):
        _show(row, follower_alone(real_capture()))
    if args.only in (row := "stamped, laptop"):
        _show(row, Run(Trial(stamped_capture())).until().pnl())
    if args.only in "loss":
        with_loss(range(args.first_seed, args.first_seed + args.loss_seeds))


if __name__ == "__main__":
    main()
