"""The markets that the Optiver strategy is tried on: real ones, and some that go against it."""

import random
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice

from services.core.actor import SECOND
from tests.bot import DATA
from tickcrew.practice.optiver import market
from tickcrew.practice.optiver.capture import Capture, read_capture
from tickcrew.practice.optiver.events import ESX, OTHER, SP, TICK, Event, Price, Trade

CAPTURE = DATA / "hackdelft"


@cache
def real_capture() -> Capture:
    return read_capture([CAPTURE / "market_data.csv", CAPTURE / "trades.csv"])


def stamped_capture() -> Capture:
    """Another day, which nothing is tuned on."""
    return read_capture([CAPTURE / "stamped.txt"])


def generated(seed: int, trades: int, gain: float = 1.0) -> Capture:
    """The practice exchange's own market."""
    return Capture(tuple(islice(market.generate(seed, gain), 2 + 2 * trades)))


def altered(
    seed: int,
    trades: int,
    gains: Sequence[float] = (1.0,),
    exponent: float = 0.5,
    noise_ticks: float = 0.0,
    depths: tuple[int, int] = (3_475, 1_570),
    pause_every: int = 0,
) -> Capture:
    """A market under another law. Each of the `gains` holds for an equal part of it."""
    dice = random.Random(f"altered {seed}")
    micro = {ESX: 13_500 + dice.random(), SP: 11_640 + dice.random()}
    depth = dict(zip(micro, depths, strict=True))

    def price(symbol: str, at_ns: int) -> Price:
        bid, part = divmod(micro[symbol], 1)
        bids = min(max(round(part * depth[symbol]), 1), depth[symbol] - 1)
        low = int(bid) * TICK
        return Price(at_ns, symbol, low, bids, low + TICK, depth[symbol] - bids)

    def events() -> Iterator[Event]:
        at_ns = 0
        yield from (price(symbol, at_ns) for symbol in micro)
        for n in range(trades):
            at_ns += round(dice.uniform(0.1, 0.9) * SECOND)
            if pause_every and n % pause_every == pause_every - 1:
                at_ns += dice.choice((4, 8, 30)) * SECOND
                for symbol in micro:
                    micro[symbol] += dice.gauss(0, 40)
            symbol, sign = dice.choice((ESX, SP)), dice.choice((1, -1))
            book = price(symbol, at_ns)
            hit, spared = (book.ask_volume, book.bid_volume)[::sign]
            size = max(1, min(round(hit * abs(dice.gauss(0, 0.5))), hit - 1))
            shift = spared / (spared + max(1, hit - size)) - spared / depth[symbol]
            # Every exponent gives a trade of 250 the move that it has in the real captures.
            move = gains[n * len(gains) // trades] * sign * shift * 5 * (size / 250) ** exponent
            micro[OTHER[symbol]] += move + dice.gauss(0, noise_ticks)
            touch = book.ask if sign > 0 else book.bid
            yield Trade(at_ns, symbol, "ASK" if sign > 0 else "BID", touch, size)
            yield price(OTHER[symbol], at_ns)

    return Capture(tuple(events()))
