"""The hidden fair values: stocks wander and jump, and an ADR or ETF is worth its basket."""

from itertools import cycle
from math import exp, sqrt
from random import Random

from services.core.instruments import Instruments
from tickcrew.practice.etc.config import Regime

STEP_S = 0.05
BASIS_POINT = 1e-4
TREND_S = 40.0

# Seen at the real exchange. A round starts near these, and never on them.
UNDERLYING_PRICE = 4216
STOCK_PRICES = (8310, 4095, 5570)
START_SPREAD = 0.03

# Keeps a round that never closes inside the prices that the protocol allows.
LOWEST, HIGHEST = 500.0, 100_000.0


def underlyings(instruments: Instruments) -> set[str]:
    """The stocks that have an ADR."""
    return {leg for each in instruments.values() if len(each.basket) == 1 for leg in each.basket}


class FairValues:
    def __init__(self, instruments: Instruments, regime: Regime, random: Random) -> None:
        self._regime = regime
        self._random = random
        self._baskets = [each for each in instruments.values() if each.basket]
        self._trends: dict[str, int] = {}
        self.values = dict.fromkeys(instruments, 0.0)
        prices, with_adr = cycle(STOCK_PRICES), underlyings(instruments)
        for symbol, instrument in instruments.items():
            if instrument.value is not None:
                self.values[symbol] = float(instrument.value)
            elif not instrument.basket:
                price = UNDERLYING_PRICE if symbol in with_adr else next(prices)
                self.values[symbol] = price * (1 + random.uniform(-START_SPREAD, START_SPREAD))
                self._trends[symbol] = random.choice((-1, 1))
        self._price_baskets()

    def step(self) -> list[str]:
        """Move on by STEP_S, and return the symbols that had news."""
        regime, random, values = self._regime, self._random, self.values
        sigma_bp = regime.volatility_bp * sqrt(STEP_S)
        jumped = []
        for symbol, trend in self._trends.items():
            move_bp = random.gauss(trend * regime.drift_bp_per_s * STEP_S, sigma_bp)
            if random.random() < regime.jumps_per_s * STEP_S:
                move_bp += random.gauss(0, regime.jump_bp)
                jumped.append(symbol)
            if random.random() < STEP_S / TREND_S:
                self._trends[symbol] = -trend
            values[symbol] = min(HIGHEST, max(LOWEST, values[symbol] * exp(move_bp * BASIS_POINT)))
        self._price_baskets()
        if jumped:
            jumped += [each.symbol for each in self._baskets if each.basket.keys() & jumped]
        return jumped

    def _price_baskets(self) -> None:
        values = self.values
        for each in self._baskets:
            values[each.symbol] = (
                sum([values[leg] * n for leg, n in each.basket.items()]) / each.lot
            )
