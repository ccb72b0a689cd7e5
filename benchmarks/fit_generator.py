"""Markets for `fit` to be tried on. This shares no code with the practice market, and no design.

It is a queue-reactive model (Huang, Lehalle and Rosenbaum, 2015). Each symbol has a ladder of
queues around a reference price. Orders join each rung at its own rate and leave in proportion to
the queue, and market orders walk the book with no limit. There are no informed traders. A gap is
an Ornstein-Uhlenbeck process, a jump is log-normal, and sizes come from short lists.
"""

import json
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field

TICK_S = 0.1


@dataclass(frozen=True)
class Ladder:
    first_rung: float
    rungs: int
    decay: float
    """Each rung gets this share of the orders of the one before."""
    adds_per_s: float
    cancels_per_order_s: float
    takers_per_s: float
    gap_sd: float = 0.0
    gap_memory_s: float = 1.0


@dataclass(frozen=True)
class World:
    bond: Ladder
    stock: Ladder
    adr: Ladder
    etf: Ladder
    order_sizes: tuple[int, ...]
    taker_sizes: tuple[int, ...]
    same_side: float
    volatility_bp: float
    jumps_per_s: float = 0.0
    jump_bp: float = 0.0


WORLDS = {
    "wide and fast": World(
        Ladder(1, 3, 0.6, 6, 0.5, 0.6),
        Ladder(1.5, 14, 0.9, 30, 1.5, 2.5),
        Ladder(5, 25, 0.95, 10, 0.7, 1, gap_sd=9, gap_memory_s=5),
        Ladder(8, 40, 0.97, 10, 0.6, 1.5, gap_sd=12, gap_memory_s=8),
        order_sizes=(1, 1, 2, 3),
        taker_sizes=(1, 2, 3, 4, 6),
        same_side=0.8,
        volatility_bp=4,
    ),
    "deep and slow": World(
        Ladder(1, 2, 0.7, 2, 0.1, 0.4),
        Ladder(0.5, 5, 0.8, 6, 0.2, 0.8),
        Ladder(2, 10, 0.9, 2, 0.15, 0.4, gap_sd=4, gap_memory_s=10),
        Ladder(3, 14, 0.9, 3, 0.15, 0.5, gap_sd=35, gap_memory_s=20),
        order_sizes=(2, 5, 5, 10),
        taker_sizes=(1, 5, 10, 10, 25),
        same_side=0.5,
        volatility_bp=0.8,
    ),
    "tight and volatile": World(
        Ladder(0.2, 2, 0.5, 5, 0.3, 0.8),
        Ladder(0.1, 4, 0.6, 25, 0.8, 1.5),
        Ladder(2, 12, 0.9, 4, 0.3, 0.6, gap_sd=5, gap_memory_s=15),
        Ladder(4, 20, 0.95, 4, 0.3, 0.6, gap_sd=15, gap_memory_s=30),
        order_sizes=(1, 2, 3, 4, 5),
        taker_sizes=(1, 1, 2, 3, 5),
        same_side=0.55,
        volatility_bp=3.5,
    ),
    "thin and jumpy": World(
        Ladder(0.5, 4, 0.7, 3, 0.4, 1),
        Ladder(1, 8, 0.85, 14, 1.0, 2),
        Ladder(3, 20, 0.95, 5, 0.5, 0.7, gap_sd=6, gap_memory_s=3),
        Ladder(4, 25, 0.95, 6, 0.4, 1, gap_sd=20, gap_memory_s=4),
        order_sizes=(1, 2, 2, 3, 4),
        taker_sizes=(1, 1, 1, 2, 3, 8),
        same_side=0.65,
        volatility_bp=3,
        jumps_per_s=0.02,
        jump_bp=120,
    ),
}
STOCKS = {"BABZ": 3100.0, "AAPL": 2400.0, "MSFT": 5200.0, "GOOG": 9100.0}
BASKETS = {"BABA": {"BABZ": 1.0}, "XLK": {"BOND": 0.3, "AAPL": 0.2, "MSFT": 0.3, "GOOG": 0.2}}


@dataclass
class Queues:
    ladder: Ladder
    reference: float = 0.0
    gap: float = 0.0
    last_side: int = 1
    sides: dict[int, list[list[int]]] = field(default_factory=lambda: {1: [], -1: []})
    """Bids under 1 and offers under -1, as [price, size], oldest first."""


