"""The gateway at ETC: one TCP connection a round, and orders that rest."""

from collections.abc import Callable

from msgspec import DecodeError

from services.core.actor import MS, SECOND
from services.core.errors import UserError
from services.core.instruments import MICROS
from services.core.journal import Journal
from services.core.messages import BUY, SELL, Acked, Book, Correction, Message, Trade
from services.core.settings import Settings
from services.gateway.actor import Gateway
from services.gateway.etc import wire
from services.gateway.etc.hello import CASH_NAMES, AccountSync, StatedAccount
from services.gateway.etc.market_hours import MarketHours
from services.gateway.etc.order_entry import EtcOrderEntry, Stream
from services.gateway.etc.rate_memory import RateMemory
from services.gateway.etc.trigger_matcher import BACKLOG_BYTES, BookMatcher
from services.gateway.orders import LiveOrder
from services.gateway.rejects import kind_of

ANSWER_NS = SECOND
PROBE_AFTER_NS = 2 * SECOND
DEAD_AFTER_NS = 5 * SECOND - 200 * MS
"""The organisers take five seconds of silence for trouble, and we look four times a second."""
BETWEEN_ROUNDS_NS = 60 * SECOND
ERROR_SHOWN_NS = 10 * SECOND
LONGEST_TEXT = 200
PROBE_ID = 0
"""No order has this id. Its cancel always gets an `out`, even from an empty exchange."""
NO_ANSWER = "no answer; past its message rate, the exchange ignores a team"
_ANSWER = (wire.AckLine, wire.OutLine, wire.RejectLine)


