"""The settings of a practice exchange, and the regimes of its market."""

import math
from dataclasses import dataclass, field
from random import Random

from services.core.errors import UserError
from services.core.instruments import ETC, Instruments
from tickcrew.practice.etc.rivals import RIVALS

FLAVOURS = ("prod-like", "slower", "empty")


@dataclass(frozen=True)
class Regime:
    volatility_bp: float
    """A stock's standard deviation over one second, in basis points."""
    jumps_per_s: float
    jump_bp: float
    drift_bp_per_s: float = 0.0
    quoting: float = 1.0
    """Scales how often liquidity providers come, and so the depth of the books."""
    demand: float = 1.0
    width: float = 1.0


REGIMES = {
    "calm": Regime(2.0, 0.02, 12),
    "volatile": Regime(6.0, 0.10, 25, demand=1.1, width=1.2),
    "trending": Regime(2.5, 0.03, 15, drift_bp_per_s=1.5),
    "thin": Regime(3.0, 0.03, 15, quoting=0.6, demand=0.7, width=1.2),
}


@dataclass(frozen=True)
class EtcConfig:
    seed: int = 0
    round_s: float = 300.0
    """math.inf is a round that never closes."""
    flavour: str = "prod-like"
    regime: str = "mixed"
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

    def stream(self, round_number: int, purpose: str) -> Random:
        """Each purpose draws from its own stream, so that none can disturb another."""
        return Random(f"{self.seed}/{round_number}/{purpose}")
