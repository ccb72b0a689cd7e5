"""The settings of a practice exchange."""

import math
from dataclasses import dataclass, field
from random import Random

from services.core.errors import UserError
from services.core.instruments import ETC, Instruments
from tickcrew.practice.etc.figures import MarketFigures, default_market, for_symbols
from tickcrew.practice.etc.regimes import DEFAULT_REGIME, REGIMES
from tickcrew.practice.etc.rivals import RIVALS

__all__ = ["FLAVOURS", "REGIMES", "EtcConfig"]

FLAVOURS = ("prod-like", "slower", "empty")
ROUND_S = 300.0
CHANGE_AT = (0.35, 0.65)
"""The part of a round after which a changing regime changes."""


@dataclass(frozen=True)
class EtcConfig:
    seed: int = 0
    round_s: float = ROUND_S
    """math.inf is a round that never closes."""
    flavour: str = "prod-like"
    regime: str = DEFAULT_REGIME
    instruments: Instruments = field(default_factory=lambda: ETC)
    rivals: tuple[str, ...] = ()
    rival_latency_ns: int = 1_000_000
    """One way, in both directions."""
    rounds: int = 0
    """0 is for ever."""
    pause_s: float = 1.0
    """From one round's close to the next one's open."""
    wait_for_team: bool = False
    rate_limit: int = 500
    max_open_orders: int = 100
    add_rate_limit: int = 0
    """Adds a second past which LIMIT:ADD_RATE is the answer; 0 leaves only `rate_limit`."""
    keep_fills: bool = True
    """Whether each team's fills are listed, which is the only memory that grows in a round."""
    market: MarketFigures = field(default_factory=default_market)
    price_band: float = 0.1
    """How far from the last trade a price may be, as a part of it. The real one is unknown."""

    def __post_init__(self) -> None:
        choices = [
            ("flavour", self.flavour, FLAVOURS),
            ("regime", self.regime, (*REGIMES, "mixed")),
        ]
        choices += [("rival", rival, tuple(RIVALS)) for rival in self.rivals]
        for setting, value, known in choices:
            if value not in known:
                raise UserError(f"no ETC {setting} is called {value!r}; use {', '.join(known)}")
        if len(set(self.rivals)) < len(self.rivals):
            raise UserError("a rival is named twice; name each one once")
        if not (0.01 <= self.round_s <= 1e9 or self.round_s == math.inf):
            raise UserError(f"a round cannot last {self.round_s} s; give 0.01 to 1e9 seconds")
        for setting in ("rate_limit", "max_open_orders"):
            if getattr(self, setting) < 1:
                raise UserError(f"{setting} is {getattr(self, setting)}; give 1 or more")
        for setting in ("rounds", "pause_s", "rival_latency_ns", "add_rate_limit"):
            if not 0 <= getattr(self, setting) <= 1e12:
                raise UserError(f"{setting} is {getattr(self, setting)}; give 0 to 1e12")
        for symbol, instrument in self.instruments.items():
            for leg in instrument.basket:
                if leg not in self.instruments or self.instruments[leg].basket:
                    raise UserError(
                        f"{symbol} converts to {leg}; list {leg} as an instrument with no basket"
                    )

    def regime_of(self, round_number: int) -> str:
        if self.regime != "mixed":
            return self.regime
        return self.stream(round_number, "regime").choice(list(REGIMES))

    def figures_of(self, round_number: int) -> MarketFigures:
        return self._figures(self.regime_of(round_number))

    def change_in(self, round_number: int) -> tuple[float, MarketFigures] | None:
        """After how many seconds the marketplace changes, and to what."""
        if not (regimes := REGIMES[self.regime_of(round_number)].turns_into):
            return None
        random = self.stream(round_number, "change")
        length_s = ROUND_S if math.isinf(self.round_s) else self.round_s
        return length_s * random.uniform(*CHANGE_AT), self._figures(random.choice(regimes))

    def _figures(self, regime: str) -> MarketFigures:
        return REGIMES[regime].applied_to(for_symbols(self.market, self.instruments))

    def stream(self, round_number: int, purpose: str) -> Random:
        """Each purpose draws from its own stream, so that none can disturb another."""
        return Random(f"{self.seed}/{round_number}/{purpose}")
