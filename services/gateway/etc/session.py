"""The gateway at ETC: one TCP connection a round, and orders that rest."""

from collections.abc import Callable, Sequence
from typing import Protocol

from services.core.actor import MS, SECOND
from services.core.errors import UserError
from services.core.instruments import MICROS
from services.core.journal import Journal
from services.core.ledger import Holding
from services.core.messages import BUY, SELL, Book, Correction, Message, Trade
from services.core.settings import Settings
from services.gateway.actor import Gateway
from services.gateway.etc import wire
from services.gateway.matcher import BACKLOG_BYTES, BookMatcher
from services.gateway.orders import LiveOrder
from services.gateway.throttler import UNANSWERED_NS

ANSWER_NS = SECOND
PROBE_AFTER_NS = 2 * SECOND
DEAD_AFTER_NS = 5 * SECOND - 200 * MS
PROBE_ID = 0
"""No order has this id. Its cancel always gets an `out`, even from an empty exchange."""
_ANSWER = (wire.AckLine, wire.OutLine, wire.RejectLine)
_SPENT, _SPENT_AT = 0, 1  # marks in the journal


class Stream(Protocol):
    wrote_ns: int
    """The time just before the last write."""

    def write(self, data: bytes) -> None: ...

    def drop(self) -> None:
        """Close the connection and make a new one, without calling `on_disconnect`."""


