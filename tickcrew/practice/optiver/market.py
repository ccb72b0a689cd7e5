"""The generated market, which follows the law measured on real captures.

Each instrument is one hidden number, its micro price. The book shows it: the bid is the tick
below, and the volume is split so that the volume-weighted price equals it. A trade takes a share
of one side. The shift that this would give its own micro price, times sqrt(volume / 10), moves the
*other* instrument. The traded instrument's own book stays as it was.
"""

import math
import random
from collections.abc import Iterator

from services.core.instruments import MICROS
from tickcrew.practice.optiver.events import ESX, OTHER, SECOND_NS, SP, TICK, Event, Price, Trade

_OPENING = {ESX: (3_375, 3_475), SP: (2_910, 1_570)}
"""A typical price, and bid plus ask volume."""

_GAP_MEAN_S, _GAP_SIGMA_S = 1.0, 0.5
"""Between one instrument's trades, as on the HackDelft capture."""
_SHARE_SIGMA = 0.5
"""Of the share of its side that a trade takes, likewise."""
_UNIT_VOLUME = 10
"""A trade of this size moves the other instrument by just its own shift."""
_CLOSEST_TRADES_NS = 20_000_000
_LOWEST_MICRO = 100 * MICROS


class _Future:
    def __init__(self, symbol: str, dice: random.Random) -> None:
        price, volume = _OPENING[symbol]
        self.symbol = symbol
        self.micro = price * MICROS * dice.uniform(0.99, 1.01)
        self.volume = round(volume * dice.uniform(0.9, 1.1))

    def book(self, at_ns: int) -> Price:
        bid = int(self.micro // TICK) * TICK
        bid_volume = min(max(round((self.micro - bid) / TICK * self.volume), 1), self.volume - 1)
        return Price(at_ns, self.symbol, bid, bid_volume, bid + TICK, self.volume - bid_volume)

    def trade(self, at_ns: int, dice: random.Random) -> tuple[Trade, float]:
        """A trade at the touch, and how far the law moves the other instrument for it."""
        book = self.book(at_ns)
        buy = dice.random() < 0.5
        hit, spared = book.bid_volume, book.ask_volume
        if buy:
            hit, spared = spared, hit
        volume = max(1, min(round(hit * abs(dice.gauss(0, _SHARE_SIGMA))), hit - 1))
        shift = TICK * (spared / (spared + max(1, hit - volume)) - spared / self.volume)
        move = shift * math.sqrt(volume / _UNIT_VOLUME)
        if buy:
            return Trade(at_ns, self.symbol, "ASK", book.ask, volume), move
        return Trade(at_ns, self.symbol, "BID", book.bid, volume), -move


def generate(seed: int, gain: float) -> Iterator[Event]:
    """An endless market. At a gain of 0, prices move as much, but for trades that nobody sees."""
    dice = random.Random(f"optiver {seed}")
    futures = {symbol: _Future(symbol, dice) for symbol in _OPENING}

    def gap_ns() -> int:
        return round(abs(dice.gauss(_GAP_MEAN_S, _GAP_SIGMA_S)) * SECOND_NS)

    yield from (future.book(0) for future in futures.values())
    # Each instrument trades on a timer of its own, which is why they mostly take turns.
    due_ns = {symbol: gap_ns() for symbol in futures}
    at_ns = 0
    while True:
        symbol = min(due_ns, key=due_ns.__getitem__)
        at_ns = max(due_ns[symbol], at_ns + _CLOSEST_TRADES_NS)
        due_ns[symbol] += gap_ns()
        traded, other = futures[symbol], futures[OTHER[symbol]]
        trade, move = traded.trade(at_ns, dice)
        # The noise needs a sign of its own: a lopsided book would tell which way the big moves go.
        move = gain * move if gain else dice.choice((-1, 1)) * traded.trade(at_ns, dice)[1]
        other.micro = max(other.micro + move, _LOWEST_MICRO)
        yield trade
        yield other.book(at_ns)
