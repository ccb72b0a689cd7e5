"""Works out the round's profit, and how much of it rests on prices that we cannot see.

A position whose symbol has no fair value is *unseen*. The profit takes it at the pricer's best
guess, and the cautious profit at the worse end of the pricer's bounds. With not even a guess, as
when all restart during a halt, it is taken to be worth what leaves the profit where it last was.
Counting it as nothing would show a loss of its whole cost, and giving no profit at all would
switch the loss limits off.
"""

from typing import NamedTuple

from services.core.ledger import Holding
from services.core.messages import Profit
from services.risk.losses import TOTAL
from services.risk.state import RiskState


class Carried(NamedTuple):
    """What the positions without any price are taken to be worth."""

    positions: dict[str, int]
    worth: float


class Valuation:
    def __init__(self, state: RiskState, last: Profit) -> None:
        self.marks: dict[str, float] = {
            symbol: one.value / one.tick
            for symbol, one in state.instruments.items()
            if one.value is not None
        }
        self.profit = last
        self.cautious: dict[str, float] = {}
        """By strategy, and for TOTAL: the profit that the loss limits go by."""
        self._state = state
        self._carried: dict[str, Carried] = {}
        self._bounds: dict[str, tuple[float, float] | None] = {}
        """By unseen symbol."""

    @property
    def is_guess(self) -> bool:
        """Whether any profit, even one strategy's alone, rests on an unseen price."""
        return bool(self._bounds or self._carried or self._state.disagreeing)

    @property
    def cautious_loss(self) -> float:
        return -self.cautious.get(TOTAL, self.profit.pnl)

    def update(self) -> Profit:
        """The profit now, less its peak, which the loss limits keep."""
        state, account = self._state, self._state.account
        if account.round != self.profit.round:
            self.profit, self._carried, self._bounds = Profit(account.round, 0.0, 0.0, {}), {}, {}
        holdings = account.strategies | {TOTAL: account.total}
        if not state.session.ended:  # the close hides every price, but the last ones settle it
            held = {symbol for holding in holdings.values() for symbol in holding.positions}
            self._bounds = {
                symbol: fair.bounds if (fair := state.fairs.get(symbol)) else None
                for symbol in held
                if state.fair_value(symbol) is None
            }
        pnls = {name: self._pnl(name, holding) for name, holding in holdings.items()}
        self.cautious = {name: pnls[name] - self._at_stake(holdings[name]) for name in pnls}
        unseen = tuple(
            sorted(s for s in account.total.positions if s in self._bounds or s not in self.marks)
        )
        cautious = round(self.cautious[TOTAL], 6) if unseen else None
        return Profit(account.round, pnls.pop(TOTAL), 0.0, pnls, unseen, cautious)

    def _pnl(self, name: str, holding: Holding) -> float:
        pnl = holding.pnl(self.marks, self._state.instruments)
        unpriced = {s: n for s, n in holding.positions.items() if s not in self.marks}
        if not unpriced:
            self._carried.pop(name, None)
            return pnl
        carried = self._carried.get(name)
        if carried is None or carried.positions != unpriced:
            last = self.profit.pnl if name == TOTAL else self.profit.strategies.get(name, 0.0)
            carried = self._carried[name] = Carried(unpriced, last - pnl)
        return round(pnl + carried.worth, 6)

    def _at_stake(self, holding: Holding) -> float:
        """What it loses if each unseen price is at its worse bound."""
        loss = 0.0
        for symbol, bounds in self._bounds.items():
            if bounds and symbol in self.marks and (shares := holding.position(symbol)):
                ticks = max(0.0, *(shares * (self.marks[symbol] - bound) for bound in bounds))
                loss += ticks * self._state.instruments[symbol].tick
        return loss
