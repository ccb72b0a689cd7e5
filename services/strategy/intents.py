"""What one strategy has asked for.

A take or convert is under way from the call that asks for it until its order is out. Three records
cover that time with no gap between them: `actions` until the step ends, `underway` until the
gateway says that it was sent or that it never will be, and then the market's own list of orders.
The gateway sends nothing past its deadline, so its word at any later time is such an answer too.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from services.core.funnel import FunnelCounts
from services.core.messages import BUY, SELL, Quote, Trigger
from services.strategy.market import Market
from services.strategy.mistakes import Mistakes
from services.strategy.output import Output

MAX_STANDING = 20
"""Quotes, and triggers, for one strategy in one symbol."""
_UNDER_WAY = (
    "A take or convert was asked for again while the last one of that symbol and side "
    "was under way, so the call returned False."
)

Table = defaultdict[str, dict[Hashable, Any]]
ActionKey = tuple[str, int, bool]
"""The symbol, the side, and whether it is a take."""


class Intents:
    def __init__(self, name: str, market: Market, funnel: FunnelCounts) -> None:
        self.output = Output(name, market)
        self.mistakes = Mistakes(name, market, self.output, funnel)
        self.quotes: defaultdict[str, dict[Hashable, Quote]] = defaultdict(dict)
        self.triggers: defaultdict[str, dict[Hashable, Trigger]] = defaultdict(dict)
        market.triggers[name] = self.triggers
        self.changed: dict[str, None] = {}
        self.actions: dict[Any, tuple[str, int, int | None, int]] = {}
        """This step's takes and converts: (symbol, side, price, size)."""
        self.underway: dict[ActionKey, tuple[int, int]] = {}
        """The deadline and the id of each action that has not yet become an order."""
        self.asked = 0
        """Intents since the funnel was last told."""
        self._name = name
        self._market = market
        self._funnel = funnel

    def stand(self, table: Table, symbol: str, key: Hashable, intent: object) -> bool:
        """Put up, replace or, with None, withdraw one intent. True if a new one stands."""
        standing = table[symbol]
        if standing.get(key) == intent:
            return False
        if intent is None:
            del standing[key]
        elif key in standing or len(standing) < MAX_STANDING:
            standing[key] = intent
            self.asked += 1
        else:
            raise ValueError(f"at most {MAX_STANDING} levels can stand in {symbol}; reuse a level")
        self.changed[symbol] = None
        return intent is not None

    def withdraw(self, table: Table, symbol: str, side: int | None) -> None:
        if side not in (None, BUY, SELL):
            text = f"a side of {side!r:.60} withdraws nothing; give BUY, SELL or none"
            self.mistakes.warn("NO_SIDE", lambda: text)
        if standing := table[symbol]:
            for key in [key for key, intent in standing.items() if side in (None, intent.side)]:
                del standing[key]
                self.changed[symbol] = None

    def act(self, symbol: str, side: int, price: int | None, size: int) -> bool:
        """Ask for a take or, with no price, a convert, unless the last such is under way."""
        key = (symbol, side, price is not None)
        self.asked += 1
        if key in self.actions or self.is_under_way(key):
            self._funnel.explain(self._name, "dropped", "UNDER_WAY", _UNDER_WAY)
            return False
        self.actions[key if self._market.version > 1 else len(self.actions)] = (
            symbol,
            side,
            price,
            size,
        )
        return True

    def is_under_way(self, key: ActionKey) -> bool:
        market, (symbol, side, taking) = self._market, key
        if key in self.underway and self.underway[key][0] > market.at_ns:
            return True
        origin = "take" if taking else "convert"
        for order in market.orders[symbol].values():
            if order.origin == origin and order.side == side and order.strategy == self._name:
                return True
        return market.at_ns < market.unanswered_ns[taking]

    def never_sent(self, action_id: int) -> None:
        self.underway = {key: one for key, one in self.underway.items() if one[1] != action_id}

    def touch_all(self) -> None:
        self.changed.update(dict.fromkeys((*self.quotes, *self.triggers)))

    def clear(self) -> None:
        """Withdraw everything. What is under way has left us, and stays so."""
        self.touch_all()
        self.quotes.clear()
        self.triggers.clear()
        self.actions.clear()
