"""The only way to the exchange: it writes first, then tracks, counts and tells."""

from collections.abc import Sequence
from typing import get_args

from services.core.messages import Cancel, Order, Origin, Out, Trace
from services.core.metrics import Tally
from services.core.settings import Settings
from services.gateway.bookkeeper import Bookkeeper
from services.gateway.order_entry import OrderEntry
from services.gateway.orders import LiveOrder, Orders
from services.gateway.outbox import Outbox
from services.gateway.rejects import KINDS, Rejects, kind_of
from services.gateway.throttler import Throttler

ETC_RATE = 500
"""Messages a second, from the organisers' sample bot."""
OPTIVER_RATE = 2_000
"""The rules give none; this only stops a runaway."""
_STAGES = ("pricer", "strategy", "risk", "gateway")
_QUOTE_HELD = "A quote had to wait: the message rate or `max_open_orders` was used up."


class Sender:
    def __init__(
        self,
        settings: Settings,
        entry: OrderEntry,
        bookkeeper: Bookkeeper,
        tally: Tally,
        outbox: Outbox,
    ) -> None:
        self.entry = entry
        self.orders = Orders()
        self.rejects = Rejects()
        usual_rate = ETC_RATE if settings.venue == "etc" else OPTIVER_RATE
        self.throttler = Throttler(settings.rate_limit or usual_rate)
        self.spare = 0
        """The orders that may go now. Time only adds to it, so a stale figure is safe."""
        self.most_open = self._max_open = settings.max_open_orders
        self._bookkeeper = bookkeeper
        self._tally = tally
        self._outbox = outbox
        for kind in KINDS:
            tally.count("rejects_total", kind.lower(), by=0)
        for origin in get_args(Origin):
            tally.count("orders_total", origin, by=0)

    def reset(self) -> None:
        self.throttler.reset()
        self._max_open = self.most_open
        self.rejects.clear()

    def recount(self, now_ns: int) -> int:
        """Bring `spare` up to date, and return the orders that the message rate alone allows."""
        by_rate = self.throttler.orders_left(now_ns, self.orders.uncancelled)
        self.spare = min(by_rate, self._max_open - len(self.orders.by_id))
        return by_rate

    def may_quote(self, strategy: str, now_ns: int) -> bool:
        if self.recount(now_ns) > self.throttler.kept_for_races and self.spare > 0:
            return True
        self._outbox.funnel.explain(strategy, "cut", "MESSAGE_RATE", _QUOTE_HELD)
        return False

    def crossed_by(self, order: LiveOrder) -> Sequence[LiveOrder]:
        """Our own orders that this one would trade with."""
        if order.legs is not None or not self.entry.rests_orders:
            return ()
        return self.orders.crossed(order.symbol, order.side, order.price)

    def prepare(self, order: LiveOrder) -> None:
        order.id = self._bookkeeper.new_id()
        self.entry.encode(order)

    def send(self, order: LiveOrder, trace: Trace) -> None:
        self.prepare(order)
        self.entry.transmit(order, trace.event_ns)
        self.sent(order, trace)

    def sent(self, order: LiveOrder, trace: Trace) -> None:
        order.sent_ns = now_ns = self.entry.wrote_ns
        self.orders.add(order)
        order.number = self.throttler.spend(now_ns)
        self.spare -= 1
        terms = (order.strategy, order.symbol, order.side, order.price, order.size, order.origin)
        self._outbox.put(Order(order.id, *terms, now_ns, trace, order.action))
        self._outbox.funnel.count(order.strategy, "orders")
        self._tally.count("orders_total", order.origin)
        if trace.approved_ns:
            for stage, took_ns in zip(_STAGES, trace.stages_ns(now_ns), strict=True):
                if took_ns is not None:
                    self._tally.observe(("stage_latency_seconds", stage), took_ns)
        elif order.origin == "trigger":
            self._tally.observe(("stage_latency_seconds", "trigger"), now_ns - trace.event_ns)

    def cancel(self, orders: Sequence[LiveOrder], now_ns: int) -> None:
        self.entry.transmit_cancels(self.entry.encode_cancels(orders))
        self.cancelled(orders, now_ns)

    def cancelled(self, orders: Sequence[LiveOrder], now_ns: int) -> None:
        self._tally.count("cancels_total", by=len(orders))
        for order in orders:
            number = self.throttler.spend(now_ns)
            order.cancel_number = order.cancel_number or number
            self.orders.cancelling(order, now_ns)
            self._outbox.put(Cancel(order.id))

    def finish(self, order: LiveOrder, reason: str = "") -> None:
        self.orders.remove(order)
        terms = (order.strategy, order.symbol, order.side, order.price, order.size)
        self._outbox.put(Out(order.id, *terms, order.filled, reason))

    def rejected(self, order: LiveOrder, reason: str, now_ns: int) -> None:
        """Whatever the reason says, that side rests for a while; the text only refines this."""
        self.rejects.add(order, reason, now_ns)
        kind = kind_of(reason)
        if kind == "RATE":
            self.throttler.tighten(now_ns)
        elif kind == "OPEN_ORDERS":
            held = sum(other.acked for other in self.orders.by_id.values())
            self._max_open = min(self._max_open, max(2, held))  # a bid and an ask, at least
        self._tally.count("rejects_total", kind.lower())
        sentence = f"The exchange rejected an order in {order.symbol}: {reason}"
        self._outbox.funnel.explain(order.strategy, "rejected", kind, sentence)
        self.recount(now_ns)
