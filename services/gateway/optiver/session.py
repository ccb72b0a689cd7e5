"""The gateway at Optiver: UDP, and orders that fill at once or not at all."""

import re
from collections.abc import Callable

from services.core.actor import MS, SECOND
from services.core.config import nearest
from services.core.errors import UserError
from services.core.instruments import MICROS
from services.core.journal import Journal
from services.core.messages import Book, Correction, FeedGap, Message
from services.core.settings import Settings
from services.gateway.actor import Gateway
from services.gateway.optiver import wire
from services.gateway.optiver.acks import Answers, Outcome
from services.gateway.optiver.feed import FeedWatch
from services.gateway.optiver.order_entry import MAX_IN_FLIGHT, Datagrams, OptiverOrderEntry
from services.gateway.optiver.trigger_matcher import TradeMatcher
from services.gateway.optiver.troubles import Troubles
from services.gateway.orders import LiveOrder

STALE_NS = 50 * MS
"""A datagram that waited longer for us fires no trigger. A busy core costs less than this."""
GATHER_NS = 5 * MS
"""How long the acks of one order's parts are gathered, so that the others hear of them once."""
REMEMBER_NS = 30 * SECOND
"""How long an error is shown, unless it is seen to have ended."""
LONGEST_ERROR = 200


class OptiverGateway(Gateway):
    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        clock: Callable[[], int],
        link: Datagrams,
        password: str = "",
    ) -> None:
        self._entry = OptiverOrderEntry(settings, journal, clock, link, password)
        super().__init__(settings, journal, clock, self._entry)
        self.sender.most_open = min(settings.max_open_orders, MAX_IN_FLIGHT)
        self._entry.throttler = self.sender.throttler
        self.matcher = TradeMatcher(self.triggers.table.on_trade)
        self._link = link
        self._password = password
        self._feed = FeedWatch(settings, clock())
        self._troubles = Troubles()
        self._last_datagram = b""
        self._bankrupt = False
        self.tally.count("feed_dropped_total", by=0)
        if not self.bookkeeper.account.round:
            self.bookkeeper.begin_round(clock())
        self._answers = Answers(settings, self._entry, self.bookkeeper, clock())
        self.announce()

    def finish(self, now_ns: int) -> list[Message]:
        said = super().finish(now_ns)
        if self.bookkeeper.answered:
            self._entry.on_journalled()
            self.bookkeeper.answered.clear()
        return said

    def _show_troubles(self, now_ns: int) -> None:
        self.complain(self._troubles.text(now_ns))

    def watch(self, now_ns: int) -> None:
        self._entry.touch_journal()
        for flight in self._answers.give_up_overdue(now_ns):
            self.on_out(flight.order, flight.error or "unanswered")
        # Under a hard limit, the first lost order may leave no room for a second.
        reliability = self._entry.reliability
        if reliability.is_down or (reliability.never_answered and not self.settings.auto_limit):
            cure = self._feed.stranger_cure() or "check --port"
            later = "then give the true position with `tickcrew position`"
            self._troubles.begin("orders", f"our orders get no answer; {cure}, {later}")
        if self._feed.subscribed_ns:
            self._watch_feed(now_ns)
        self._show_troubles(now_ns)

    def _watch_feed(self, now_ns: int) -> None:
        if self._feed.is_lost(self.feed_ns, now_ns):
            self._troubles.begin("feed", self._feed.why_lost())
            if self.connected:
                self.set_link(False, now_ns)
                self.announce()
        elif self.listed.unknown:  # no list is ever sent, so the feed so far stands for one
            absent = self.listed.absent
            self.listed.on_list([*self.listed.unknown, *self.state.books])
            if self.listed.absent != absent:
                self.outbox.put(self.session())
        if self._feed.must_subscribe(self.feed_ns, now_ns):
            self._subscribe(now_ns)

    def _subscribe(self, now_ns: int) -> None:
        self._feed.subscribed_ns = now_ns
        self._link.subscribe(wire.SUBSCRIBE)

    # --- What the link says ---------------------------------------------------------------------

    def on_listening(self, now_ns: int) -> list[Message]:
        self._troubles.end("network")
        self._show_troubles(now_ns)
        self._subscribe(now_ns)
        return self.finish(now_ns)

    def on_unreachable(self, why: str, now_ns: int) -> list[Message]:
        where = self.settings.exchange[0]
        self._troubles.begin("network", f"cannot reach {where} ({why}); check --host. Retrying")
        self._show_troubles(now_ns)
        return self.finish(now_ns)

    def on_stranger(self, host: str, port: int) -> None:
        if host != self.settings.feed_source:
            self._feed.stranger = host
        self.skip("foreign_sender", f"{host}:{port}; if it is the exchange, set feed_source")

    def on_dropped(self, datagrams: int) -> None:
        """The kernel dropped these just before the next that we read."""
        self.tally.count("feed_dropped_total", by=datagrams)
        self.outbox.put(FeedGap(datagrams))

    def on_unsent(self, channel: int, now_ns: int) -> list[Message]:
        """The kernel refused to send it, so there is no doubt about what it traded."""
        if flight := self._answers.on_unsent(channel):
            self.on_out(flight.order, flight.error)
        return self.finish(now_ns)

    # --- The feed -------------------------------------------------------------------------------

    def skip(self, reason: str, sample: object) -> None:
        text = sample.decode("ascii", "replace") if isinstance(sample, bytes) else str(sample)
        super().skip(reason, self._scrubbed(text))

    def _scrubbed(self, text: str) -> str:
        text = re.sub(r"PASSWORD=[^|]*", "PASSWORD=***", text)
        return text.replace(self._password, "***") if self._password else text

    def on_unread(self, data: bytes, now_ns: int, waited_ns: int) -> None:
        """Fire what the next datagram plainly calls for. It must still go to `on_feed`."""
        armed = self.matcher.spot(data)
        if armed and waited_ns < STALE_NS and data != self._last_datagram:
            self.triggers.fire(armed, now_ns)

    def on_feed(self, data: bytes, now_ns: int, waited_ns: int = 0) -> list[Message]:
        """`waited_ns` is how long the datagram lay in the kernel."""
        current = waited_ns < STALE_NS
        if (armed := self.matcher.spot(data)) and data != self._last_datagram:
            if current:
                self.triggers.fire(armed, now_ns)
            else:
                self.skip("stale_trade", f"it waited {waited_ns // MS} ms, so no trigger fired")
        try:
            event = wire.decode_feed(data, self.instruments)
        except ValueError as error:
            self._on_unusable_feed(data, error, now_ns)
            return self.finish(now_ns)
        repeated, self._last_datagram = data == self._last_datagram, data
        self._on_market_data(now_ns)
        if isinstance(event, Book):
            self.on_book(event, now_ns, current)
        elif repeated:  # a PRICE follows each TRADE, so this is the network's copy
            self.skip("repeated_trade", data)
        else:
            self.on_trade(event, now_ns, current)
        self.tally.values["market_messages_total",] += 1
        return self.finish(now_ns)

    def _on_market_data(self, now_ns: int) -> None:
        self.feed_ns = now_ns
        if not self.connected:
            self.set_link(True, now_ns)
            self.open = tuple(self.instruments)
            self._troubles.end("feed")
            self.trouble = self._troubles.text(now_ns)
            self.announce()

    def _on_unusable_feed(self, data: bytes, error: ValueError, now_ns: int) -> None:
        if isinstance(error, wire.UnknownSymbol):
            self._on_market_data(now_ns)
            return self.on_unknown_symbol(self._scrubbed(error.symbol))
        if isinstance(error, wire.OffTick):
            self._on_market_data(now_ns)
            self.on_book(Book(error.symbol), now_ns)  # the last one that we could read is stale
            why = self._feed.why_off_tick(error)
            if not self._troubles.has("tick"):
                self._troubles.begin("tick", why, now_ns + REMEMBER_NS)
        elif isinstance(error, wire.FeedError):
            self._on_unknown_error(self._scrubbed(error.text)[:LONGEST_ERROR], now_ns)
        return self._skip_unusable(data, error)

    def _skip_unusable(self, data: bytes, error: ValueError) -> None:
        self.skip(str(error) if isinstance(error, wire.Unusable) else "malformed", data)

    # --- Acks -----------------------------------------------------------------------------------

    def on_ack(self, channel: int, data: bytes, now_ns: int) -> list[Message]:
        try:
            ack = wire.decode_ack(data)
        except ValueError as error:
            self._skip_unusable(data, error)
            return []
        flight, outcome = self._answers.on_ack(channel, ack, now_ns)
        if flight is None or outcome in (Outcome.COPY, Outcome.SECOND_FILL):
            self.skip("repeated_ack" if flight else "unmatched_ack", data)
        if flight is None:
            return self.finish(now_ns)
        order = flight.order
        self.sender.throttler.read_up_to(order.number, now_ns)
        fired = outcome != Outcome.COPY and self._book(order, ack, now_ns)
        self.state.touch(order.symbol)
        self._troubles.end("orders")
        first_error = ack.error and not flight.error
        if first_error:
            flight.error = self._scrubbed(ack.error)[:LONGEST_ERROR]
        if not (flight.waiting or order.done):
            self.on_out(order, flight.error)
        if first_error:
            self._on_error(order, flight.error, now_ns)
        elif outcome == Outcome.ANSWER and not flight.error:
            self._bankrupt = False
            self._troubles.end("error")
        if self.trouble or first_error:
            self._show_troubles(now_ns)
        if flight.waiting and not (fired or first_error):
            self.wake_ns = min(self.wake_ns, now_ns + GATHER_NS)
            return []
        return self.finish(now_ns)

    def _book(self, order: LiveOrder, ack: wire.Ack, now_ns: int) -> bool:
        """Return whether the fill fired a trigger."""
        if not (size := abs(ack.shares)):
            return False
        fired = self.triggers.on_fill(order, size, now_ns)
        order.filled += size
        tick_micros = self.instruments[order.symbol].tick_micros
        micros = ack.price_micros or order.price * tick_micros
        what = (order.symbol, order.side, round(micros / tick_micros), size, micros)
        self.bookkeeper.fill(now_ns, order.id, order.strategy, *what)
        self.tally.count("fills_total", order.symbol)
        return fired

    def _on_error(self, order: LiveOrder, text: str, now_ns: int) -> None:
        self.sender.rejected(order, text, now_ns)
        if "bankrupt" in text.lower():
            if not self._bankrupt:  # the exchange starts us again from nothing
                self._bankrupt = True
                self.bookkeeper.adjust(now_ns, "bankrupt", {}, 0)
                self.bookkeeper.commit()
                self._answers.forget_overdue(self.instruments)
                self.begin_round(now_ns)
                self.announce()
            words = "the exchange says that we are bankrupt; trading resumes when it allows"
            self._troubles.begin("error", words)
        elif re.search("login|credential|password|username", text, re.IGNORECASE):
            cure = "check --team and TICKCREW_PASSWORD"
            self._troubles.begin("error", f"the exchange refused the login ({text!r}); {cure}")
        else:
            self.skip("exchange_error", text)
            self._on_unknown_error(text, now_ns)

    def _on_unknown_error(self, text: str, now_ns: int) -> None:
        words = f"the exchange sent an error that we do not know ({text!r}); ask the organisers"
        self._troubles.begin("error", words, now_ns + REMEMBER_NS)

    def correct(self, correction: Correction, now_ns: int) -> None:
        symbol, bookkeeper = correction.symbol, self.bookkeeper
        if symbol not in self.instruments:
            raise UserError(f"there is no symbol {symbol!r}; {nearest(symbol, self.instruments)}")
        shares = correction.position - bookkeeper.account.total.position(symbol)
        book = self.state.books.get(symbol, Book(symbol))
        ticks = self._answers.likely_price(symbol, shares) or book.mid
        if correction.price is not None:
            micros = round(correction.price * MICROS)
        elif ticks or not shares:
            micros = round((ticks or 0) * self.instruments[symbol].tick_micros)
        else:
            raise UserError(f"there is no price for {symbol} yet; give one with --price")
        self._answers.forget_overdue([symbol])
        bookkeeper.clear_doubt(symbol)
        bookkeeper.adjust(now_ns, "corrected by hand", {symbol: shares}, -shares * micros)
        self.tally.count("adjustments_total")
        self.state.touch(symbol)
