"""The halt, the tripped loss limits and the limits changed in mid-round: all that risk journals."""

import logging

from msgspec import Struct
from msgspec.structs import replace

from services.core.errors import UserError
from services.core.journal import Journal
from services.core.messages import Change, Profit
from services.core.overrides import Overrides, still_standing
from services.core.settings import Settings
from services.risk import limits
from services.risk.ineffective_limits import no_such_strategy
from services.risk.losses import LossState
from services.risk.state import RiskState

log = logging.getLogger(__name__)


class Memory(Struct, array_like=True):
    loss_state: LossState = LossState()
    overrides: Overrides = {}
    profit: Profit = Profit(0, 0.0, 0.0, {})


class Controls:
    def __init__(self, settings: Settings, journal: Journal) -> None:
        memory, given = journal.load(Memory) or Memory(), settings.risk
        self.state = RiskState(settings, limits.Rules(settings, given), memory.loss_state)
        self.saved_profit = memory.profit
        self._journal = journal
        self._overrides: Overrides = {}
        kept = still_standing(memory.overrides, lambda name: limits.value_of(given, name))
        for name, (value, _) in kept.items():
            try:
                self.change(Change(name, value))
            except UserError as error:
                log.warning("dropped an earlier change: %s", error)

    def halt(self) -> None:
        self.set_loss_state(replace(self.state.loss_state, halted=True))

    def resume(self, loss: float) -> None:
        loss_state = self.state.loss_state
        if loss_state.tripped and 0 < loss >= self.state.rules.max_loss:
            raise UserError(
                f"the loss of {loss:,.0f} is still at the limit; "
                "raise it first with `tickcrew set risk.max_loss AMOUNT`"
            )
        peak = -loss if loss_state.tripped else loss_state.peak
        self.set_loss_state(replace(loss_state, halted=False, tripped=None, peak=peak))

    def change(self, change: Change) -> None:
        state, settings = self.state, self.state.settings
        in_force = limits.changed(settings, state.rules.limits, change.name, change.value)
        strategy = limits.strategy_of(change.name)
        if strategy is not None and state.strategies and strategy not in state.strategies:
            raise UserError(no_such_strategy(strategy, state.strategies))
        state.set_rules(limits.Rules(settings, in_force))
        self._overrides[change.name] = (change.value, limits.value_of(settings.risk, change.name))
        self._save()

    def set_loss_state(self, loss_state: LossState) -> bool:
        """Return whether that changes what may be traded."""
        before, self.state.loss_state = self.state.loss_state, loss_state
        if loss_state == before:
            return False
        self._save()
        if loss_state.reason() != before.reason():
            log.warning("%s", loss_state.reason() or "trading again")
        return replace(loss_state, peak=before.peak) != before

    def note_profit(self, profit: Profit) -> None:
        if profit != self.saved_profit:
            self.saved_profit = profit
            self._save()

    def _save(self) -> None:
        self._journal.save(Memory(self.state.loss_state, self._overrides, self.saved_profit))
