"""The hidden fair values: stocks wander and jump, and an ADR or ETF is worth its basket."""

from math import exp, sqrt
from random import Random

from services.core.instruments import Instruments
from tickcrew.practice.etc.figures import MarketFigures

STEP_S = 0.05
BASIS_POINT = 1e-4
TREND_S = 40.0
"""How long a drift keeps its direction, on average."""
START_SPREAD = 0.02
"""Real prices of one day differed by this much, so no strategy can count on a starting price."""
LOWEST, HIGHEST = 1.0, 800_000.0
"""Keeps a round that never closes inside the prices that the protocol allows."""


class FairValues:
    def __init__(self, instruments: Instruments, market: MarketFigures, random: Random) -> None:
        self._random = random
        self._baskets = [each for each in instruments.values() if each.basket]
        self._trends: dict[str, int] = {}
        self.values = dict.fromkeys(instruments, 0.0)
        for symbol, instrument in instruments.items():
            if instrument.value is not None:
                self.values[symbol] = float(instrument.value)
            elif not instrument.basket:
                price = market.symbols[symbol].price
                self.values[symbol] = price * (1 + random.uniform(-START_SPREAD, START_SPREAD))
                self._trends[symbol] = random.choice((-1, 1))
        self._price_baskets()

    def step(self, market: MarketFigures) -> list[str]:
        """Move on by STEP_S, and return the symbols that had news."""
        random, values = self._random, self.values
        drift_bp, root_s = market.drift_bp_per_s * STEP_S, sqrt(STEP_S)
        jumped = []
        for symbol, trend in self._trends.items():
            move_bp = random.gauss(trend * drift_bp, market.symbols[symbol].volatility_bp * root_s)
            if random.random() < market.jumps_per_s * STEP_S:
                move_bp += random.choice((-1, 1)) * random.uniform(0.5, 1.5) * market.jump_bp
                jumped.append(symbol)
            if random.random() < STEP_S / TREND_S:
                self._trends[symbol] = -trend
            value = values[symbol] * exp(move_bp * BASIS_POINT)
            if LOWEST < value < HIGHEST:
                values[symbol] = value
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
