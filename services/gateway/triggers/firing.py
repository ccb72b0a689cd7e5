"""Arms triggers, checks each event against them, and fires them."""

from services.core.actor import MS
from services.core.messages import Book, Fired, Trace, Trade
from services.gateway.actions import ActionQueue
from services.gateway.orders import LiveOrder
from services.gateway.outbox import Outbox
from services.gateway.sender import Sender
from services.gateway.state import TradingState
from services.gateway.triggers.armed import (
    ArmedTrigger,
    FiredTrigger,
    TriggerTable,
    holds,
    is_simple,
)

PATIENCE_NS = 50 * MS
"""How long a fired order waits for one of our own quotes to get out of its way."""


class Triggers:
    def __init__(
        self, state: TradingState, sender: Sender, actions: ActionQueue, outbox: Outbox
    ) -> None:
        self.table = TriggerTable()
        self._state = state
        self._sender = sender
        self._entry = sender.entry
        self._actions = actions
        self._outbox = outbox

    def fire(self, armed: ArmedTrigger, now_ns: int, trace: Trace | None = None) -> None:
        """The write comes before all else. While nothing has changed, so does it before checks."""
        if armed.disarmed:
            return
        order, sender = armed.order, self._sender
        checked = armed.wire and now_ns < self._state.checked_until_ns
        if order is None:
            if checked:
                self._entry.transmit_cancels(armed.wire)
                sender.cancelled(armed.pulls, now_ns)
            elif pulls := [o for o in armed.pulls if not (o.done or o.cancel_ns)]:
                sender.cancel(pulls, now_ns)
        elif not checked and now_ns >= self._state.lease_ns:
            return
        elif checked or (sender.spare > 0 and not sender.crossed_by(order)):
            self._entry.transmit(order, trace.event_ns if trace else now_ns)
            sender.sent(order, trace or Trace(now_ns))
        else:
            self._actions.enqueue(order, now_ns + PATIENCE_NS, trace or Trace(now_ns))
        self._note_fired(armed, now_ns)

    def _note_fired(self, armed: ArmedTrigger, now_ns: int) -> None:
        order, wants, table = armed.order, armed.wants, self.table
        table.disarm(armed)
        before = table.fired.get(armed.slot)
        shares = (before.shares if before else 0) + (order.size if order else 0)
        stamp = self._state.new_stamp(now_ns)
        table.fired[armed.slot] = FiredTrigger(armed.when.symbol, stamp, shares, order)
        self._outbox.put(Fired(wants.strategy, wants.symbol, stamp))
        self._state.touch(wants.symbol)

    def on_book(self, book: Book, now_ns: int) -> None:
        for armed in self.table.on_book.get(book.symbol, ()):
            if holds(armed.when, book):
                self.fire(armed, now_ns)

    def on_trade(self, trade: Trade, now_ns: int) -> None:
        for armed in self.table.on_trade.get(trade.symbol, ()):
            when = armed.when
            if (
                trade.size >= when.min_size
                and when.side in (0, trade.side)
                and when.low <= trade.price <= when.high
            ):
                self.fire(armed, now_ns)

    def on_fill(self, filled: LiveOrder, size: int, now_ns: int) -> bool:
        """Return whether a trigger fired."""
        fired = False
        for armed in self.table.on_fill.get(filled.symbol, ()):
            if armed.when.side != filled.side or armed.wants.strategy != filled.strategy:
                continue
            order, shares = armed.order, round(size * armed.when.ratio)
            if order is None or shares > 0:
                if order and shares < order.size:
                    order.size = shares
                    self._sender.prepare(order)
                self.fire(armed, now_ns)
                fired = True
        return fired

    def on_out(self, order: LiveOrder) -> None:
        for fired in self.table.fired.values():
            if fired.order is order:
                fired.book = self._state.books.get(fired.watched)

    def arm(self, armed: ArmedTrigger, trace: Trace, now_ns: int) -> None:
        """Its room has been reserved. If the present book meets its condition, it fires."""
        when, order = armed.when, armed.order
        if order is None:
            return self._arm_pull(armed)
        self._sender.prepare(order)
        if is_simple(when) and not self._sender.crossed_by(order):
            armed.wire = order.wire
        self.table.arm(armed)
        if when.on == "book" and holds(when, book := self._state.books.get(when.symbol)):
            fired = self.table.fired.get(armed.slot)
            if not (fired and fired.book is book):
                self.fire(armed, now_ns, trace)
        return None

    def _arm_pull(self, armed: ArmedTrigger) -> None:
        owner = (armed.wants.strategy, armed.trigger.side, "quote", 0)
        live = self._sender.orders.touching[armed.wants.symbol]
        armed.pulls = [o for o in live if (o.strategy, o.side, o.origin, o.cancel_ns) == owner]
        if armed.pulls:
            armed.wire = self._entry.encode_cancels(armed.pulls) if is_simple(armed.when) else b""
            self.table.arm(armed)
