"""The port of a bot at ETC.

A bot keeps its own books from `hello` and the fills after it, so the story must have no hole.
Its hello is therefore answered only when no order of an earlier connection can still fill. And
where the story does break, as when the gateway restarts, the port does what the exchange would:
it closes the connection and cancels the orders, and the next hello has the positions.
"""

from collections import deque

from services.core.instruments import MICROS
from services.core.messages import BUY, SELL, Acked, Book, Fill, Message, Out, Session, Trade
from services.strategy.bots import etc_wire as wire
from services.strategy.bots.orders import BotOrder
from services.strategy.bots.port import Port, View

MAX_LINE_BYTES = 4096
MAX_EARLY_LINES = 1000
"""Sent after the bot's hello and before ours. The exchange would take them, so they wait."""
NUMBER_BOUND = 1_000_000
"""The rules: prices and sizes are positive, and less than this."""
SIDES = {"BUY": BUY, "SELL": SELL}
REJECTS = {
    "POSITION_LIMIT": "LIMIT:POSITION",
    "STRATEGY_POSITION_LIMIT": "LIMIT:POSITION",
    "REDUCE_ONLY": "LIMIT:POSITION",
    "PRICE_BAND": "LIMIT:PRICE_BAND",
    "MESSAGE_RATE": "LIMIT:ADD_RATE",
    "OPEN_ORDERS": "LIMIT:OPEN_ORDERS",
    "CLOSED": "TRADING_CLOSED",
    "ORDER_SIZE": "BAD_SIZE",
    "BAD_CONVERT": "BAD_SIZE",
    **{code: code for code in ("BAD_SIZE", "BAD_PRICE", "BAD_DIR", "UNKNOWN_SYMBOL")},
    "DUPLICATE_ORDER_ID": "DUPLICATE_ORDER_ID",
}
"""The exchange's own words for our codes. Any other code is sent as TICKCREW:CODE."""


