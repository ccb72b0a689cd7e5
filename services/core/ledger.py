"""Positions and cash, exactly. The bot, the lab and the report all compute profit here."""

from collections.abc import Mapping

from msgspec import Struct

from services.core.instruments import MICROS, Instruments


class Holding(Struct, frozen=True, array_like=True):
    positions: dict[str, int] = {}
    """Shares by symbol; a flat symbol has no entry."""
    cash_micros: int = 0

    @property
    def cash(self) -> float:
        return self.cash_micros / MICROS

    def position(self, symbol: str) -> int:
        return self.positions.get(symbol, 0)

    def plus(self, shares: Mapping[str, int], cash_micros: int) -> "Holding":
        positions = dict(self.positions)
        for symbol, change in shares.items():
            positions[symbol] = positions.get(symbol, 0) + change
            if not positions[symbol]:
                del positions[symbol]
        return Holding(positions, self.cash_micros + cash_micros)

    def minus(self, other: "Holding") -> "Holding":
        return self.plus({s: -n for s, n in other.positions.items()}, -other.cash_micros)

    def pnl(self, marks: Mapping[str, float], instruments: Instruments) -> float:
        """Cash plus positions at `marks` (in ticks), in currency."""
        held = sum(
            shares * marks.get(symbol, 0.0) * instruments[symbol].tick_micros
            for symbol, shares in self.positions.items()
            if symbol in instruments
        )
        return round((self.cash_micros + held) / MICROS, 6)
