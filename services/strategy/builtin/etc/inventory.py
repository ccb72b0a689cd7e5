"""What the team holds, with each ADR and ETF looked through to its basket."""

from services.strategy.api import Strategy
from services.strategy.builtin.etc.flow import Flow

FULLEST = 2.0
"""Past this load, leaning further would only give money away."""


class Inventory:
    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        listed = strategy.instruments
        self.limits = {symbol: strategy.limit(symbol) for symbol in listed}
        self._outright = {symbol for symbol, one in listed.items() if not one.basket}
        self._wrappers = {
            symbol: {
                s: one.basket[symbol] / one.lot for s, one in listed.items() if symbol in one.basket
            }
            for symbol in listed
        }
        """For each symbol, the ADRs and ETFs that hold it, and how much of it a share holds."""

    def exposure(self, symbol: str) -> float:
        """The shares held outright or inside an ADR or ETF."""
        position = self._strategy.position
        shares = float(position(symbol))
        for wrapper, weight in self._wrappers[symbol].items():
            shares += weight * position(wrapper)
        return shares

    def capacity(self, symbol: str, flow: Flow) -> float:
        """An ADR or ETF is hedged in its legs, so only its limit binds it."""
        limit = max(1, self.limits[symbol])
        if symbol not in self._outright:
            return limit
        return min(FULLEST * limit, flow.capacity)

    def load(self, symbol: str, flow: Flow) -> float:
        """The exposure as a share of the capacity."""
        load = self.exposure(symbol) / self.capacity(symbol, flow)
        return max(-FULLEST, min(FULLEST, load))
