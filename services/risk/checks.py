"""The checks on one symbol's intents.

Each order is cut to the room that those before it leave, as if all of them filled. The gateway
repeats that sum with the orders in flight, which only it knows.
"""

from dataclasses import dataclass, field

from msgspec.structs import replace

from services.core.instruments import Instruments
from services.core.ledger import Holding
from services.core.messages import BUY, SELL, Account, Action, Quote, Refusal, Trigger, Wants
from services.risk.codes import Code
from services.risk.limits import Rules
from services.risk.losses import Breach, LossState

HIGHEST_PRICE = 1_000_000
_NOTHING = Holding()


@dataclass(slots=True)
class RiskState:
    """All that a check depends on."""

    instruments: Instruments
    rests_orders: bool
    rules: Rules
    loss_state: LossState
    account: Account = field(default_factory=Account)
    fairs: dict[str, float | None] = field(default_factory=dict)
    stale_for_ms: float = 0.0
    """0 while the feed is fresh."""


class IntentCheck:
    def __init__(self, state: RiskState, symbol: str) -> None:
        self.refusals: list[Refusal] = []
        self.slack = float("inf")
        """How far the fair value can move before a verdict might change."""
        self._state = state
        self._symbol = symbol
        self._fair = state.fairs.get(symbol)
        self._granted = {BUY: 0, SELL: 0}
        self._granted_to: dict[tuple[str, int], int] = {}

    def _refuse(self, strategy: str, breach: Breach) -> int:
        code, figure, limit = breach
        self.refusals.append(Refusal(code.name, strategy, self._symbol, figure, limit))
        return 0

    def _barred(self, strategy: str) -> Breach | None:
        state, loss_state = self._state, self._state.loss_state
        if loss_state.halted or loss_state.tripped:
            return loss_state.breach()
        if strategy in loss_state.stopped:
            most = state.rules.of(strategy).max_loss or 0
            return Code.STRATEGY_LOSS_LIMIT, loss_state.stopped[strategy], most
        if state.stale_for_ms and state.instruments[self._symbol].value is None:
            return Code.STALE_PRICE, state.stale_for_ms, state.rules.stale_ms
        return None

    def _bad_terms(self, strategy: str, side: int, price: int, size: int) -> Breach | None:
        rules = self._state.rules
        if size > (sane := rules.sane_order[self._symbol]):
            return Code.ORDER_SIZE, size, sane
        highest = HIGHEST_PRICE / self._state.instruments[self._symbol].tick
        if not 0 < price < highest:
            return Code.BAD_PRICE, price, highest
        if self._fair is None:
            return Code.NO_FAIR_VALUE, 0, 0
        worst = self._fair * (1 + side * rules.band)
        self.slack = min(self.slack, abs(price - worst) / (1 + rules.band))
        return (Code.PRICE_BAND, price, worst) if side * (price - worst) > 0 else None

    def _room(self, strategy: str, symbol: str, side: int, size: int) -> tuple[int, Breach | None]:
        """The part of `size` that fits, and the limit that the rest would pass."""
        state, account, breach = self._state, self._state.account, None
        code, limit = Code.POSITION_LIMIT, state.rules.position[symbol]
        if state.loss_state.reduce_only:
            code, limit = Code.REDUCE_ONLY, 0
        reach = side * account.total.position(symbol) + account.doubted(symbol, side)
        reach += self._granted[side]
        if reach + size > limit:
            size, breach = limit - reach, (code, side * (reach + size), side * limit)
        if (own := state.rules.strategy_position.get(strategy)) is not None and size > 0:
            reach = side * account.strategies.get(strategy, _NOTHING).position(symbol)
            reach += self._granted_to.get((strategy, side), 0)
            if reach + size > own:
                breach = (Code.STRATEGY_POSITION_LIMIT, side * (reach + size), side * own)
                size = own - reach
        return max(0, size), breach

    def _size(self, strategy: str, side: int, price: int, size: int, up_to: int | None) -> int:
        """The size that is approved; 0 for a refusal."""
        if breach := self._barred(strategy) or self._bad_terms(strategy, side, price, size):
            return self._refuse(strategy, breach)
        if size > (largest := self._state.rules.order(strategy, self._symbol)):
            self._refuse(strategy, (Code.ORDER_SIZE, size, largest))
            size = largest
        wanted = size
        if up_to is not None:
            position = self._state.account.total.position(self._symbol)
            wanted = min(size, side * (up_to - position))
            if wanted <= 0:
                return size
        fits, breach = self._room(strategy, self._symbol, side, wanted)
        self._granted[side] += fits
        self._granted_to[strategy, side] = self._granted_to.get((strategy, side), 0) + fits
        if breach and not fits:
            self._refuse(strategy, breach)
        return fits if breach else size

    def triggers(self, wants: Wants) -> tuple[Trigger, ...]:
        strategy, triggers = wants.strategy, []
        for trigger in wants.triggers:
            if not trigger.size:
                triggers.append(trigger)
            elif n := self._size(
                strategy, trigger.side, trigger.price, trigger.size, trigger.up_to
            ):
                triggers.append(trigger if n == trigger.size else replace(trigger, size=n))
        return tuple(triggers)

    def quotes(self, wants: Wants) -> tuple[Quote, ...]:
        strategy, quotes = wants.strategy, []
        for quote in wants.quotes:
            if not self._state.rests_orders:
                self._refuse(strategy, (Code.NO_RESTING_ORDERS, 0, 0))
            elif n := self._size(strategy, quote.side, quote.price, quote.size, quote.up_to):
                quotes.append(quote if n == quote.size else replace(quote, size=n))
        return tuple(quotes)

    def action(self, action: Action) -> int:
        """The size that is approved. A convert goes whole or not at all."""
        strategy, size = action.strategy, action.size
        if action.price is not None:
            return self._size(strategy, action.side, action.price, size, None)
        instrument = self._state.instruments[self._symbol]
        if breach := self._barred(strategy):
            return self._refuse(strategy, breach)
        if not instrument.basket or size % instrument.lot:
            return self._refuse(strategy, (Code.BAD_CONVERT, size, instrument.lot))
        for leg, shares in instrument.legs(action.side * size).items():
            if breach := self._room(strategy, leg, BUY if shares > 0 else SELL, abs(shares))[1]:
                return self._refuse(strategy, breach)
        return size
