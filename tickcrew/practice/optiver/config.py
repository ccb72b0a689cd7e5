"""Everything that fixes a run of the Optiver practice exchange."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from services.core.errors import UserError
from tickcrew.practice.optiver.capture import Capture
from tickcrew.practice.optiver.rivals import RIVALS

Edition = Literal["hackdelft", "optitrade", "masterclass"]
EDITIONS = {"hackdelft": "HackDelft", "optitrade": "OptiTrade", "masterclass": "Master Class"}
ANY_TEAM = "*"
MAX_RIVALS = 20
PRICE_DELAY_MS = 1.5
"""The median from a TRADE to its PRICE, in a capture that a HackDelft team stamped."""


@dataclass(frozen=True)
class OptiverConfig:
    edition: Edition = "hackdelft"
    seed: int = 0
    round_s: float = 300.0
    rounds: int = 0
    """0 plays for ever. A capture is one round, whatever this and `round_s` say."""
    gain: float = 1.0
    """Multiplies the effect of a trade on the other instrument in the generated market."""
    capture: Capture | None = None
    speed: float = 1.0
    price_delay_ms: float | None = None
    """From a TRADE to its PRICE, whatever the speed, but at most half the gap to the next TRADE.
    By default it is a stamped capture's own, or else PRICE_DELAY_MS."""
    max_pause_s: float | None = None
    """The longest gap between trades, in the capture's own time."""
    passwords: Mapping[str, str] | None = field(default=None, repr=False)
    """OptiTrade's, by team or for ANY_TEAM. With None, a team's first password is its password."""
    bankruptcy_s: float = 600.0
    rivals: tuple[str, ...] = ()
    rival_latency_ns: int = 1_000_000
    """One way: the feed, the order and the ack each take this long."""
    wait_for_team: bool = False
    """Open the market at the first subscription."""
    empty_error: bool = False
    """Send `ERROR=` in some good acks. The rules allow it; the organisers' client misreads it."""

    @property
    def price_delay_ns(self) -> int:
        own_ms = self.capture.price_delay_ms if self.capture else None
        delays_ms = (self.price_delay_ms, own_ms, PRICE_DELAY_MS)
        return round(next(ms for ms in delays_ms if ms is not None) * 1_000_000)

    def __post_init__(self) -> None:
        if self.edition not in EDITIONS:
            raise UserError(f"no edition {self.edition!r}; choose from {', '.join(EDITIONS)}")
        for rival in self.rivals:
            if rival not in RIVALS:
                raise UserError(f"no Optiver rival {rival!r}; choose from {', '.join(RIVALS)}")
        for what, value, low, high in (
            ("round length", self.round_s, 0.01, 10_000_000),
            ("number of rounds", self.rounds, 0, 10_000_000),
            ("number of rivals", len(self.rivals), 0, MAX_RIVALS),
            ("gain", self.gain, -100, 100),
            ("speed", self.speed, 0.001, 1_000_000),
            ("price delay", self.price_delay_ms or 0, 0, 60_000),
            ("longest pause", 1 if self.max_pause_s is None else self.max_pause_s, 0.001, 86_400),
            ("bankruptcy pause", self.bankruptcy_s, 0, 86_400),
            ("rivals' latency", self.rival_latency_ns, 0, 60_000_000_000),
        ):
            if not low <= value <= high:
                raise UserError(f"the {what} cannot be {value}; choose from {low:,} to {high:,}")
