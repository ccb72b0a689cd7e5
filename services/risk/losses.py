"""Watches the profit, and decides between trading, reducing only, and halting.

Profit is worked out from the gateway's account, so a restart cannot forget a loss. The rest (the
halt, the peak, what has tripped) is a `Standing`, which the actor journals.
"""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from services.core.instruments import Instruments
from services.core.messages import Account, Profit
from services.risk.codes import Code
from services.risk.limits import Rules

RECOVERED = 0.9
"""Reduce-only ends when the loss is back under this share of where it began."""

Breach = tuple[Code, float, float]


class LossState(Struct, frozen=True, array_like=True):
    halted: bool = False
    """By a person; unlike the rest, it lasts into later rounds."""
    round: int = 0
    peak: float = 0.0
    tripped: tuple[str, float, float] | None = None
    reduce_only: bool = False
    stopped: dict[str, float] = {}
    """The strategies that reached their own loss limit, with the loss."""

    def breach(self) -> Breach | None:
        if self.tripped:
            return Code[self.tripped[0]], self.tripped[1], self.tripped[2]
        return (Code.HALTED, 0, 0) if self.halted else None

    def reason(self) -> str:
        if self.tripped:
            return f"{self.tripped[0]}: {self.tripped[1]:,.0f} against {self.tripped[2]:,.0f}"
        return Code.HALTED.name if self.halted else Code.REDUCE_ONLY.name * self.reduce_only


def profit(account: Account, marks: Mapping[str, float], instruments: Instruments) -> Profit | None:
    """None while something that we hold has no price."""
    holdings = (account.total, *account.strategies.values())
    if any(s not in marks and s in instruments for held in holdings for s in held.positions):
        return None
    own = {name: held.pnl(marks, instruments) for name, held in account.strategies.items() if name}
    return Profit(account.round, account.total.pnl(marks, instruments), 0.0, own)


def judged(loss_state: LossState, now: Profit, rules: Rules) -> LossState:
    if now.round != loss_state.round:
        loss_state = LossState(loss_state.halted, now.round)
    loss, peak, tripped = -now.pnl, max(loss_state.peak, now.pnl), loss_state.tripped
    if not tripped and 0 < loss >= rules.max_loss:
        tripped = (Code.LOSS_LIMIT.name, loss, rules.max_loss)
    elif not tripped and 0 < peak - now.pnl >= rules.max_drawdown:
        tripped = (Code.DRAWDOWN_LIMIT.name, peak - now.pnl, rules.max_drawdown)
    reduce_only = loss >= rules.reduce_only_loss * (RECOVERED if loss_state.reduce_only else 1)
    stopped = {}
    for name, pnl in now.strategies.items():
        most, worst = rules.of(name).max_loss, loss_state.stopped.get(name, -pnl)
        if most is not None and 0 < worst >= most:
            stopped[name] = worst
    return replace(loss_state, peak=peak, tripped=tripped, reduce_only=reduce_only, stopped=stopped)
