"""Turns approved intents into the fewest orders and cancels, and makes the last check.

Nothing here reacts to a message directly. Whatever changes a symbol's state marks it dirty, and
`reconcile` then compares what is wanted with what is in flight.
"""

from services.core.messages import Trace
from services.gateway.actions import ActionQueue
from services.gateway.headroom import Headroom
from services.gateway.orders import LiveOrder
from services.gateway.plan import Plan, plan
from services.gateway.sender import Sender
from services.gateway.state import TradingState
from services.gateway.triggers.armed import ArmedTrigger
from services.gateway.triggers.firing import Triggers


class OrderReconciler:
    def __init__(
        self, state: TradingState, sender: Sender, actions: ActionQueue, triggers: Triggers
    ) -> None:
        self.withheld: dict[str, dict[str, None]] = {}
        """By symbol, the symbols whose quotes its present book keeps pulled."""
        self._state = state
        self._sender = sender
        self._orders = sender.orders
        self._actions = actions
        self._triggers = triggers

    def reconcile(self, now_ns: int) -> None:
        state = self._state
        while state.dirty:
            state.checked_until_ns = 0
            if self._actions.waiting:
                self._actions.send_waiting(now_ns)
            dirty, state.dirty = state.dirty, {}
            for symbol, trace in dirty.items():
                self._reconcile(symbol, trace or Trace(now_ns), now_ns)
        state.checked_until_ns = state.lease_ns if self._sender.spare > 0 else 0

    def _reconcile(self, symbol: str, trace: Trace, now_ns: int) -> None:
        state, actions = self._state, self._actions
        self._triggers.table.disarm_all(symbol)
        live, trading = self._orders.touching[symbol], state.trading(symbol, now_ns)
        waiting = actions.touching(symbol) if actions.waiting else []
        made = self._plan(symbol, waiting) if trading and state.wants[symbol] else Plan()
        if live and self._sender.entry.rests_orders and (surplus := made.surplus(live, trading)):
            self._sender.cancel(surplus, now_ns)
        if not trading:
            actions.leftover.pop(symbol, None)
            return
        room = actions.leftover[symbol] = state.headroom(symbol, quotes_yield=False)
        for order in waiting:
            room.reserve(order, symbol)
        if made.triggers or any(made.quotes.values()):
            ready = self._reserve_for_triggers(symbol, made, room, now_ns)
            self._add_quotes(symbol, made, room, trace, now_ns)
            self._sender.recount(now_ns)
            for armed in ready:
                self._triggers.arm(armed, trace, now_ns)

    def _plan(self, symbol: str, waiting: list[LiveOrder]) -> Plan:
        state = self._state
        room = state.headroom(symbol, quotes_yield=True)
        for order in waiting:
            room.reserve(order, symbol)
        sent_or_waiting = (*self._orders.touching[symbol], *waiting)
        takes = [o for o in sent_or_waiting if o.origin != "quote" and o.legs is None]
        wants, position = state.wants[symbol].values(), state.position(symbol)
        made = plan(wants, room, position, takes, self._triggers.table, state.books)
        for watched in made.withheld_by:
            self.withheld.setdefault(watched, {})[symbol] = None
        return made

    def _reserve_for_triggers(
        self, symbol: str, made: Plan, room: Headroom, now_ns: int
    ) -> list[ArmedTrigger]:
        ready = []
        for slot, wants, trigger, planned in made.triggers:
            armed = ArmedTrigger(slot, wants, trigger, trigger.when)
            if not planned:
                ready.append(armed)
            elif self._sender.rejects.paused(symbol, trigger.side, now_ns):
                self._state.retry(now_ns)
            elif size := room.grant(wants.strategy, trigger.side, planned):
                terms = (wants.strategy, symbol, trigger.side, trigger.price, size)
                armed.order = LiveOrder(*terms, "trigger")
                ready.append(armed)
        return ready

    def _add_quotes(
        self, symbol: str, made: Plan, room: Headroom, trace: Trace, now_ns: int
    ) -> None:
        sender = self._sender
        for (strategy, side, price), missing in made.quotes.items():
            if not missing or self._orders.crossed(symbol, side, price):
                continue
            if sender.rejects.paused(symbol, side, now_ns) or not sender.may_quote(
                strategy, now_ns
            ):
                self._state.retry(now_ns)
            elif size := room.grant(strategy, side, missing):
                sender.send(LiveOrder(strategy, symbol, side, price, size, "quote"), trace)
