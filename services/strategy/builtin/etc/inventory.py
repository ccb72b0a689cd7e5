"""What the team holds, with each ADR and ETF looked through to its basket."""

from services.strategy.api import Strategy


class Inventory:
    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        listed = strategy.instruments
        self.wrappers = {
            symbol: {
                s: one.basket[symbol] / one.lot for s, one in listed.items() if symbol in one.basket
            }
            for symbol in listed
        }
        """For each symbol, the ADRs and ETFs that hold it, and how much of it a share holds."""

    def exposure(self, symbol: str) -> float:
        """The shares held outright or inside an ADR or ETF."""
        position = self._strategy.position
        shares: float = position(symbol)
        for wrapper, weight in self.wrappers[symbol].items():
            shares += weight * position(wrapper)
        return shares

    def load(self, symbol: str) -> float:
        """The exposure as a share of the limit, from -1 to 1."""
        return max(-1.0, min(1.0, self.exposure(symbol) / max(1, self._strategy.limit(symbol))))