class EtcPort(Port):
    def __init__(self, name: str, view: View) -> None:
        super().__init__(name, view)
        self._partial: dict[int, bytes] = {}
        self._conn: int | None = None
        """The one connection that has said hello."""
        self._codec: wire.Json | wire.Plain = wire.Json()
        self._early: list[bytes] | None = []
        """None once its hello is answered."""
        self._lines: list[bytes] = []
        self._by_ref: dict[int, deque[BotOrder]] = {}
        """An id is free again once cancelled, so it may stand for several orders at a time."""

    @property
    def attached(self) -> bool:
        return self._conn is not None

    # --- The connection -------------------------------------------------------------------------

    def receive(self, conn: int, data: bytes | None, now_ns: int) -> None:
        if data is None:
            return self._close(conn)
        *lines, self._partial[conn] = (self._partial.get(conn, b"") + data).split(b"\n")
        if len(self._partial[conn]) > MAX_LINE_BYTES:
            lines.append(self._partial[conn])
        for line in filter(bytes.strip, lines):
            if len(line) > MAX_LINE_BYTES:
                return self._turn_away(conn, "the line is too long; end each with a newline")
            if conn != self._conn:
                if not self._admit(conn, line):
                    break
            elif self._early is None:
                self._read(line, now_ns)
            elif len(self._early) < MAX_EARLY_LINES:
                self._early.append(line)
        return None

    def _admit(self, conn: int, line: bytes) -> bool:
        codec = wire.codec_of(line)
        try:
            greeted = isinstance(codec.read(line), wire.Hello)
        except wire.Malformed:
            greeted = False
        if not greeted:
            self._turn_away(conn, "the first message must be a hello", codec)
        elif self._conn is not None:
            self._turn_away(conn, "a team has one connection, and another is open", codec)
        else:
            self._conn, self._codec = conn, codec
        return conn == self._conn

    def _turn_away(self, conn: int, why: str, codec: wire.Json | wire.Plain | None = None) -> None:
        self.explain("PROTOCOL_ERROR", f"The bot was disconnected: {why}.")
        self._flush()
        error = (codec or self._codec).write("error", error=f"PROTOCOL_ERROR:{why}")
        self.outbox.append((conn, error))
        self._close(conn)

    def _close(self, conn: int) -> None:
        self._partial.pop(conn, None)
        if conn == self._conn:
            self._flush()
            self._conn, self._early = None, []
            self._by_ref.clear()
            self.orders.abandon()
        self.outbox.append((conn, None))

    def detach(self) -> None:
        for conn in list(self._partial):
            self._close(conn)

    def lose_track(self) -> None:
        if self._conn is not None and self._early is None:
            self.dismissed = True
            self._close(self._conn)

    on_stray = lose_track

    def end_step(self, now_ns: int) -> None:
        view = self.view
        if self._early is not None and self.attached and view.ready and self.orders.settled:
            early, self._early, self.dismissed = self._early, None, False
            held, listed = view.holding(self.name), view.settings.instruments
            positions = {s: held.position(s) for s in listed if s not in view.session.absent}
            self._lines.append(self._codec.hello(positions | {"USD": held.cash_micros // MICROS}))
            if view.session.open:
                self._lines.append(self._codec.hours("open", view.session.open))
            self._lines += map(self._codec.book, view.books.values())
            for line in early:
                self._read(line, now_ns)
        self._flush()

    def _flush(self) -> None:
        if self._lines and self._conn is not None:
            self.view.funnel.count(self.name, "hooks", len(self._lines))
            self.outbox.append((self._conn, b"".join(self._lines)))
            self._lines.clear()

    # --- What the bot says ----------------------------------------------------------------------

    def _read(self, line: bytes, now_ns: int) -> None:
        try:
            request = self._codec.read(line)
            if isinstance(request, wire.Hello):
                raise wire.Malformed("a second hello", None)
        except wire.Malformed as error:
            shown = line[:120].decode(errors="replace").strip()
            self.explain("MALFORMED", f"{error}: {shown}")
            text = f"PROTOCOL_ERROR:MALFORMED {error}"
            if error.order_id is None:
                self._lines.append(self._codec.write("error", error=text))
            else:
                self._lines.append(self._reject(error.order_id, text))
            return
        if isinstance(request, wire.Cancel):
            self._cancel(request.order_id)
        elif code := self.objection(request.symbol, now_ns) or self._fault(request):
            self._answer(request.order_id, self._reject(request.order_id, REJECTS[code]))
        else:
            price = request.price if isinstance(request, wire.Add) else None
            terms = (request.symbol, SIDES[request.dir], price, request.size)
            order = self.place(request.order_id, terms, now_ns)
            self._by_ref.setdefault(order.ref, deque()).append(order)
            if price is not None:
                self.orders.keep(order)

    def _fault(self, request: wire.Add | wire.Convert) -> str:
        """What the exchange would reject it for, as far as that is plain from the request."""
        same = self._by_ref.get(request.order_id, ())
        if request.dir not in SIDES:
            code, why = "BAD_DIR", f"{request.dir[:20]!r} is neither BUY nor SELL."
        elif not 0 < request.size < NUMBER_BOUND:
            code, why = "BAD_SIZE", f"A size cannot be {request.size}."
        elif isinstance(request, wire.Add) and not 0 < request.price < NUMBER_BOUND:
            code, why = "BAD_PRICE", f"A price cannot be {request.price}."
        elif any(one.action.price and not (one.cancels or one.done) for one in same):
            code, why = "DUPLICATE_ORDER_ID", f"Order id {request.order_id} is still in use."
        elif request.symbol not in self.view.session.open:
            code, why = "CLOSED", f"{request.symbol} is closed."
        else:
            return ""
        self.explain(code, why)
        return code

    def _cancel(self, ref: int) -> None:
        same = self._by_ref.get(ref)
        if same and not same[-1].done and same[-1].action.price is not None:
            same[-1].cancels += 1
            self.orders.release(same[-1])
        else:
            self._answer(ref, self._codec.write("out", order_id=ref))

    # --- What the bot is told -------------------------------------------------------------------

    def _reject(self, ref: int, text: str) -> bytes:
        return self._codec.write("reject", order_id=ref, error=text)

    def _answer(self, ref: int, line: bytes) -> None:
        """An answer of our own, after all that is owed for an earlier order with the id."""
        last = self._by_ref[ref][-1] if ref in self._by_ref else None
        if last and (last.cancels or last.done):
            last.after.append(line)
        else:
            self._lines.append(line)

    def _say(self, order: BotOrder, *lines: bytes) -> None:
        """Say nothing of an order until the one before it with the same id is out."""
        order.unsaid += lines
        same = self._by_ref[order.ref]
        while same:
            self._lines += same[0].unsaid
            same[0].unsaid.clear()
            if not same[0].done:
                return
            self._lines += same.popleft().after
        del self._by_ref[order.ref]

    def _end(self, order: BotOrder, line: bytes | None) -> None:
        """Each cancel is owed an `out`. With no other last `line`, so is the order itself."""
        outs = [self._codec.write("out", order_id=order.ref)] * (order.cancels or line is None)
        self._say(order, *filter(None, [line]), *outs)

    def refuse(self, order: BotOrder, code: str) -> None:
        self._end(order, self._reject(order.ref, REJECTS.get(code, f"TICKCREW:{code}")))

    def tell(self, message: Message) -> None:
        write = self._codec.write
        if type(message) is Out:
            if order := self.orders.on_out(message.order):
                self._on_out(order, message.reason)
        elif self._early is not None:
            return
        elif type(message) is Book:
            self._lines.append(self._codec.book(message))
        elif type(message) is Trade:
            line = write("trade", symbol=message.symbol, price=message.price, size=message.size)
            self._lines.append(line)
        elif type(message) is Acked and (order := self.orders.sent.get(message.order)):
            order.acked = True
            self._say(order, write("ack", order_id=order.ref))
        elif type(message) is Fill and (order := self.orders.sent.get(message.order)):
            terms = {"symbol": message.symbol, "dir": "BUY" if message.side == BUY else "SELL"}
            amounts = {"price": message.price, "size": message.size}
            self._say(order, write("fill", order_id=order.ref, **terms, **amounts))
        elif type(message) is Session:
            self._on_session(self.view.session, message)

    def _on_out(self, order: BotOrder, reason: str) -> None:
        if reason == "disconnected":
            self.lose_track()
        elif reason and not order.acked:
            self._end(order, self._reject(order.ref, reason))
        elif order.action.price is None:
            self._end(order, self._codec.write("ack", order_id=order.ref))
        else:
            self._end(order, None)

    def _on_session(self, before: Session, now: Session) -> None:
        if closed := set(before.open) - set(now.open):
            self.dismissed = True  # the sample bot exits at any `close`
            self._lines.append(self._codec.hours("close", closed))
        if opened := set(now.open) - set(before.open):
            self.dismissed = False
            self._lines.append(self._codec.hours("open", opened))
