"""The ETC practice market beside a real excerpt, and what each rival earns alone in it."""

import argparse
import json
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from statistics import fmean, stdev

from services.core.instruments import ETC
from tests.bot import DATA
from tickcrew.practice.etc.exchange import NEVER_NS, REGIMES, EtcConfig, EtcExchange
from tickcrew.practice.etc.rivals import RIVALS, rival_team

EXCERPT = DATA / "etc" / "opening.jsonl"


@dataclass
class Tally:
    """Sums over the book messages of one symbol."""

    books: int = 0
    levels: int = 0
    shares: int = 0
    two_sided: int = 0
    mid: float = 0.0
    spread: int = 0
    gaps: list[float] = field(default_factory=list)

    def figures(self) -> list[str]:
        return [
            f"{self.mid / self.two_sided:.0f}",
            f"{self.spread / self.two_sided:.1f}",
            f"{self.levels / self.books / 2:.1f}",
            f"{self.shares / self.levels:.1f}",
            f"{fmean(self.gaps):.1f}" if self.gaps else "-",
        ]


def survey(lines: Iterable[bytes]) -> tuple[dict[str, Tally], int]:
    """Tally a feed by symbol, and count its trades."""
    tallies: dict[str, Tally] = defaultdict(Tally)
    mids: dict[str, float] = {}
    trades = 0
    for message in map(json.loads, lines):
        trades += message["type"] == "trade"
        if message["type"] != "book":
            continue
        symbol, bids, asks = message["symbol"], message["buy"], message["sell"]
        tally, instrument = tallies[symbol], ETC[symbol]
        tally.books += 1
        tally.levels += len(bids) + len(asks)
        tally.shares += sum(size for _, size in bids + asks)
        if bids and asks:
            mids[symbol] = (bids[0][0] + asks[0][0]) / 2
            tally.two_sided += 1
            tally.mid += mids[symbol]
            tally.spread += asks[0][0] - bids[0][0]
            if instrument.basket and instrument.basket.keys() <= mids.keys():
                basket = sum(mids[leg] * n for leg, n in instrument.basket.items())
                tally.gaps.append(abs(mids[symbol] - basket / instrument.lot))
    return tallies, trades


def feed(config: EtcConfig) -> Iterator[bytes]:
    """What a team that only listens receives, event by event."""
    exchange = EtcExchange(config, 0)
    exchange.connect(0, "json", 0)
    exchange.receive(0, b'{"type": "hello", "team": "WATCHER"}\n', 0)
    while not exchange.finished:
        exchange.advance(exchange.next_ns())
        for _, data in exchange.drain():
            yield from (data or b"").splitlines()


def profit_alone(rival: str, regime: str, seed: int, round_s: float) -> float:
    config = EtcConfig(seed, round_s, regime=regime, rivals=(rival,), rounds=1, keep_fills=False)
    exchange = EtcExchange(config, 0)
    exchange.advance(NEVER_NS)
    return exchange.results[0].teams[rival_team(rival)].pnl


def row(cells: Iterable[object]) -> None:
    print("".join(f"{cell:>18}" for cell in cells))


def print_market(seed: int, round_s: float) -> None:
    real, real_trades = survey(EXCERPT.read_bytes().splitlines() if EXCERPT.exists() else [])
    markets = {
        regime: survey(feed(EtcConfig(seed, round_s, regime=regime, rounds=1)))
        for regime in REGIMES
    }
    print("Means over book messages: calm practice market", "/ real excerpt" if real else "")
    row(["symbol", "mid", "spread", "levels a side", "shares a level", "gap to basket"])
    for symbol in ETC:
        sources = [each[symbol].figures() for each in (markets["calm"][0], real) if each]
        row([symbol, *map(" / ".join, zip(*sources, strict=True))])
    print()
    row(["market", "books", "trades", "books a trade"])
    if real:
        markets["real excerpt"] = real, real_trades
    for name, (tallies, trades) in markets.items():
        books = sum(tally.books for tally in tallies.values())
        row([name, books, trades, f"{books / max(1, trades):.0f}"])
    started_s = time.process_time()
    messages = sum(1 for _ in feed(EtcConfig(seed, round_s, regime="calm", rounds=1)))
    print(f"\n{messages} JSON messages took {time.process_time() - started_s:.2f} s of CPU\n")


def print_rivals(seeds: range, round_s: float) -> None:
    print(f"Profit alone in {round_s:g} s: mean and standard error over {len(seeds)} seeds")
    row(["rival", *REGIMES])
    for rival in RIVALS:
        runs = [[profit_alone(rival, name, seed, round_s) for seed in seeds] for name in REGIMES]
        row([rival, *(f"{fmean(run):.0f} +- {stdev(run) / len(run) ** 0.5:.0f}" for run in runs)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    parser.add_argument("--rounds", type=int, default=6, help="for each rival and regime")
    parser.add_argument("--round-s", type=float, default=300.0)
    arguments = parser.parse_args()
    if arguments.rounds < 2:
        parser.error("a standard error needs --rounds 2 or more")
    print_market(arguments.seed, arguments.round_s)
    print_rivals(range(arguments.seed, arguments.seed + arguments.rounds), arguments.round_s)


if __name__ == "__main__":
    main()
