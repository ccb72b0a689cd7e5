"""The port of a bot at Optiver: a feed for whoever subscribes, and an ack for each order.

The bot's USERNAME and PASSWORD are not read. The gateway logs in with its own.
"""

import math

from services.core.instruments import MICROS
from services.core.messages import (
    BUY,
    SELL,
    Book,
    Fill,
    Levels,
    Message,
    Out,
    Trade,
    tick_above,
    tick_below,
)
from services.strategy.bots.orders import BotOrder
from services.strategy.bots.port import Port, View

SUBSCRIBE = b"TYPE=SUBSCRIPTION_REQUEST"
ACK = b"TYPE=ORDER_ACK"
MAX_SUBSCRIBERS = 4
"""The latest. Nothing tells us that a bot started by hand has gone, and each run has a new port."""
UNANSWERED = "unanswered"
MAX_UNANSWERED = 64
"""Orders whose ack may yet turn up. The gateway listens for fewer than this."""
NUMBER_BOUND = 1_000_000
SIDES = {"BUY": BUY, "SELL": SELL}


def fields_of(data: bytes) -> dict[str, str]:
    parts = data.decode("ascii", "replace").strip("\0\r\n |").split("|")
    return {key: value for key, _, value in (part.partition("=") for part in parts)}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class OptiverPort(Port):
    def __init__(self, name: str, view: View, kept: memoryview | None = None) -> None:
        """`kept` holds the subscribers through our restart, for a bot that is not restarted too."""
        super().__init__(name, view)
        self._subscribers = [0] * MAX_SUBSCRIBERS if kept is None else kept
        self._unanswered: dict[int, BotOrder] = {}
        self._heard = False

    @property
    def attached(self) -> bool:
        return self._heard

    def detach(self) -> None:
        self._heard = False
        self._unanswered.clear()
        self.orders.abandon()
        for slot in range(MAX_SUBSCRIBERS):
            self._subscribers[slot] = 0

    def lose_track(self) -> None:
        """A bot may be waiting for an ack, and would wait for ever."""
        for order in (*self.orders.asked.values(), *self.orders.sent.values()):
            if order.fills:
                self._ack(order, order.fills)
            else:
                self._error(order.ref, "TICKCREW:UNKNOWN_OUTCOME")
        self.orders.abandon()

    # --- What the bot says ----------------------------------------------------------------------

    def receive(self, conn: int, data: bytes | None, now_ns: int) -> None:
        fields, self._heard = fields_of(data or b""), True
        if fields.get("TYPE") == "SUBSCRIPTION_REQUEST":
            if conn not in self._subscribers:
                for slot, each in enumerate([*self._subscribers[1:], conn]):
                    self._subscribers[slot] = each
            return
        symbol, side = fields.get("FEEDCODE", ""), SIDES.get(fields.get("ACTION", ""))
        price, volume = _number(fields.get("PRICE", "")), fields.get("VOLUME", "")
        size = int(volume) if volume.isdigit() and len(volume) < len(str(NUMBER_BOUND)) else 0
        if fields.get("TYPE") != "ORDER":
            self._malformed(conn, "TYPE must be ORDER or SUBSCRIPTION_REQUEST")
        elif code := self.objection(symbol, now_ns):
            self._error(conn, f"TICKCREW:{code}")
        elif side is None:
            self._malformed(conn, "ACTION must be BUY or SELL")
        elif not 0 < price < NUMBER_BOUND:
            self._malformed(conn, f"PRICE must be a number above 0 and below {NUMBER_BOUND}")
        elif not size:
            self._malformed(conn, f"VOLUME must be a whole number above 0 and below {NUMBER_BOUND}")
        else:
            # The order is for now or never, so the nearest tick inside its price trades the same.
            ticks = price / self.view.settings.instruments[symbol].tick
            limit = tick_below(ticks) if side == BUY else tick_above(ticks)
            self.place(conn, (symbol, side, limit, size), now_ns)

    def _malformed(self, conn: int, why: str) -> None:
        self.explain("MALFORMED", f"{why}.")
        self._error(conn, why)

    # --- What the bot is told -------------------------------------------------------------------

    def _send(self, conn: int, text: str) -> None:
        self.view.funnel.count(self.name, "hooks")
        self.outbox.append((conn, text.encode()))

    def _error(self, conn: int, text: str) -> None:
        self._send(conn, f"TYPE=ORDER_ACK|ERROR={text}")

    def refuse(self, order: BotOrder, code: str) -> None:
        self._error(order.ref, f"TICKCREW:{code}")

    def _price(self, symbol: str, ticks: int) -> float:
        return ticks * self.view.settings.instruments[symbol].tick_micros / MICROS

    def _touch(self, name: str, symbol: str, levels: Levels) -> str:
        ticks, volume = levels[0] if levels else (0, 0)
        return f"{name}_PRICE={self._price(symbol, ticks)}|{name}_VOLUME={volume}"

    def _publish(self, text: str) -> None:
        for conn in filter(None, self._subscribers):
            self._send(conn, text)

    def tell(self, message: Message) -> None:
        if type(message) is Book:
            symbol = message.symbol
            bid = self._touch("BID", symbol, message.bids)
            ask = self._touch("ASK", symbol, message.asks)
            self._publish(f"TYPE=PRICE|FEEDCODE={symbol}|{bid}|{ask}")
        elif type(message) is Trade:
            side = "ASK" if message.side == BUY else "BID"
            terms = f"PRICE={self._price(message.symbol, message.price)}|VOLUME={message.size}"
            self._publish(f"TYPE=TRADE|FEEDCODE={message.symbol}|SIDE={side}|{terms}")
        elif type(message) is Fill:
            # The gateway may send one order as several datagrams. The bot gets one ack for them.
            if order := self.orders.sent.get(message.order):
                order.fills.append(message)
            elif order := self._unanswered.get(message.order):
                self._ack(order, [message])
        elif type(message) is Out and (order := self.orders.on_out(message.order)):
            self._on_out(order, message)

    def _on_out(self, order: BotOrder, out: Out) -> None:
        if order.fills or not out.reason:
            self._ack(order, order.fills)
        elif out.reason != UNANSWERED:
            self._error(order.ref, out.reason)
        if out.reason == UNANSWERED:  # the bot hears as little as we do, and as late
            self._unanswered[out.order] = order
            if len(self._unanswered) > MAX_UNANSWERED:
                del self._unanswered[next(iter(self._unanswered))]

    def _ack(self, order: BotOrder, fills: list[Fill]) -> None:
        """A miss has a PRICE too, since clients read one from every ack that has no ERROR."""
        size, cash_micros = sum(f.size for f in fills), sum(abs(f.cash_micros) for f in fills)
        price = size and cash_micros // size / MICROS
        traded = f"PRICE={price}|TRADED_VOLUME={order.action.side * size}"
        self._send(order.ref, f"TYPE=ORDER_ACK|FEEDCODE={order.action.symbol}|{traded}")
