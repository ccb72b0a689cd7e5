"""The only way to the exchange: it writes first, then tracks, counts and tells."""

from collections.abc import Sequence
from typing import Protocol, get_args

from services.core.actor import MS, SECOND
from services.core.messages import Cancel, Message, Order, Origin, Out, Trace
from services.core.metrics import Tally
from services.core.settings import Settings
from services.gateway.orders import LiveOrder, Orders
from services.gateway.throttler import Throttler

REJECT_PAUSE_NS = 250 * MS
MAX_REJECT_PAUSE_NS = 4 * SECOND
_REJECTS = ("RATE", "OPEN_ORDERS", "CLOSED", "POSITION", "LIMIT", "BANKRUPT", "LOGIN", "OTHER")
_STAGES = ("pricer", "strategy", "risk", "gateway")


class Venue(Protocol):
    rests_orders: bool

    def prepare(self, order: LiveOrder) -> None:
        """Give it an id and its bytes."""

    def transmit(self, order: LiveOrder, event_ns: int) -> None: ...

    def wrote_ns(self) -> int: ...

    def cancel_bytes(self, orders: Sequence[LiveOrder]) -> bytes: ...

    def write(self, data: bytes) -> None: ...


class Sender:
    def __init__(
        self,
        settings: Settings,
        venue: Venue,
        tally: Tally,
        said: list[Message],
    ) -> None:
        self.orders = Orders()
        self.throttler = Throttler(
            settings.rate_limit or (500 if settings.venue == "etc" else 2_000)
        )
        self.spare = 0
        """The orders that may go now. Time only adds to it, so a stale figure is safe."""
        self.most_open = self._max_open = settings.max_open_orders
        self._venue = venue
        self._tally = tally
        self._said = said
        self._pauses: dict[tuple[str, int], tuple[int, int]] = {}
        for kind in _REJECTS:
            tally.count("rejects_total", kind.lower(), by=0)
        for origin in get_args(Origin):
            tally.count("orders_total", origin, by=0)

    def reset(self) -> None:
        self.throttler.reset()
        self._max_open = self.most_open
        self._pauses.clear()

    def recount(self, now_ns: int) -> int:
        by_rate = self.throttler.orders_left(now_ns, self.orders.uncancelled)
        self.spare = min(by_rate, self._max_open - len(self.orders.by_id))
        return by_rate

    def may_quote(self, now_ns: int) -> bool:
        return self.recount(now_ns) > self.throttler.kept_for_races and self.spare > 0

    def paused(self, symbol: str, side: int, now_ns: int) -> bool:
        return bool(self._pauses) and now_ns < self._pauses.get((symbol, side), (0, 0))[0]

    def send(self, order: LiveOrder, trace: Trace) -> None:
        self._venue.prepare(order)
        self._venue.transmit(order, trace.event_ns)
        self.sent(order, trace)

    def sent(self, order: LiveOrder, trace: Trace) -> None:
        order.sent_ns = now_ns = self._venue.wrote_ns()
        self.orders.add(order)
        order.number = self.throttler.spend(now_ns)
        self.spare -= 1
        terms = (order.strategy, order.symbol, order.side, order.price, order.size, order.origin)
        self._said.append(Order(order.id, *terms, now_ns, trace))
        self._tally.count("orders_total", order.origin)
        if trace.approved_ns:
            for stage, took_ns in zip(_STAGES, trace.stages_ns(now_ns), strict=True):
                if took_ns is not None:
                    self._tally.observe(("stage_latency_seconds", stage), took_ns)
        elif order.origin == "trigger":
            self._tally.observe(("stage_latency_seconds", "trigger"), now_ns - trace.event_ns)

    def cancel(self, orders: Sequence[LiveOrder], now_ns: int) -> None:
        self._venue.write(self._venue.cancel_bytes(orders))
        self.cancelled(orders, now_ns)

    def cancelled(self, orders: Sequence[LiveOrder], now_ns: int) -> None:
        self._tally.count("cancels_total", by=len(orders))
        for order in orders:
            number = self.throttler.spend(now_ns)
            order.cancel_number = order.cancel_number or number
            self.orders.cancelling(order, now_ns)
            self._said.append(Cancel(order.id))

    def finish(self, order: LiveOrder, reason: str = "") -> None:
        self.orders.remove(order)
        terms = (order.strategy, order.symbol, order.side, order.price, order.size)
        self._said.append(Out(order.id, *terms, order.filled, reason))

    def rejected(self, order: LiveOrder, reason: str, now_ns: int) -> None:
        """Whatever the reason says, that side rests for a while; the text only refines this."""
        key, text = (order.symbol, order.side), reason.upper()
        until_ns, pause_ns = self._pauses.get(key, (0, 0))
        again = now_ns < until_ns + pause_ns
        pause_ns = min(2 * pause_ns, MAX_REJECT_PAUSE_NS) if again else REJECT_PAUSE_NS
        self._pauses[key] = (now_ns + pause_ns, pause_ns)
        kind = next((kind for kind in _REJECTS if kind in text), "OTHER")
        if kind == "RATE":
            self.throttler.tighten(now_ns)
        elif kind == "OPEN_ORDERS":
            held = sum(other.acked for other in self.orders.by_id.values())
            self._max_open = min(self._max_open, max(2, held))
        self._tally.count("rejects_total", kind.lower())
        self.recount(now_ns)
