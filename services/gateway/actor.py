"""The gateway's actor, less what differs by venue: see `etc` and `optiver` for that."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

from services.core.actor import NEVER, PULSE_NS, Actor
from services.core.journal import Journal
from services.core.messages import (
    Action,
    Correction,
    Frame,
    Lease,
    Listing,
    Message,
    Order,
    Pulse,
    Session,
    Terms,
    Trace,
    Wants,
)
from services.core.metrics import Reading
from services.core.settings import Settings
from services.gateway.bookkeeper import Bookkeeper
from services.gateway.matcher import TriggerMatcher
from services.gateway.orders import LiveOrder
from services.gateway.reconciler import OrderReconciler
from services.gateway.sender import Sender

log = logging.getLogger(__name__)


class Gateway(Actor):
    """Unlike the other actors it is handed a wire and a clock, since it writes before it tells."""

    name = "gateway"
    hears: ClassVar = {"risk": (Terms, Wants, Action, Lease)}
    obeys = (Correction,)
    rests_orders: bool
    matcher: TriggerMatcher[Any]

    def __init__(self, settings: Settings, journal: Journal, clock: Callable[[], int]) -> None:
        super().__init__()
        self.settings = settings
        self.instruments = settings.instruments
        self.clock = clock
        self.listing = Listing(settings.venue, settings.instruments, settings.round_length)
        self.said: list[Message] = [self.listing]
        self.bookkeeper = Bookkeeper(journal, tuple(self.instruments), self.said)
        self.sender = Sender(settings, self, self.tally, self.said)
        self.orders = self.sender.orders
        self.reconciler = OrderReconciler(
            self.instruments, self, self.sender, self.bookkeeper, self.said
        )
        self.connected = False
        self.open: tuple[str, ...] = ()
        self.trouble = ""
        self.feed_ns = 0
        self.wake_ns = self._pulse_ns = 0
        self._link_ns = clock()
        self._stopping = False
        self._logged: set[str] = set()
        for symbol in self.instruments:
            self.tally.count("fills_total", symbol, by=0)

    @property
    def ready(self) -> bool:
        return True

    # --- For each venue to fill in --------------------------------------------------------------

    def prepare(self, order: LiveOrder) -> None:
        raise NotImplementedError

    def transmit(self, order: LiveOrder, event_ns: int) -> None:
        raise NotImplementedError

    def wrote_ns(self) -> int:
        raise NotImplementedError

    def cancel_bytes(self, orders: Sequence[LiveOrder]) -> bytes:
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def watch(self, now_ns: int) -> None:
        """At each pulse: deal with what the exchange has left unanswered."""
        raise NotImplementedError

    def correct(self, correction: Correction, now_ns: int) -> None:
        raise NotImplementedError

    # --- The state of the link ------------------------------------------------------------------

    def session(self) -> Session:
        link = (
            self.connected,
            self.open,
            self.bookkeeper.ended,
            self.reconciler.stamp,
            self.trouble,
        )
        return Session(self.bookkeeper.account.round, *link, self._link_ns)

    def announce(self) -> None:
        self.reconciler.set_open(() if self._stopping else self.open)
        self.said.append(self.session())

    def set_link(self, connected: bool, now_ns: int) -> None:
        self.connected, self.open, self._link_ns = connected, (), now_ns
        self.reconciler.new_link(now_ns)
        if connected:
            self.trouble = ""
            self.sender.reset()
            self.tally.count("connects_total")

    def complain(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            if trouble:
                log.warning("%s", trouble)
            self.said.append(self.session())

    def skip(self, reason: str, sample: object) -> None:
        """Count input that we do not act on, and log the first of its kind."""
        self.tally.count("skipped_input_total", reason)
        if reason not in self._logged:
            self._logged.add(reason)
            log.warning(
                "skipping input (%s), and from now on only counting: %.200r", reason, sample
            )

    # --- Steps ----------------------------------------------------------------------------------

    def finish(self, now_ns: int) -> list[Message]:
        """End a step: bring the orders in line, journal, and hand over all that was said."""
        reconciler = self.reconciler
        reconciler.work(now_ns)
        if reconciler.triggers.changed:
            self.matcher.aim(reconciler.triggers.changed)
        self.bookkeeper.commit()
        self.wake_ns = min(self._pulse_ns, reconciler.retry_ns, reconciler.lease_ns or NEVER)
        said = self.said.copy()
        self.said.clear()
        return said

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        reconciler = self.reconciler
        for frame in frames:
            if frame.form == "snapshot":
                reconciler.forget_wants()
            for message in frame.messages:
                if type(message) is Wants:
                    reconciler.want(message)
                elif type(message) is Action:
                    reconciler.act(message, now_ns)
                elif type(message) is Lease:
                    reconciler.set_lease(message.until_ns, now_ns)
                elif type(message) is Terms:
                    reconciler.set_terms(message)
                elif type(message) is Correction:
                    self.correct(message, now_ns)
        return self.finish(now_ns)

    def on_time(self, now_ns: int) -> list[Message]:
        reconciler = self.reconciler
        reconciler.set_lease(reconciler.lease_ns, now_ns)
        if now_ns >= reconciler.retry_ns:
            reconciler.retry_ns = NEVER
            reconciler.touch()
        if now_ns >= self._pulse_ns:
            self._pulse_ns = now_ns - now_ns % PULSE_NS + PULSE_NS
            self.watch(now_ns)
            self.sender.recount(now_ns)
            self.said.append(Pulse(now_ns, self.feed_ns))
        return self.finish(now_ns)

    def restate(self) -> list[Message]:
        return [self.listing, self.session(), self.bookkeeper.account]

    def snapshot(self) -> list[Message]:
        orders = [
            Order(o.id, o.strategy, o.symbol, o.side, o.price, o.left, o.origin, o.sent_ns, Trace())
            for o in self.orders.by_id.values()
        ]
        state = [*self.restate(), *self.bookkeeper.adjusted]
        return [*state, *self.reconciler.books.values(), *orders, Pulse(self.clock(), self.feed_ns)]

    def stop(self, now_ns: int) -> list[Message]:
        self._stopping = True
        self.reconciler.set_open(())
        return self.finish(now_ns)

    @property
    def busy(self) -> bool:
        return bool(self.orders.by_id)

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        account, throttler = self.bookkeeper.account, self.sender.throttler
        yield ("connected",), self.connected
        yield ("feed_age_seconds",), (now_ns - self.feed_ns) / 1e9 if self.feed_ns else float("nan")
        yield ("cash",), account.total.cash
        yield ("open_orders",), len(self.orders.by_id)
        yield ("message_budget_ratio",), throttler.used(now_ns) / throttler.ceiling
        for symbol in self.instruments:
            yield ("position_shares", symbol), account.total.position(symbol)
            yield ("position_doubt_shares", symbol), sum(account.doubt.get(symbol, ()))
