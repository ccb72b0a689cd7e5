"""Watches the profit, and decides between trading, reducing only, and halting.

Profit is worked out from the gateway's account, so a restart cannot forget a loss. The rest (the
halt, the peak, what has tripped) is a `LossState`, which the actor journals. A limit stays tripped
for the round, unless it was the cautious value of an unseen price that tripped it: that is judged
again when the price is back.
"""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from services.risk.codes import Breach, Code
from services.risk.limits import Rules

RECOVERED = 0.9
"""Reduce-only ends when the loss is back under this share of where it began."""
TOTAL = ""
"""In place of a strategy's name: the whole account."""


class LossState(Struct, frozen=True, array_like=True):
    halted: bool = False
    """By a person; unlike the rest, it lasts into later rounds."""
    round: int = 0
    peak: float = 0.0
    tripped: tuple[str, float, float] | None = None
    reduce_only: bool = False
    stopped: dict[str, float] = {}
    """The strategies that reached their own loss limit, with the loss."""
    guessed: tuple[str, ...] = ()
    """Those of them, and TOTAL for `tripped`, that an unseen price took to the limit."""

    def breach(self) -> Breach | None:
        if self.tripped:
            return Breach(Code[self.tripped[0]], self.tripped[1], self.tripped[2])
        return Breach(Code.HALTED) if self.halted else None

    def reason(self) -> str:
        if self.tripped:
            return f"{self.tripped[0]}: {self.tripped[1]:,.0f} against {self.tripped[2]:,.0f}"
        return Code.HALTED.name if self.halted else Code.REDUCE_ONLY.name * self.reduce_only


def judged(
    before: LossState, round_id: int, pnls: Mapping[str, float], rules: Rules, *, guess: bool
) -> LossState:
    """`pnls` are the cautious profits, by strategy and for TOTAL; `guess` if any is unseen."""
    if round_id != before.round:
        before = LossState(before.halted, round_id)
    tripped, stopped, guessed = before.tripped, before.stopped, before.guessed
    if guessed and not guess:
        tripped = None if TOTAL in guessed else tripped
        stopped, guessed = {name: n for name, n in stopped.items() if name not in guessed}, ()
    loss = -pnls[TOTAL]
    peak = before.peak if guess else max(before.peak, -loss)
    if not tripped and 0 < loss >= rules.max_loss:
        tripped = (Code.LOSS_LIMIT.name, loss, rules.max_loss)
    elif not tripped and 0 < peak + loss >= rules.max_drawdown:
        tripped = (Code.DRAWDOWN_LIMIT.name, peak + loss, rules.max_drawdown)
    reduce_only = loss >= rules.reduce_only_loss * (RECOVERED if before.reduce_only else 1)
    losses = {name: stopped.get(name, -pnl) for name, pnl in pnls.items() if name != TOTAL}
    stopped = {
        name: worst
        for name, worst in losses.items()
        if (most := rules.of(name).max_loss) is not None and 0 < worst >= most
    }
    if guess:
        new = [name for name in stopped if name not in before.stopped]
        new += [TOTAL] if tripped and not before.tripped else []
        guessed = tuple(dict.fromkeys((*guessed, *new)))
    return replace(
        before,
        peak=peak,
        tripped=tripped,
        reduce_only=reduce_only,
        stopped=stopped,
        guessed=guessed,
    )
