"""The default ETC practice market beside the real excerpt, and what each regime changes."""

import argparse
import time
from statistics import fmean, median, stdev

from benchmarks.market_figures import Feed, figures, observe, practice_feed, ratio, read
from services.core.instruments import ETC
from tests.bot import DATA
from tickcrew.practice.etc.exchange import REGIMES, EtcConfig

EXCERPT = DATA / "etc" / "prod-like-2021.txt"
WITHIN = 1.5
PACE = 115
"""The excerpt has no times. This rate is inferred from teams' counts of trades in a round."""
ALL_EXCERPTS = {
    "messages a second": PACE,
    "books to a trade": 5.7,
    "trades past the touch": 0.06,
    "taker on the last side": 0.55,
    "shares a taker": 3.1,
    "largest taker": 38,
    "XLF gap": 19,
    "XLF through its basket": 0.86,
    "VALE gap": 4,
}
"""Figures of all four public excerpts together, of which the file is the longest."""
EACH_SYMBOL = ("a second", "spread", "a side", "a level", "from the mid")
BASKETS = {
    symbol: {leg: n / one.lot for leg, n in one.basket.items()}
    for symbol, one in ETC.items()
    if one.basket
}
STOCKS = ("VALBZ", "GS", "MS", "WFC")


def played(seed: int, regime: str = "fitted") -> Feed:
    return read(practice_feed(EtcConfig(seed, regime=regime)))


def real() -> dict[str, float]:
    feed = read((n / PACE, line) for n, line in enumerate(EXCERPT.read_text().splitlines()))
    found = figures([feed], {}, ())
    return {
        name: value for name, value in found.items() if name.endswith(EACH_SYMBOL)
    } | ALL_EXCERPTS


def compare(seed: int) -> dict[str, tuple[float, float]]:
    """Each figure: the real one, and that of one round of the default market."""
    ours = figures([played(seed)], BASKETS, STOCKS)
    return {name: (value, ours[name]) for name, value in real().items()}


def print_default(seeds: range) -> None:
    feeds = [played(seed) for seed in seeds]
    rounds = [figures([feed], BASKETS, STOCKS) for feed in feeds]
    print(f"{'figure':<30}{'real':>8}{'ours':>8}{'+-':>7}{'ratio':>7}")
    ratios = []
    for name, value in real().items():
        values = [each[name] for each in rounds]
        ratios.append(ratio(value, ours := fmean(values)))
        error = stdev(values) / len(values) ** 0.5
        print(f"{name:<30}{value:>8.2f}{ours:>8.2f}{error:>7.2f}{ratios[-1]:>7.2f}")
    within = sum(each <= WITHIN for each in ratios)
    print(f"{within} of {len(ratios)} figures within {WITHIN}x; the worst is {max(ratios):.2f}x")
    # A largest grows with the time watched, so it is also taken over the excerpts' own length.
    pieces = [feed[n : n + 1500] for feed in feeds for n in range(0, len(feed) - 1500, 1500)]
    largest = median(max(observe(piece, {})["shares a taker"]) for piece in pieces)
    print(f"The largest taker is of a whole round. In 1,500 messages it is {largest:g}.\n")


def print_regimes(seeds: range) -> None:
    names = {
        "messages a second": "msg/s",
        "books to a trade": "books/trade",
        "GS spread": "GS spread",
        "GS volatility over 5 s": "GS 5 s, bp",
        "jumps a stock in 100 s": "jumps/100 s",
        "trades past the touch": "past touch",
        "XLF gap's half-life": "gap halves, s",
    }
    print(f"{'regime':<10}" + "".join(f"{title:>14}" for title in names.values()))
    for regime in REGIMES:
        found = figures((played(seed, regime) for seed in seeds), BASKETS, STOCKS)
        print(
            f"{regime:<10}" + "".join(f"{found.get(name, float('inf')):>14.3g}" for name in names)
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    parser.add_argument("--rounds", type=int, default=12, help="of the default market")
    parser.add_argument("--regimes", action="store_true", help="also two rounds of each regime")
    args = parser.parse_args()
    if args.rounds < 2:
        parser.error("a standard error needs --rounds 2 or more")
    if not EXCERPT.exists():
        parser.error(f"the real excerpt is not at {EXCERPT}")
    print_default(range(args.seed, args.seed + args.rounds))
    if args.regimes:
        print_regimes(range(args.seed, args.seed + 2))
    started_s = time.process_time()
    lines = sum(1 for _ in practice_feed(EtcConfig(args.seed)))
    print(f"A round's {lines:,} JSON lines took {time.process_time() - started_s:.2f} s of CPU.")


if __name__ == "__main__":
    main()