def _book(symbol: str, queues: Queues) -> dict[str, object]:
    message: dict[str, object] = {"type": "book", "symbol": symbol}
    for side, name in ((1, "buy"), (-1, "sell")):
        sizes: dict[int, int] = {}
        for price, size in queues.sides[side]:
            sizes[price] = sizes.get(price, 0) + size
        message[name] = sorted(sizes.items(), reverse=side == 1)[:15]
    return message


def _add(queues: Queues, world: World, dice: random.Random) -> None:
    ladder, side = queues.ladder, dice.choice((1, -1))
    [rung] = dice.choices(range(ladder.rungs), [ladder.decay**n for n in range(ladder.rungs)])
    price = side * math.floor(side * queues.reference - ladder.first_rung - rung)
    if all(side * (other - price) > 0 for other, _ in queues.sides[-side]):
        queues.sides[side].append([price, dice.choice(world.order_sizes)])


def _take(queues: Queues, world: World, dice: random.Random) -> Iterator[tuple[int, int]]:
    queues.last_side *= 1 if dice.random() < world.same_side else -1
    side, left = queues.last_side, dice.choice(world.taker_sizes)
    resting = queues.sides[-side]
    while left and resting:
        order = min(resting, key=lambda each: side * each[0])
        shares = min(left, order[1])
        left, order[1] = left - shares, order[1] - shares
        if not order[1]:
            resting.remove(order)
        yield order[0], shares


def _recentre(queues: Queues, value: float, dice: random.Random) -> bool:
    """Move the ladder, and drop the orders that fall off it. Whether any did."""
    ladder, kept = queues.ladder, math.exp(-TICK_S / queues.ladder.gap_memory_s)
    queues.gap = kept * queues.gap + dice.gauss(0, ladder.gap_sd * math.sqrt(1 - kept**2))
    queues.reference = reference = value + queues.gap
    before, last = sum(map(len, queues.sides.values())), 2 * (ladder.first_rung + ladder.rungs)
    for side, orders in queues.sides.items():
        orders[:] = [each for each in orders if 0 < side * (reference - each[0]) < last]
    return sum(map(len, queues.sides.values())) < before


def _events(
    symbol: str, queues: Queues, world: World, dice: random.Random
) -> Iterator[tuple[float, dict[str, object]]]:
    """One tick of one symbol, by Gillespie's method."""
    ladder, at = queues.ladder, 0.0
    while True:
        resting = [(orders, each) for orders in queues.sides.values() for each in orders]
        rates = (ladder.adds_per_s, ladder.cancels_per_order_s * len(resting), ladder.takers_per_s)
        if (at := at + dice.expovariate(sum(rates))) >= TICK_S:
            return
        [what] = dice.choices(("add", "cancel", "take"), rates)
        if what == "add":
            _add(queues, world, dice)
        elif what == "cancel":
            orders, order = dice.choice(resting)
            orders.remove(order)
        else:
            for price, size in _take(queues, world, dice):
                yield at, {"type": "trade", "symbol": symbol, "price": price, "size": size}
        yield at, _book(symbol, queues)


def feed(world: World, seed: int, seconds: float) -> Iterator[tuple[float, str]]:
    """Each line of the feed, with its time."""
    dice, values = random.Random(seed), STOCKS | {"BOND": 1000.0}
    ladders = dict.fromkeys(STOCKS, world.stock)
    ladders |= {"BOND": world.bond, "BABA": world.adr, "XLK": world.etf}
    books = {
        symbol: Queues(each, gap=dice.gauss(0, each.gap_sd)) for symbol, each in ladders.items()
    }
    warm_up = round(20 / TICK_S)
    for tick in range(-warm_up, round(seconds / TICK_S)):
        for symbol in STOCKS:
            move_bp = dice.gauss(0, world.volatility_bp * math.sqrt(TICK_S))
            if dice.random() < world.jumps_per_s * TICK_S:
                move_bp += dice.choice((1, -1)) * world.jump_bp * dice.lognormvariate(0, 0.3)
            values[symbol] *= 1 + move_bp / 10_000
        for symbol, basket in BASKETS.items():
            values[symbol] = sum(values[leg] * weight for leg, weight in basket.items())
        sent = []
        for symbol, queues in books.items():
            if _recentre(queues, values[symbol], dice):
                sent.append((0.0, _book(symbol, queues)))
            sent += _events(symbol, queues, world, dice)
        for at, message in sorted(sent, key=lambda each: each[0]) if tick >= 0 else ():
            yield tick * TICK_S + at, json.dumps(message)