class EtcGateway(Gateway):
    matcher: BookMatcher

    def __init__(
        self, settings: Settings, journal: Journal, clock: Callable[[], int], stream: Stream
    ) -> None:
        self._codec = wire.CODECS[settings.protocol]
        super().__init__(settings, journal, clock, EtcOrderEntry(self._codec, stream))
        self.matcher = BookMatcher(self.triggers.table.on_book, self._codec.spellings)
        self._stream = stream
        self._rate_memory = RateMemory(journal, self.sender.throttler, clock())
        self._account = AccountSync(settings, self.bookkeeper)
        self._hours = MarketHours(self.instruments, ended=True)
        self._spelling_known = False
        self._partial = b""
        self._overlong = False
        self._heard_ns = 0
        """0 while there is no connection."""
        self._fill_garbled = False
        self._error = ""
        """The exchange's latest, which names no order."""
        self._error_ns = 0

    def finish(self, now_ns: int) -> list[Message]:
        said = Gateway.finish(self, now_ns)
        self._rate_memory.note(now_ns)
        return said

    def correct(self, correction: Correction, now_ns: int) -> None:
        raise UserError("ETC states our positions at each connection; restart the gateway instead")

    # --- The connection -------------------------------------------------------------------------

    def on_connect(self, now_ns: int) -> list[Message]:
        self._heard_ns, self._error = now_ns, ""
        self.sender.throttler.spend(now_ns)
        self._stream.write((self._codec.hello % self.settings.team_name).encode())
        return self.finish(now_ns)

    def on_unreachable(self, cause: str, now_ns: int) -> list[Message]:
        """Between rounds the exchange is down on purpose, and that is no trouble."""
        if not (self.bookkeeper.ended and 0 < now_ns - self.feed_ns < BETWEEN_ROUNDS_NS):
            host, port = self.settings.exchange
            self.complain(
                f"cannot reach {host}:{port} ({cause}); check --host and --port. Retrying"
            )
        return self.finish(now_ns)

    def on_disconnect(self, now_ns: int) -> list[Message]:
        self._lose_link(now_ns)
        return self.finish(now_ns)

    def _lose_link(self, now_ns: int) -> None:
        self._heard_ns, self._partial, self._overlong = 0, b"", False
        if self.connected:
            self._void_orders(now_ns)
        elif not self._error and not self.bookkeeper.ended:
            self.complain("the exchange did not answer our hello; check --port and --protocol")

    def _void_orders(self, now_ns: int) -> None:
        for order in tuple(self.orders.by_id.values()):
            self.on_out(order, "disconnected")
        self.set_link(False, now_ns)
        self.announce()

    def _reconnect(self, now_ns: int) -> None:
        self._stream.drop()
        self._lose_link(now_ns)

    def watch(self, now_ns: int) -> None:
        if not self._heard_ns:
            return None
        late = [
            order
            for order in self.orders.by_id.values()
            if (order.cancel_ns or not order.acked or not order.left)
            and now_ns - (order.cancel_ns or order.sent_ns) > ANSWER_NS
        ]
        silence_ns = now_ns - self._heard_ns
        # Only a new hello can tell what became of an unanswered convert.
        lost = any(o.legs and now_ns - o.sent_ns > 2 * ANSWER_NS for o in late)
        if lost or silence_ns > DEAD_AFTER_NS:
            return self._reconnect(now_ns)
        throttler = self.sender.throttler
        for order in late:
            affordable = throttler.may_repeat_cancel(now_ns, self.orders.uncancelled)
            if order.legs is None and (affordable or not order.cancel_ns):
                self.sender.cancel([order], now_ns)
        if self.connected and silence_ns > PROBE_AFTER_NS and self.sender.spare > 0:
            throttler.spend(now_ns)
            self._stream.write(self._codec.cancel % PROBE_ID)
        if self.connected and self._error and now_ns - self._error_ns > ERROR_SHOWN_NS:
            self._error = ""
            self.complain("")
        return None

    # --- The public feed ------------------------------------------------------------------------

    def on_unread(self, data: bytes, now_ns: int) -> None:
        """Fire what these bytes plainly call for. They must still go to `on_data`."""
        if armed := self.matcher.spot(data) or self.matcher.spot_after_other_lines(data):
            self.triggers.fire(armed, now_ns)

    def on_data(self, data: bytes, now_ns: int) -> list[Message]:
        self.on_unread(data, now_ns)
        current = len(data) < BACKLOG_BYTES
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()
        if self._overlong and lines:
            self._overlong = False
            del lines[0]
        decode, market = self._codec.decode, 0
        for text in lines:
            try:
                if len(text) > wire.MAX_LINE_BYTES:
                    self.skip("too_long", text)
                    continue
                line = decode(text)
            except (ValueError, RecursionError, DecodeError) as error:
                self._on_garbage(text, error)
                continue
            if type(line) is wire.BookLine:
                if line.symbol in self.open or self._admit(line.symbol, traded=False):
                    if not self._spelling_known:
                        self._spelling_known = True
                        self.matcher.learn(text)
                    self.on_book(Book(line.symbol, line.buy, line.sell), now_ns, current)
                    market += 1
            elif type(line) is wire.TradeLine:
                if line.symbol in self.open or self._admit(line.symbol, traded=True):
                    self.on_trade(Trade(line.symbol, line.price, line.size), now_ns, current)
                    market += 1
            else:
                self._on_private(line, now_ns)
                if not self._heard_ns:
                    return self.finish(now_ns)
        if self._overlong or len(self._partial) > wire.MAX_LINE_BYTES:
            if not self._overlong:
                self.skip("too_long", self._partial)
            self._partial, self._overlong = b"", True
        self._heard_ns = now_ns
        if market:
            self.feed_ns = now_ns
            self.tally.values["market_messages_total",] += market
            if not current:
                self.state.touch()
        if self._account.unpriced and self._account.book_unpriced(self.state.books, now_ns):
            self.state.touch()
        return self.finish(now_ns)

    def _admit(self, symbol: str, traded: bool) -> bool:
        """Whether to take in market data for a symbol that is not open. It may open it."""
        if symbol not in self.instruments:
            self.on_unknown_symbol(symbol)
            return False
        if self.connected and self._hours.on_market(symbol, traded):
            self.listed.on_mention([symbol])
            self._announce_hours()
        return self.connected

    def _announce_hours(self) -> None:
        self.open = self._hours.open
        self.announce()

    def _on_garbage(self, text: bytes, error: Exception) -> None:
        if text.strip():
            self._fill_garbled |= b"fill" in text.lower()
            self.skip(wire.fault(error), text)

    # --- What is said to us alone ---------------------------------------------------------------

    def _on_private(self, line: wire.AnyLine, now_ns: int) -> None:
        if type(line) is wire.FillLine:
            self._on_fill(line, now_ns)
        elif isinstance(line, _ANSWER):
            if order := self.orders.by_id.get(line.order_id):
                self._on_answer(order, line, now_ns)
        elif type(line) is wire.HelloLine:
            self._on_hello(line, now_ns)
        elif isinstance(line, wire.OpenLine | wire.CloseLine) and self.connected:
            opening = type(line) is wire.OpenLine
            self._hours.set(line.symbols, opening)
            if opening:
                self.listed.on_mention(s for s in line.symbols if s.upper() not in CASH_NAMES)
            self.bookkeeper.set_ended(not opening and not self._hours.open)
            self._announce_hours()
        elif type(line) is wire.ErrorLine:
            self._on_error(line.error[:LONGEST_TEXT] or "error", now_ns)

    def _on_error(self, text: str, now_ns: int) -> None:
        self._error, self._error_ns = text, now_ns
        if self.connected:
            self.skip("exchange_error", text)
            cure = "if trading stops, check --protocol and [instruments], and ask the organisers"
            self.complain(f"the exchange sent an error ({text!r}); {cure}")
        else:
            cure = "check --team, and stop any other bot of yours"
            self.complain(f"the exchange refused the login ({text!r}); {cure}")

    def _on_fill(self, line: wire.FillLine, now_ns: int) -> None:
        order = self.orders.by_id.get(line.order_id)
        hedged = order is not None and self.triggers.on_fill(order, line.size, now_ns)
        if line.symbol not in self.instruments:
            return self.on_unknown_symbol(line.symbol)
        if not self.connected:
            return None
        if order:
            order.filled += line.size
        side, owner = BUY if line.dir == "BUY" else SELL, order.strategy if order else ""
        what = (line.symbol, side, line.price, line.size, line.price * MICROS)
        self.bookkeeper.fill(now_ns, line.order_id, owner, *what)
        self.tally.count("fills_total", line.symbol)
        self.state.touch(line.symbol)
        if hedged:  # arm it again before the next fill of the same sweep
            self.reconciler.reconcile(now_ns)
        return None

    def _on_answer(self, order: LiveOrder, line: wire.AnyLine, now_ns: int) -> None:
        cancelled = type(line) is wire.OutLine and order.left and order.cancel_number
        self.sender.throttler.read_up_to(cancelled or order.number, now_ns)
        if type(line) is wire.RejectLine:
            self._on_reject(order, line.error[:LONGEST_TEXT] or "rejected", now_ns)
        elif type(line) is wire.OutLine:
            self._on_out_line(order, now_ns)
        elif order.legs is not None:
            fee_micros = self.instruments[order.symbol].fee * MICROS
            self.bookkeeper.convert(now_ns, order.strategy, order.symbol, order.legs, fee_micros)
            order.filled = order.size
            self.on_out(order)
        else:
            if order.action and not order.acked:
                self.outbox.put(Acked(order.id))
            order.acked, self._error_ns = True, 0  # orders are accepted, so an error is past
            self.sender.rejects.on_accepted(order)
            if order.origin != "quote":
                self.state.touch(order.symbol)

    def _on_reject(self, order: LiveOrder, reason: str, now_ns: int) -> None:
        self.on_out(order, reason)
        self.sender.rejected(order, reason, now_ns)
        if kind_of(reason) == "CLOSED" and order.legs is None:  # a convert's may be about a leg
            self._hours.on_reject(order.symbol)
            self._announce_hours()

    def _on_out_line(self, order: LiveOrder, now_ns: int) -> None:
        if order.legs is None:
            self.on_out(order)
            if order.cancel_ns and not (order.acked or order.filled):  # the add was never taken
                self.sender.rejects.add(order, self._error or NO_ANSWER, now_ns)
        if self._fill_garbled and order.left and not order.cancel_ns:
            self._reconnect(now_ns)  # it was probably filled; the hello will say

    def _on_hello(self, line: wire.HelloLine, now_ns: int) -> None:
        bookkeeper, stated = self.bookkeeper, StatedAccount(line)
        new_round = self._account.is_new_round(stated, now_ns)
        if self.connected:
            if not new_round:
                return self.skip("second_hello", line)
            live = self.orders.by_id.values()
            if resting := [order for order in live if not (order.cancel_ns or order.legs)]:
                self.sender.cancel(resting, now_ns)
            self._void_orders(now_ns)
        if new_round and not bookkeeper.ended:
            unseen = "the round ended unseen, and its last fills may be missing"
            bookkeeper.adjust(now_ns, unseen, {}, 0)
        if new_round or not bookkeeper.account.round:
            bookkeeper.commit()
            self.begin_round(now_ns)
        if self._account.book_missed(stated, now_ns):
            self.tally.count("adjustments_total")
        self.sender.throttler.read_up_to(self.sender.throttler.sent, now_ns)
        self._hours = MarketHours(self.instruments, bookkeeper.ended)
        self._fill_garbled, self._error = False, ""
        self.listed.on_list(stated.positions)
        self.set_link(True, now_ns)
        self.announce()
        return None