class EtcGateway(Gateway):
    rests_orders = True
    matcher: BookMatcher

    def __init__(
        self, settings: Settings, journal: Journal, clock: Callable[[], int], stream: Stream
    ) -> None:
        super().__init__(settings, journal, clock)
        self._stream = stream
        self._codec = wire.CODECS[settings.protocol]
        self.matcher = BookMatcher(self.reconciler.triggers.on_book, self._codec.spellings)
        self._spelling_known = False
        self._partial = b""
        self._overlong = False
        self._heard_ns = 0
        """0 while there is no connection."""
        self._resuming = False
        self._fill_garbled = False
        self._refusal = ""
        self._marks = journal.marks
        # Our predecessor's last messages still count, with those of a step that it never noted.
        self._inherited = (self._marks[_SPENT], self._marks[_SPENT_AT])
        throttler = self.sender.throttler
        if clock() - self._marks[_SPENT_AT] < UNANSWERED_NS:
            throttler.spend(clock(), self._marks[_SPENT] + throttler.ceiling // 5)
        self._noted = self._first_own = throttler.sent

    def finish(self, now_ns: int) -> list[Message]:
        said, throttler = super().finish(now_ns), self.sender.throttler
        if throttler.sent != self._noted:
            self._noted, (inherited, since_ns) = throttler.sent, self._inherited
            own = throttler.sent - self._first_own + inherited * (now_ns - since_ns < SECOND)
            self._marks[_SPENT], self._marks[_SPENT_AT] = min(throttler.used(now_ns), own), now_ns
        return said

    def wrote_ns(self) -> int:
        return self._stream.wrote_ns

    def prepare(self, order: LiveOrder) -> None:
        order.id = self.bookkeeper.new_id()
        what = (order.id, order.symbol, "BUY" if order.side == BUY else "SELL")
        if order.legs is None:
            order.wire = (self._codec.add % (*what, order.price, order.size)).encode()
        else:
            order.wire = (self._codec.convert % (*what, order.size)).encode()

    def transmit(self, order: LiveOrder, event_ns: int) -> None:
        self._stream.write(order.wire)

    def cancel_bytes(self, orders: Sequence[LiveOrder]) -> bytes:
        return b"".join([self._codec.cancel % order.id for order in orders])

    def write(self, data: bytes) -> None:
        self._stream.write(data)

    def correct(self, correction: Correction, now_ns: int) -> None:
        raise UserError("ETC states our positions at each connection; restart the gateway instead")

    # --- The connection -------------------------------------------------------------------------

    def on_connect(self, now_ns: int) -> list[Message]:
        self._heard_ns, self._refusal = now_ns, ""
        self.sender.throttler.spend(now_ns)
        self.write((self._codec.hello % self.settings.team_name).encode())
        return self.finish(now_ns)

    def on_unreachable(self, cause: str, now_ns: int) -> list[Message]:
        """Between rounds the exchange is down on purpose, and that is no trouble."""
        if not (self.bookkeeper.ended and 0 < now_ns - self.feed_ns < 60 * SECOND):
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
            for order in tuple(self.orders.by_id.values()):
                self.reconciler.finished(order, "disconnected")
            self.set_link(False, now_ns)
            self.announce()
        elif not self._refusal and not self.bookkeeper.ended:
            self.complain("the exchange did not answer our hello; check --port and --protocol")

    def _reconnect(self, now_ns: int) -> None:
        self._stream.drop()
        self._lose_link(now_ns)

    def watch(self, now_ns: int) -> None:
        if not self._heard_ns:
            return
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
            self.write(self._codec.cancel % PROBE_ID)
        return None

    # --- What the exchange says -----------------------------------------------------------------

    def on_data(self, data: bytes, now_ns: int) -> list[Message]:
        if now_ns < self.reconciler.hot_until_ns and (armed := self.matcher.spot_first_book(data)):
            self._stream.write(armed.wire)
            self.reconciler.written(armed, now_ns)
        current = len(data) < BACKLOG_BYTES
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()
        if self._overlong and lines:
            self._overlong = False
            del lines[0]
        decode, reconciler, market = self._codec.decode, self.reconciler, 0
        for text in lines:
            try:
                if len(text) > wire.MAX_LINE_BYTES:
                    self.skip("too_long", text)
                    continue
                line = decode(text)
            except (ValueError, RecursionError) as error:
                self._on_garbage(text, error)
                continue
            if type(line) is wire.BookLine and self._is_listed(line.symbol):
                if not self._spelling_known:
                    self._spelling_known = True
                    self.matcher.learn(text)
                book = Book(line.symbol, line.buy, line.sell)
                reconciler.on_book(book, now_ns, current)
                self.said.append(book)
                market += 1
            elif type(line) is wire.TradeLine and self._is_listed(line.symbol):
                if current:
                    reconciler.on_trade(line.symbol, 0, line.price, line.size, now_ns)
                else:
                    self.said.append(Trade(line.symbol, line.price, line.size))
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
            self._on_market(market, current, now_ns)
        return self.finish(now_ns)

    def _is_listed(self, symbol: str) -> bool:
        if symbol in self.instruments:
            return self.connected
        self.skip("unknown_symbol", f"{symbol}: list it under [instruments] to trade it")
        return False

    def _on_market(self, messages: int, current: bool, now_ns: int) -> None:
        self.feed_ns = now_ns
        self.tally.values["market_messages_total",] += messages
        if not current:
            self.reconciler.touch()
        if self._resuming:  # back in a round that was open, with no word of it
            self._resuming, self.open = False, tuple(self.instruments)
            self.announce()

    def _on_garbage(self, text: bytes, error: Exception) -> None:
        if text.strip():
            self._fill_garbled |= b"fill" in text.lower()
            self.skip(wire.fault(error), text)

    def _on_private(self, line: wire.AnyLine, now_ns: int) -> None:
        if type(line) is wire.FillLine:
            self._on_fill(line, now_ns)
        elif isinstance(line, _ANSWER):
            if order := self.orders.by_id.get(line.order_id):
                self._on_answer(order, line, now_ns)
        elif type(line) is wire.HelloLine:
            self._on_hello(line, now_ns)
        elif isinstance(line, wire.OpenLine | wire.CloseLine) and self.connected:
            opening, self._resuming = type(line) is wire.OpenLine, False
            self.open = tuple(
                s for s in self.instruments if (opening if s in line.symbols else s in self.open)
            )
            self.bookkeeper.set_ended(not self.open and not opening)
            self.announce()
        elif type(line) is wire.ErrorLine:
            if self.connected:
                self.skip("exchange_error", line.error)
            else:
                self._refusal = f"the exchange refused the login ({line.error[:200]!r})"
                self.complain(f"{self._refusal}; check --team, and stop any other bot of yours")

    def _on_fill(self, line: wire.FillLine, now_ns: int) -> None:
        order = self.orders.by_id.get(line.order_id)
        hedged = order is not None and self.reconciler.on_fill(order, line.size, now_ns)
        if not self._is_listed(line.symbol):
            return
        if order:
            order.filled += line.size
        side, owner = BUY if line.dir == "BUY" else SELL, order.strategy if order else ""
        what = (line.symbol, side, line.price, line.size, line.price * MICROS)
        self.bookkeeper.fill(now_ns, line.order_id, owner, *what)
        self.tally.count("fills_total", line.symbol)
        self.reconciler.touch(line.symbol)
        if hedged:  # arm it again before the next fill of the same sweep
            self.reconciler.work(now_ns)

    def _on_answer(self, order: LiveOrder, line: wire.AnyLine, now_ns: int) -> None:
        cancelled = type(line) is wire.OutLine and order.left and order.cancel_number
        self.sender.throttler.read_up_to(cancelled or order.number, now_ns)
        if type(line) is wire.RejectLine:
            self.reconciler.finished(order, line.error[:200] or "rejected")
            self.sender.rejected(order, line.error, now_ns)
        elif type(line) is wire.OutLine:
            if order.legs is None:
                self.reconciler.finished(order)
            if self._fill_garbled and order.left and not order.cancel_ns:
                self._reconnect(now_ns)  # it was probably filled; the hello will say
        elif order.legs is not None:
            fee_micros = self.instruments[order.symbol].fee * MICROS
            self.bookkeeper.convert(now_ns, order.strategy, order.symbol, order.legs, fee_micros)
            order.filled = order.size
            self.reconciler.finished(order)
        else:
            order.acked = True
            if order.origin != "quote":
                self.reconciler.touch(order.symbol)

    def _on_hello(self, line: wire.HelloLine, now_ns: int) -> None:
        if self.connected:
            return self.skip("second_hello", line)
        keeper, stated = self.bookkeeper, {held.symbol: held.position for held in line.symbols}
        shares = {s: n for s, n in stated.items() if n and s in self.instruments}
        ours, empty = keeper.account.total, not shares and not stated.get("USD")
        # The exchange names no round. An empty account where we had one, or after a close, is new.
        fresh = (empty and ours != Holding()) or (
            keeper.ended and (empty or shares != ours.positions)
        )
        if fresh and not keeper.ended:
            keeper.adjust(
                now_ns, "the round ended unseen, and its last fills may be missing", {}, 0
            )
            keeper.commit()
        if fresh or not keeper.account.round:
            keeper.begin_round(now_ns)
            self.said.append(self.listing)
        ours = keeper.account.total
        missed = Holding(shares, stated.get("USD", 0) * MICROS).minus(ours)
        cash_micros = missed.cash_micros if "USD" in stated else 0
        if missed.positions or cash_micros:
            keeper.adjust(
                now_ns, "traded while we were disconnected", missed.positions, cash_micros
            )
            self.tally.count("adjustments_total")
        self.sender.throttler.read_up_to(self.sender.throttler.sent, now_ns)
        self._resuming = not keeper.ended and keeper.account.round < now_ns
        self._fill_garbled = False
        self.set_link(True, now_ns)
        self.announce()
        return None
