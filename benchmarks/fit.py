"""`tickcrew fit` on five minutes of markets from an independent generator.

Each fitted market is played on the practice exchange. Both feeds are then measured from their
lines, by code that `fit` does not use.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import fit_generator
from benchmarks.market_figures import figures, practice_feed, ratio, read
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.market_file import read_market

WITHIN = 1.3
SEEN_S = 300
JUMPS = "jumps a stock in 100 s"


def compare(
    lines: list[tuple[float, str]], rounds: int
) -> tuple[dict[str, tuple[float, float]], float]:
    """Each figure as seen and as fitted, and the CPU time of the fit."""
    with tempfile.TemporaryDirectory() as folder:
        log, output = Path(folder, "feed.log"), Path(folder, "market.toml")
        log.write_text("".join(f"{at:.4f} {line}\n" for at, line in lines))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "tickcrew", "fit", log.name, "-o", output.name]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        market = read_market(output)
    terms = fit_generator.BASKETS, fit_generator.STOCKS
    seen = figures([read(lines)], *terms)
    configs = (
        EtcConfig(1000 + n, SEEN_S, instruments=market.instruments, market=market)
        for n in range(rounds)
    )
    fitted = figures((read(practice_feed(config)) for config in configs), *terms)
    if not seen["a jump's size"]:
        # To see none says only that five minutes hold less than about one.
        del seen["a jump's size"]
        one = 100 / SEEN_S / len(fit_generator.STOCKS)
        seen[JUMPS], fitted[JUMPS] = one, max(one, fitted[JUMPS])
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return {name: (value, fitted.get(name, 0.0)) for name, value in seen.items()}, cpu_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=200, help="of the generator")
    parser.add_argument("--rounds", type=int, default=12, help="played of each fitted market")
    parser.add_argument("--world", choices=fit_generator.WORLDS, action="append")
    parser.add_argument("--all", action="store_true", help="print every figure, not the worst five")
    args = parser.parse_args()
    for name in args.world or fit_generator.WORLDS:
        lines = list(fit_generator.feed(fit_generator.WORLDS[name], args.seed, SEEN_S))
        pairs, cpu_s = compare(lines, args.rounds)
        ranked = sorted(pairs, key=lambda figure: -ratio(*pairs[figure]))
        misses = sum(ratio(*pair) > WITHIN for pair in pairs.values())
        print(f"\n{name}: {len(lines):,} lines fitted in {cpu_s:.1f} s of CPU;", end=" ")
        print(f"{len(pairs) - misses} of {len(pairs)} figures within {WITHIN}x")
        print(f"  {'figure':<32}{'seen':>10}{'fitted':>10}{'ratio':>8}")
        for figure in pairs if args.all else ranked[: max(5, misses)]:
            seen, fitted = pairs[figure]
            print(f"  {figure:<32}{seen:>10.3g}{fitted:>10.3g}{ratio(seen, fitted):>8.2f}")


if __name__ == "__main__":
    main()
