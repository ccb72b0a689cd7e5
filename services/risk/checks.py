"""The checks on one symbol's intents.

Each order is cut to the room that those before it leave, as if all of them filled. The gateway
repeats that sum with the orders in flight, which only it knows.
"""

from typing import NamedTuple

from msgspec.structs import replace

from services.core.ledger import Holding
from services.core.messages import BUY, SELL, Action, Quote, Trigger, Wants
from services.risk.codes import Breach, Code
from services.risk.state import RiskState

HIGHEST_PRICE = 1_000_000
"""In currency. No contest's prices come near it, so a higher one is a mistake in the units."""
_NOTHING = Holding()

Intent = Quote | Trigger | Action


class Objection(NamedTuple):
    """An intent that was cut to `allowed` shares, or refused if that is 0."""

    strategy: str
    intent: Intent
    breach: Breach
    allowed: int = 0


class IntentCheck:
    def __init__(self, state: RiskState, symbol: str) -> None:
        self.objections: list[Objection] = []
        self.slack = float("inf")
        """How far the fair value can move before a verdict might change."""
        self.fair = state.fair_value(symbol)
        self._state = state
        self._symbol = symbol
        self._granted = {BUY: 0, SELL: 0}
        self._granted_to: dict[tuple[str, int], int] = {}

    def triggers(self, wants: Wants) -> tuple[Trigger, ...]:
        strategy, triggers = wants.strategy, []
        for trigger in wants.triggers:
            when = trigger.when
            if not trigger.size:  # it only pulls quotes
                triggers.append(trigger)
            elif when.on != "fill" and (breach := self._state.blind(when.symbol)):
                self._refuse(strategy, trigger, self._state.barred(strategy) or breach)
            elif n := self._size(strategy, trigger, trigger.price, trigger.up_to):
                triggers.append(trigger if n == trigger.size else replace(trigger, size=n))
        return tuple(triggers)

    def quotes(self, wants: Wants) -> tuple[Quote, ...]:
        strategy, quotes = wants.strategy, []
        for quote in wants.quotes:
            if not self._state.rests_orders:
                self._refuse(strategy, quote, Breach(Code.NO_RESTING_ORDERS))
            elif n := self._size(strategy, quote, quote.price, quote.up_to):
                quotes.append(quote if n == quote.size else replace(quote, size=n))
        return tuple(quotes)

    def keep(self, wants: Wants) -> tuple[int, ...]:
        """The orders that may go on resting. Each one's terms were checked when it was sent."""
        if wants.keep and (self.fair is None or self._state.barred(wants.strategy)):
            return ()
        return wants.keep

    def action(self, action: Action) -> int:
        """The size that is approved. A convert goes whole or not at all."""
        if action.price is not None:
            return self._size(action.strategy, action, action.price, None, whole=action.whole)
        if breach := self._state.barred(action.strategy) or self._bad_convert(action):
            return self._refuse(action.strategy, action, breach)
        return action.size

    def _refuse(self, strategy: str, intent: Intent, breach: Breach) -> int:
        self.objections.append(Objection(strategy, intent, breach))
        return 0

    def _size(
        self, strategy: str, intent: Intent, price: int, up_to: int | None, *, whole: bool = False
    ) -> int:
        """The size that is approved; 0 for a refusal."""
        state, side, size = self._state, intent.side, intent.size
        if breach := state.barred(strategy) or self._bad_terms(side, price, size):
            return self._refuse(strategy, intent, breach)
        if size > (largest := state.rules.order(strategy, self._symbol)):
            breach, size = Breach(Code.ORDER_SIZE, size, largest), largest
        wanted = size
        if up_to is not None:
            wanted = min(size, side * (up_to - state.account.total.position(self._symbol)))
        if wanted > 0:
            fits, no_room = self._room(strategy, self._symbol, side, wanted)
            self._granted[side] += fits
            self._granted_to[strategy, side] = self._granted_to.get((strategy, side), 0) + fits
            if no_room:
                breach, size = no_room, fits
        if breach:
            size = 0 if whole else size
            self.objections.append(Objection(strategy, intent, breach, size))
        return size

    def _bad_terms(self, side: int, price: int, size: int) -> Breach | None:
        rules = self._state.rules
        sane = rules.sane_order[self._symbol]
        if not 0 < size <= sane:
            return Breach(Code.ORDER_SIZE, size, sane)
        highest = HIGHEST_PRICE / self._state.instruments[self._symbol].tick
        if not 0 < price < highest:
            return Breach(Code.BAD_PRICE, price, highest)
        if self.fair is None:
            return self._state.blind(self._symbol)
        worst = self.fair * (1 + side * rules.band)
        self.slack = min(self.slack, abs(price - worst) / (1 + rules.band))
        return Breach(Code.PRICE_BAND, price, worst) if side * (price - worst) > 0 else None

    def _bad_convert(self, convert: Action) -> Breach | None:
        instrument, size = self._state.instruments[self._symbol], convert.size
        if not instrument.basket or size <= 0 or size % instrument.lot:
            return Breach(Code.BAD_CONVERT, size, instrument.lot)
        for leg, shares in instrument.legs(convert.side * size).items():
            if breach := (
                self._state.blind(leg)
                or self._room(convert.strategy, leg, BUY if shares > 0 else SELL, abs(shares))[1]
            ):
                return breach
        return None

    def _room(self, strategy: str, symbol: str, side: int, size: int) -> tuple[int, Breach | None]:
        """The part of `size` that fits, and the limit that the rest would pass."""
        state, account, breach = self._state, self._state.account, None
        code, limit = Code.POSITION_LIMIT, state.position_limits[symbol]
        if state.loss_state.reduce_only:
            code, limit = Code.REDUCE_ONLY, 0
        reach = side * account.total.position(symbol) + self._granted[side]
        if symbol not in state.rules.auto:
            reach += account.doubted(symbol, side)
        if reach + size > limit:
            size, breach = limit - reach, Breach(code, side * (reach + size), side * limit, symbol)
        if (own := state.rules.strategy_position.get(strategy)) is not None and size > 0:
            reach = side * account.strategies.get(strategy, _NOTHING).position(symbol)
            reach += self._granted_to.get((strategy, side), 0)
            if reach + size > own:
                worst = side * (reach + size)
                breach = Breach(Code.STRATEGY_POSITION_LIMIT, worst, side * own, symbol)
                size = own - reach
        return max(0, size), breach
