"""Measures an ETC feed from its lines alone, with none of the code that `fit` measures with."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from statistics import fmean, median
from typing import Any

from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange

Message = dict[str, Any]
Feed = list[tuple[float, Message]]
Observed = dict[str, list[float]]
Baskets = Mapping[str, Mapping[str, float]]
"""For each ADR or ETF, the shares of each leg in one share of it."""

JUMP_BP = 40
"""Well above any second's usual move in these markets, and below their jumps."""


def parse(line: str) -> Message:
    if line.startswith("{"):
        return dict(json.loads(line))
    kind, symbol, *words = line.split()
    if kind == "TRADE":
        return {"type": "trade", "symbol": symbol, "price": int(words[0]), "size": int(words[1])}
    if kind != "BOOK":
        return {"type": kind.lower()}
    buy, _, sell = " ".join(words[1:]).partition("SELL")
    sides = ([[int(n) for n in level.split(":")] for level in side.split()] for side in (buy, sell))
    return {"type": "book", "symbol": symbol} | dict(zip(("buy", "sell"), sides, strict=True))


def practice_feed(config: EtcConfig) -> Iterator[tuple[float, str]]:
    """What a team that only listens receives in one round."""
    exchange = EtcExchange(config, 0)
    exchange.connect(0, "json", 0)
    exchange.receive(0, b'{"type": "hello", "team": "WATCHER"}\n', 0)
    while not exchange.results:
        exchange.advance(now_ns := exchange.next_ns())
        for _, data in exchange.drain():
            for line in (data or b"").decode().splitlines():
                yield now_ns / 1e9, line


def read(lines: Iterable[tuple[float, str]]) -> Feed:
    parsed = ((at, parse(line)) for at, line in lines)
    return [(at, message) for at, message in parsed if message["type"] in ("book", "trade")]


def observe(feed: Feed, baskets: Baskets) -> Observed:
    """Observations by name. A figure is the mean of its observations."""
    seen: dict[str, list[float]] = defaultdict(list)
    touch: dict[str, tuple[int, int]] = {}
    mids: dict[str, float] = {}
    taking: dict[str, tuple[bool, int]] = {}
    last_bought: dict[str, bool] = {}
    each_second: dict[str, list[float]] = defaultdict(list)
    second = int(feed[0][0])
    for at, message in feed:
        while at >= second + 1:
            second += 1
            for symbol, mid in mids.items():
                each_second[symbol].append(mid)
        symbol = message["symbol"]
        seen[f"{symbol} {message['type']}"].append(1)
        if message["type"] == "trade":
            price = message["price"]
            taking[symbol] = (
                price > mids.get(symbol, 0),
                taking.get(symbol, (False, 0))[1] + message["size"],
            )
            if symbol in touch:
                seen[f"{symbol} trade from the mid"].append(abs(price - mids[symbol]))
                seen["trades past the touch"].append(
                    not touch[symbol][0] <= price <= touch[symbol][1]
                )
            continue
        if symbol in taking:
            bought, shares = taking.pop(symbol)
            seen["shares a taker"].append(shares)
            if symbol in last_bought:
                seen["taker on the last side"].append(bought == last_bought[symbol])
            last_bought[symbol] = bought
        levels = message["buy"] + message["sell"]
        seen[f"{symbol} levels a side"].append(len(levels) / 2)
        seen[f"{symbol} shares a level"] += [size for _, size in levels]
        touch.pop(symbol, None)
        if message["buy"] and message["sell"]:
            bid, ask = touch[symbol] = message["buy"][0][0], message["sell"][0][0]
            mids[symbol] = (bid + ask) / 2
            seen[f"{symbol} spread"].append(ask - bid)
        for fund, basket in baskets.items():
            if fund in touch and basket.keys() <= mids.keys():
                value, (bid, ask) = sum(mids[leg] * n for leg, n in basket.items()), touch[fund]
                seen[f"{fund} gap"].append(abs(mids[fund] - value))
                seen[f"{fund} through its basket"].append(bid > value + 2 or ask < value - 2)
    return seen | {f"{symbol} mids": path for symbol, path in each_second.items()}


def _moves(rounds: list[Observed], stocks: Iterable[str]) -> dict[str, float]:
    found, jumps, steps = {}, [], 0
    for symbol in stocks:
        squares = []
        for path in (each[f"{symbol} mids"] for each in rounds):
            moves = [1e4 * math.log(b / a) for a, b in pairwise(path)]
            # A jump may straddle two samples, so it is measured from one before to two after.
            starts = [n for n, move in enumerate(moves) if abs(move) > JUMP_BP]
            sizes = [abs(sum(moves[max(0, n - 1) : n + 3])) for n in starts if n - 1 not in starts]
            jumps += [size for size in sizes if size > JUMP_BP]  # the rest were holes in a book
            steps += len(moves)
            near = {n + after for n in starts for after in range(-5, 3)}
            squares += [sum(moves[n : n + 5]) ** 2 for n in range(len(moves) - 4) if n not in near]
        if squares:
            found[f"{symbol} volatility over 5 s"] = math.sqrt(fmean(squares))
    found["jumps a stock in 100 s"] = 100 * len(jumps) / max(1, steps)
    found["a jump's size"] = fmean(jumps) if jumps else 0.0
    return found


def _half_lives(rounds: list[Observed], baskets: Baskets) -> dict[str, float]:
    found = {}
    for fund, basket in baskets.items():
        paths = []
        for each in rounds:
            columns = [reversed(each[f"{symbol} mids"]) for symbol in (fund, *basket)]
            paths.append(
                [
                    mid - sum(leg * n for leg, n in zip(legs, basket.values(), strict=True))
                    for mid, *legs in zip(*columns, strict=False)
                ]
            )
        # Held to a few times the usual gap, or the second after a jump would outweigh the round.
        cap = 4 * median(abs(gap) for path in paths for gap in path)
        paths = [[max(-cap, min(cap, gap)) for gap in path] for path in paths]
        power, before = fmean(gap * gap for path in paths for gap in path), 1.0
        for lag in range(1, min(map(len, paths))):
            left = fmean(a * b for p in paths for a, b in zip(p, p[lag:], strict=False)) / power
            if left < 0.5:
                found[f"{fund} gap's half-life"] = lag - (0.5 - left) / (before - left)
                break
            before = left
    return found


def figures(feeds: Iterable[Feed], baskets: Baskets, stocks: Iterable[str]) -> dict[str, float]:
    rounds, seconds = [], 0.0
    for feed in feeds:
        rounds.append(observe(feed, baskets))
        seconds += feed[-1][0] - feed[0][0]
    found, counts = {}, defaultdict[str, int](int)
    for name in sorted({name for each in rounds for name in each if not name.endswith("mids")}):
        values = [value for each in rounds for value in each.get(name, ())]
        if (kind := name.split()[-1]) in ("book", "trade"):
            found[f"{name}s a second"] = len(values) / seconds
            counts[kind] += len(values)
        else:
            found[name] = fmean(values)
    found["messages a second"] = sum(counts.values()) / seconds
    found["books to a trade"] = counts["book"] / counts["trade"]
    found["largest taker"] = median(max(each["shares a taker"]) for each in rounds)
    return found | _moves(rounds, stocks) | _half_lives(rounds, baskets)


def ratio(one: float, other: float) -> float:
    """The larger over the smaller."""
    low, high = sorted((one, other))
    return high / low if low else math.inf if high else 1.0
