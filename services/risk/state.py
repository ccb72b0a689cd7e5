"""What risk knows of the account, the prices and the other services."""

from dataclasses import dataclass, field

from services.core.instruments import Instruments
from services.core.messages import Account, Fair, Session
from services.risk.codes import Breach, Code
from services.risk.limits import Rules
from services.risk.losses import LossState


@dataclass(slots=True)
class RiskState:
    instruments: Instruments
    rests_orders: bool
    rules: Rules
    loss_state: LossState
    account: Account = field(default_factory=Account)
    session: Session = field(default_factory=Session)
    fairs: dict[str, Fair] = field(default_factory=dict)
    stale_for_ms: float = 0.0
    """0 while the feed is fresh."""
    disagreeing: tuple[str, ...] = ()
    """The services whose instruments are not ours."""

    def fair_value(self, symbol: str) -> float | None:
        """In ticks; None for a price that we cannot see. One that the rules fix needs no book."""
        if (instrument := self.instruments.get(symbol)) is None:
            return None
        if instrument.value is not None:
            return instrument.value / instrument.tick
        fair = self.fairs.get(symbol)
        return None if fair is None or self.stale_for_ms else fair.value

    def blind(self, symbol: str) -> Breach | None:
        if self.fair_value(symbol) is not None:
            return None
        if self.stale_for_ms:
            return Breach(Code.STALE_PRICE, self.stale_for_ms, self.rules.stale_ms)
        return Breach(Code.NO_FAIR_VALUE, symbol=symbol)

    def barred(self, strategy: str) -> Breach | None:
        """Why this strategy may have no order at all."""
        loss_state = self.loss_state
        if loss_state.halted or loss_state.tripped:
            return loss_state.breach()
        if strategy in loss_state.stopped:
            most = self.rules.of(strategy).max_loss or 0
            return Breach(Code.STRATEGY_LOSS_LIMIT, loss_state.stopped[strategy], most)
        return Breach(Code.OTHER_INSTRUMENTS) if self.disagreeing else None
