"""What the real excerpts are too short to tell, as changes to a market's figures."""

from dataclasses import dataclass

from msgspec.structs import replace

from tickcrew.practice.etc.figures import MarketFigures, SymbolFigures


@dataclass(frozen=True)
class Regime:
    """The first five are factors. Of the rest, None keeps the market's own figure."""

    volatility: float = 1.0
    quoting: float = 1.0
    demand: float = 1.0
    width: float = 1.0
    informed: float = 1.0
    jumps_per_s: float | None = None
    jump_bp: float | None = None
    drift_bp_per_s: float | None = None
    resting_share: float | None = None
    gap_life_s: float | None = None
    turns_into: tuple[str, ...] = ()
    """One of these regimes takes over in mid-round."""

    def applied_to(self, market: MarketFigures) -> MarketFigures:
        names = ("jumps_per_s", "jump_bp", "drift_bp_per_s", "resting_share")
        changes = {name: value for name in names if (value := getattr(self, name)) is not None}
        symbols = {symbol: self._symbol(each) for symbol, each in market.symbols.items()}
        return replace(market, symbols=symbols, **changes)

    def _symbol(self, figures: SymbolFigures) -> SymbolFigures:
        has_basket = figures.kind in ("adr", "etf")
        return replace(
            figures,
            volatility_bp=figures.volatility_bp * self.volatility,
            quotes_per_s=figures.quotes_per_s * self.quoting,
            takers_per_s=figures.takers_per_s * self.demand,
            informed_per_s=figures.informed_per_s * self.informed,
            nearest=figures.nearest * self.width,
            depth=figures.depth * self.width,
            reach=figures.reach * self.width,
            gap_life_s=self.gap_life_s if self.gap_life_s and has_basket else figures.gap_life_s,
        )


DEFAULT_REGIME = "fitted"
REGIMES = {
    "fitted": Regime(),
    "calm": Regime(volatility=0.7, jumps_per_s=0, drift_bp_per_s=0),
    "volatile": Regime(volatility=3, demand=1.1, width=1.2, jumps_per_s=0.1, jump_bp=20),
    "trending": Regime(volatility=1.25, jumps_per_s=0.03, jump_bp=12, drift_bp_per_s=1.5),
    "thin": Regime(1.5, quoting=0.6, demand=0.7, width=1.2, jumps_per_s=0.03, jump_bp=12),
    "jumps": Regime(jumps_per_s=0.01, jump_bp=200),
    "resting": Regime(resting_share=1),
    "informed": Regime(volatility=1.5, informed=5),
    "short-gap": Regime(gap_life_s=3),
    "long-gap": Regime(gap_life_s=240),
    "changing": Regime(turns_into=("volatile", "trending", "thin", "informed")),
}
