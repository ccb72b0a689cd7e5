"""The gateway's actor, less what differs by venue: each venue's `session` adds that."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

from services.core.actor import NEVER, PULSE_NS, Actor
from services.core.instruments import digest
from services.core.journal import Journal
from services.core.messages import (
    Action,
    Book,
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
    Trade,
    Wants,
)
from services.core.metrics import Reading
from services.core.settings import Settings
from services.gateway.actions import ActionQueue
from services.gateway.book_ages import BookAges
from services.gateway.bookkeeper import Bookkeeper
from services.gateway.listed_symbols import ListedSymbols
from services.gateway.order_entry import OrderEntry
from services.gateway.orders import LiveOrder
from services.gateway.outbox import Outbox
from services.gateway.reconciler import OrderReconciler
from services.gateway.sender import Sender
from services.gateway.state import TradingState
from services.gateway.triggers.firing import Triggers
from services.gateway.triggers.matcher import TriggerMatcher

log = logging.getLogger(__name__)


class Gateway(Actor):
    """Unlike the other actors it is handed a wire and a clock, since it writes before it tells."""

    name = "gateway"
    hears: ClassVar = {"risk": (Terms, Wants, Action, Lease)}
    obeys = (Correction,)
    matcher: TriggerMatcher[Any]

    def __init__(
        self, settings: Settings, journal: Journal, clock: Callable[[], int], entry: OrderEntry
    ) -> None:
        super().__init__()
        self.settings = settings
        self.instruments = settings.instruments
        self.clock = clock
        self.listing = Listing(settings.venue, settings.instruments, settings.round_length)
        self.outbox = outbox = Outbox()
        outbox.put(self.listing)
        self.bookkeeper = Bookkeeper(journal, tuple(self.instruments), outbox)
        self.sender = sender = Sender(settings, entry, self.bookkeeper, self.tally, outbox)
        self.orders = sender.orders
        self.state = state = TradingState(self.instruments, self.bookkeeper, self.orders)
        self.actions = ActionQueue(state, sender, outbox)
        self.triggers = Triggers(state, sender, self.actions, outbox)
        self.reconciler = OrderReconciler(state, sender, self.actions, self.triggers)
        self.listed = ListedSymbols(self.instruments)
        self.connected = False
        self.open: tuple[str, ...] = ()
        self.trouble = ""
        self.feed_ns = 0
        self.wake_ns = self._pulse_ns = 0
        self._book_ages = BookAges(settings.venue)
        self._digest = digest(self.instruments)
        self._rejecting: dict[str, str] = {}
        self._auto_limits: dict[str, int] = {}
        self._link_ns = clock()
        self._stopping = False
        self._logged: set[str] = set()
        for symbol in self.instruments:
            self.tally.count("fills_total", symbol, by=0)

    @property
    def ready(self) -> bool:
        return True

    # --- For each venue to fill in --------------------------------------------------------------

    def watch(self, now_ns: int) -> None:
        """At each pulse: deal with what the exchange has left unanswered."""
        raise NotImplementedError

    def correct(self, correction: Correction, now_ns: int) -> None:
        raise NotImplementedError

    # --- The state of the link ------------------------------------------------------------------

    def session(self) -> Session:
        bookkeeper, listed = self.bookkeeper, self.listed
        link = (self.connected, self.open, bookkeeper.ended, self.state.stamp, self.trouble)
        symbols = (listed.unknown, listed.absent, self._rejecting, self._auto_limits)
        return Session(bookkeeper.account.round, *link, self._link_ns, *symbols)

    def announce(self) -> None:
        """Act on what is open, and tell the others."""
        self._trade_only(() if self._stopping else self.open)
        self.outbox.put(self.session())

    def _trade_only(self, symbols: tuple[str, ...]) -> None:
        self.state.open = symbols
        for symbol in self.instruments:
            self.triggers.table.disarm_all(symbol)
        self.state.touch()

    def set_link(self, connected: bool, now_ns: int) -> None:
        """All that was known or wanted on the last link is void."""
        self.connected, self.open, self._link_ns = connected, (), now_ns
        state = self.state
        state.link_stamp = state.new_stamp(now_ns)
        state.books.clear()
        state.forget_wants()
        self.triggers.table.fired.clear()
        self.actions.drop_all()
        if connected:
            self.trouble, self._rejecting = "", {}
            self.sender.reset()
            self.tally.count("connects_total")

    def begin_round(self, now_ns: int) -> None:
        self.bookkeeper.begin_round(now_ns)
        self.outbox.put(self.listing)

    def complain(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            if trouble:
                log.warning("%s", trouble)
            self.outbox.put(self.session())

    def skip(self, reason: str, sample: object) -> None:
        """Count input that we do not act on, and log the first of its kind."""
        self.tally.count("skipped_input_total", reason)
        if reason not in self._logged:
            self._logged.add(reason)
            log.warning(
                "skipping input (%s), and from now on only counting: %.200r", reason, sample
            )

    def on_unknown_symbol(self, symbol: str) -> None:
        self.skip("unknown_symbol", f"{symbol}: list it under [instruments] to trade it")
        if self.listed.on_mention([symbol]):
            self.outbox.put(self.session())

    # --- What the exchange says -----------------------------------------------------------------

    def on_book(self, book: Book, now_ns: int, current: bool = True) -> None:
        """`current` is false for an event that may be out of date. It then fires no trigger."""
        if current and self.triggers.table.on_book.get(book.symbol):
            self.triggers.on_book(book, now_ns)
        self.state.books[book.symbol] = book
        if book.symbol in self.reconciler.withheld:
            self.state.touch(*self.reconciler.withheld.pop(book.symbol))
        self.outbox.put(book)

    def on_trade(self, trade: Trade, now_ns: int, current: bool = True) -> None:
        if current:
            self.triggers.on_trade(trade, now_ns)
        self.outbox.put(trade)

    def on_out(self, order: LiveOrder, reason: str = "") -> None:
        self.sender.finish(order, reason)
        self.state.touch(*order.symbols)
        if order.origin == "trigger":
            self.triggers.on_out(order)

    # --- Steps ----------------------------------------------------------------------------------

    def finish(self, now_ns: int) -> list[Message]:
        """End a step: bring the orders in line, journal, and hand over all that was said."""
        state = self.state
        self.reconciler.reconcile(now_ns)
        if self.triggers.table.changed:
            self.matcher.update(self.triggers.table.changed)
        self.bookkeeper.commit()
        self.wake_ns = min(self._pulse_ns, state.retry_ns, state.lease_ns or NEVER)
        return self.outbox.drain()

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        state, after_cancels = self.state, []
        for frame in frames:
            if frame.form == "snapshot":
                state.forget_wants()
            for message in frame.messages:
                if type(message) is Wants:
                    state.want(message)
                elif type(message) is Action:
                    if message.whole:  # a bot's order often replaces one that this step cancels
                        after_cancels.append(message)
                    else:
                        self.actions.submit(message, now_ns)
                elif type(message) is Lease:
                    agreed = message.instruments in (0, self._digest)
                    state.set_lease(message.until_ns if agreed else 0, now_ns)
                elif type(message) is Terms:
                    self._on_terms(message)
                elif type(message) is Correction:
                    self.correct(message, now_ns)
        for action in after_cancels:
            self.reconciler.reconcile(now_ns)
            self.actions.submit(action, now_ns)
        return self.finish(now_ns)

    def _on_terms(self, terms: Terms) -> None:
        self.state.set_terms(terms)
        if self.settings.auto_limit and terms.limits != self._auto_limits:
            self._auto_limits = terms.limits
            self.outbox.put(self.session())

    def on_time(self, now_ns: int) -> list[Message]:
        state = self.state
        state.set_lease(state.lease_ns, now_ns)
        if now_ns >= state.retry_ns:
            state.retry_ns = NEVER
            state.touch()
        if now_ns >= self._pulse_ns:
            self._pulse(now_ns)
        return self.finish(now_ns)

    def _pulse(self, now_ns: int) -> None:
        self._pulse_ns = now_ns - now_ns % PULSE_NS + PULSE_NS
        self.watch(now_ns)
        self.sender.recount(now_ns)
        self.actions.forget_expired(now_ns)
        if (rejecting := self.sender.rejects.repeated(now_ns)) != self._rejecting:
            self._rejecting = rejecting
            self.outbox.put(self.session())
        for funnel in self.outbox.funnel.due(now_ns):
            self.outbox.put(funnel)
        self._book_ages.look(self.state.books, self.tally.values["market_messages_total",])
        self.outbox.put(Pulse(now_ns, self.feed_ns))

    def restate(self) -> list[Message]:
        return [self.listing, self.session(), self.bookkeeper.account]

    def snapshot(self) -> list[Message]:
        orders = [
            Order(
                *(o.id, o.strategy, o.symbol, o.side, o.price, o.left),
                *(o.origin, o.sent_ns, Trace(), o.action),
            )
            for o in self.orders.by_id.values()
        ]
        account = [*self.restate(), *self.bookkeeper.adjusted, *self.outbox.funnel.snapshot()]
        books = self.state.books
        old = self._book_ages.old(books, self.tally.values["market_messages_total",])
        pulse = Pulse(self.clock(), self.feed_ns, old)
        return [*account, *books.values(), *orders, pulse]

    def stop(self, now_ns: int) -> list[Message]:
        self._stopping = True
        self._trade_only(())
        return [*self.finish(now_ns), *self.outbox.funnel.changed()]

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
            low, high = account.likely(symbol)
            yield ("position_likely_doubt_shares", symbol), high - low
