"""How fast the lab plays an ETC round on one core, and what ten times the length costs."""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from services.core.settings import Settings
from tickcrew.lab.simulator.game import Game, play
from tickcrew.practice.etc.exchange import NEVER_NS, EtcConfig, EtcExchange

TARGET_SPEED = 100
TARGET_ROUND_S = 300


def _measure(market: EtcConfig) -> tuple[float, float, int]:
    """CPU seconds, the process's peak memory in MB, and fills."""
    bot = Settings(round_length=market.round_s)
    started_s = time.process_time()
    score = play(Game(market, [bot]))[bot.team_name]
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.process_time() - started_s, peak_mb, score.fills


def _feed_rate(seed: int, regime: str, length_s: float = 30) -> float:
    """Messages a second to a team that only listens."""
    exchange = EtcExchange(EtcConfig(seed, length_s, regime=regime, rounds=1), 0)
    exchange.connect(1, "json", 0)
    exchange.receive(1, b'{"type":"hello","team":"EAR"}\n', 0)
    exchange.advance(NEVER_NS - 1)
    return sum(data.count(b"\n") for _, data in exchange.drain() if data) / length_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lengths", type=float, nargs="+", default=[300, 3000], metavar="S")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--regime", default=EtcConfig.regime)
    args = parser.parse_args()
    print(f"{args.regime} market, {_feed_rate(args.seed, args.regime):,.0f} messages a second")
    print(f"{'round s':>8} {'CPU s':>8} {'x real time':>12} {'peak MB':>8} {'fills':>8}")
    rows = []
    for length_s in args.lengths:
        # A new process for each, because peak memory never comes down.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            market = EtcConfig(args.seed, length_s, regime=args.regime)
            cpu_s, peak_mb, fills = fresh.submit(_measure, market).result()
        rows.append((length_s, cpu_s, peak_mb))
        print(f"{length_s:>8g} {cpu_s:>8.1f} {length_s / cpu_s:>12.1f} {peak_mb:>8.1f} {fills:>8}")
    for length_s, cpu_s, _ in rows:
        if length_s == TARGET_ROUND_S:
            verdict = "reached" if length_s / cpu_s >= TARGET_SPEED else "MISSED"
            print(f"{TARGET_SPEED}x real time over {TARGET_ROUND_S} s: {verdict}")
    if len(rows) > 1:
        length, cpu, memory = (last / first for first, last in zip(rows[0], rows[-1], strict=True))
        print(f"{length:g}x the length: {cpu:.1f}x the time, {memory:.2f}x the memory")


if __name__ == "__main__":
    main()
