"""The gateway at Optiver: UDP, and orders that fill at once or not at all.

An order with no ack after a second becomes *doubt*: it counts as filled in full against the limit,
until its ack turns up or a person corrects it.
"""

import re
from collections import deque
from collections.abc import Callable

from services.core.actor import SECOND
from services.core.config import nearest
from services.core.errors import UserError
from services.core.instruments import MICROS
from services.core.journal import Journal
from services.core.messages import Book, Correction, Message
from services.core.settings import Settings
from services.gateway.actor import Gateway
from services.gateway.optiver import wire
from services.gateway.optiver.matcher import TradeMatcher
from services.gateway.optiver.order_entry import Datagrams, OptiverOrderEntry
from services.gateway.orders import LiveOrder

MAX_IN_FLIGHT = MAX_OVERDUE = 24
ANSWER_NS = SECOND
RESUBSCRIBE_NS = 2 * SECOND
FIRST_RESUBSCRIBE_NS = SECOND // 3
QUIET_NS = 10 * SECOND
"""After this long with no feed the books are dropped: real pauses end in a jump."""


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
        self.matcher = TradeMatcher(self.triggers.table.on_trade)
        self._link = link
        self._password = password
        self._to_clear: list[int] = []
        self._started_ns = clock()
        self._subscribed_ns = 0
        self._last_datagram = b""
        self._bankrupt = False
        self._recover()

    def _recover(self) -> None:
        keeper = self.bookkeeper
        before = keeper.recovered
        if not keeper.account.round:
            keeper.begin_round(self._started_ns)
        keeper.answered += before.answered
        for channel, mark in self._entry.marked():
            self._to_clear.append(channel)
            if mark.order not in before.answered:
                keeper.answered.append(mark.order)
                keeper.doubt(before.symbols[mark.symbol], mark.side, mark.size)
        self.announce()

    def finish(self, now_ns: int) -> list[Message]:
        said = super().finish(now_ns)
        if self._to_clear:  # only now is the outcome of their orders in the journal
            for channel in self._to_clear:
                self._entry.unmark(channel)
            self._to_clear.clear()
            self.bookkeeper.answered.clear()
        return said

    def _settled(self, channel: int, order: LiveOrder) -> None:
        self.bookkeeper.answered.append(order.id)
        self._to_clear.append(channel)

    def watch(self, now_ns: int) -> None:
        self._entry.touch_journal()
        for channel, order in self._entry.asked.items():
            if not order.done and now_ns - order.sent_ns > ANSWER_NS:
                self.on_out(order, "unanswered")
                self.bookkeeper.doubt(order.symbol, order.side, order.size)
                self._settled(channel, order)
                self.complain(
                    "an order had no answer; check --port, then give the true position "
                    "with `tickcrew position`"
                )
        for channel in [c for c, order in self._entry.asked.items() if order.done][:-MAX_OVERDUE]:
            self._entry.release(channel)
        if self._subscribed_ns:
            self._watch_feed(now_ns)

    def on_listening(self, now_ns: int) -> list[Message]:
        self._subscribe(now_ns)
        return self.finish(now_ns)

    def _subscribe(self, now_ns: int) -> None:
        self._subscribed_ns = now_ns
        self._link.subscribe(wire.SUBSCRIBE)

    def _watch_feed(self, now_ns: int) -> None:
        quiet_ns = now_ns - (self.feed_ns or self._started_ns)
        if self.connected and quiet_ns > QUIET_NS:
            self.set_link(False, now_ns)
            self.announce()
        if quiet_ns > (QUIET_NS if self.feed_ns else RESUBSCRIBE_NS):
            source = self.settings.multicast or self.settings.exchange[0]
            where = f"{source}:{self.settings.feed_port}"
            self.complain(f"no market data from {where}; check it and --feed-port. Retrying")
        patience_ns = RESUBSCRIBE_NS if self.feed_ns else FIRST_RESUBSCRIBE_NS
        if min(quiet_ns, now_ns - self._subscribed_ns) > patience_ns:
            self._subscribe(now_ns)

    # --- What the exchange says -----------------------------------------------------------------

    def skip(self, reason: str, sample: object) -> None:
        text = sample.decode("ascii", "replace") if isinstance(sample, bytes) else str(sample)
        super().skip(reason, self._scrubbed(text))

    def _scrubbed(self, text: str) -> str:
        text = re.sub(r"PASSWORD=[^|]*", "PASSWORD=***", text)
        return text.replace(self._password, "***") if self._password else text

    def _on_unusable(self, data: bytes, error: ValueError) -> None:
        self.skip(str(error) if isinstance(error, wire.Unusable) else "malformed", data)

    def on_feed(self, data: bytes, now_ns: int) -> list[Message]:
        if (armed := self.matcher.spot(data)) and data != self._last_datagram:
            self.triggers.fire(armed, now_ns)
        try:
            event = wire.decode_feed(data, self.instruments)
        except ValueError as error:
            self._on_unusable(data, error)
            return self.finish(now_ns)
        repeated, self._last_datagram = data == self._last_datagram, data
        if not self.connected:
            self.set_link(True, now_ns)
            self.open = tuple(self.instruments)
            self.announce()
        if isinstance(event, Book):
            self.on_book(event, now_ns)
        elif repeated:  # a PRICE follows each TRADE, so this is the network's copy
            self.skip("repeated_trade", data)
        else:
            self.on_trade(event, now_ns)
        self.feed_ns = now_ns
        self.tally.values["market_messages_total",] += 1
        return self.finish(now_ns)

    def on_ack(self, channel: int, data: bytes, now_ns: int) -> list[Message]:
        try:
            ack = wire.decode_ack(data)
        except ValueError as error:
            self._on_unusable(data, error)
            return []
        order = self._entry.asked.get(channel)
        if order is None or not _could_answer(ack, order):
            self._on_second_ack(channel, ack, data, now_ns)
            return self.finish(now_ns)
        self._entry.release(channel)
        self.sender.throttler.read_up_to(order.number, now_ns)
        self._entry.answered[channel] = (order, deque([ack], 8))
        self._settled(channel, order)
        error_text = self._scrubbed(ack.error)[:200]
        self._book(order, ack, now_ns)
        if order.done:
            self.bookkeeper.doubt(order.symbol, order.side, -order.size)
            self.state.touch(order.symbol)
        else:
            self.on_out(order, error_text)
        if error_text:
            self._on_error(order, error_text, now_ns)
        else:
            self._bankrupt = False
            if not self.bookkeeper.account.doubt:
                self.complain("")
        return self.finish(now_ns)

    def _book(self, order: LiveOrder, ack: wire.Ack, now_ns: int) -> None:
        if size := abs(ack.shares):
            self.triggers.on_fill(order, size, now_ns)
            order.filled += size
            tick_micros = self.instruments[order.symbol].tick_micros
            micros = ack.price_micros or order.price * tick_micros
            what = (order.symbol, order.side, round(micros / tick_micros), size, micros)
            self.bookkeeper.fill(now_ns, order.id, order.strategy, *what)
            self.tally.count("fills_total", order.symbol)

    def _on_second_ack(self, channel: int, ack: wire.Ack, data: bytes, now_ns: int) -> None:
        """The network doubled either the ack or, if the two acks differ, the order."""
        order, before = self._entry.answered.get(channel, (None, deque()))
        if order is None or not _could_answer(ack, order):
            return self.skip("unmatched_ack", data)
        if ack not in before:
            before.append(ack)
            self._book(order, ack, now_ns)
        elif self.settings.repeated_ack == "doubt":
            self.bookkeeper.doubt(order.symbol, order.side, abs(ack.shares))
        self.state.touch(order.symbol)
        return self.skip("repeated_ack", data)

    def _on_error(self, order: LiveOrder, text: str, now_ns: int) -> None:
        self.sender.rejected(order, text, now_ns)
        if "bankrupt" in text.lower():
            if not self._bankrupt:  # the exchange starts us again from nothing
                self._bankrupt = True
                self.bookkeeper.adjust(now_ns, "bankrupt", {}, 0)
                self.bookkeeper.commit()
                self.begin_round(now_ns)
                self.announce()
            self.complain("the exchange says that we are bankrupt; trading resumes when it allows")
        elif re.search("login|credential|password|username", text, re.IGNORECASE):
            cure = "check --team and TICKCREW_PASSWORD"
            self.complain(f"the exchange refused the login ({text!r}); {cure}")
        else:
            self.skip("exchange_error", text)

    def correct(self, correction: Correction, now_ns: int) -> None:
        symbol, keeper = correction.symbol, self.bookkeeper
        if symbol not in self.instruments:
            raise UserError(f"there is no symbol {symbol!r}; {nearest(symbol, self.instruments)}")
        shares = correction.position - keeper.account.total.position(symbol)
        overdue = [
            c for c, order in self._entry.asked.items() if order.done and order.symbol == symbol
        ]
        ticks = next(
            (self._entry.asked[c].price for c in overdue if self._entry.asked[c].side * shares > 0),
            None,
        )
        ticks_or_mid = ticks or self.state.books.get(symbol, Book(symbol)).mid
        if correction.price is not None:
            micros = round(correction.price * MICROS)
        elif ticks_or_mid or not shares:
            micros = round((ticks_or_mid or 0) * self.instruments[symbol].tick_micros)
        else:
            raise UserError(f"there is no price for {symbol} yet; give one with --price")
        for channel in overdue:
            self._entry.release(channel)
        keeper.clear_doubt(symbol)
        keeper.adjust(now_ns, "corrected by hand", {symbol: shares}, -shares * micros)
        self.tally.count("adjustments_total")
        self.state.touch(symbol)
        if not keeper.account.doubt:
            self.complain("")


def _could_answer(ack: wire.Ack, order: LiveOrder) -> bool:
    return ack.symbol in (None, order.symbol) and 0 <= ack.shares * order.side <= order.size
