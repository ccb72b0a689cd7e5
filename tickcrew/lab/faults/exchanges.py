"""The practice exchanges, with markets that can be made to go wrong.

Each fault is a call that takes the time last, as a host's `call` expects.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, cast

from services.core.instruments import Instruments
from tickcrew.practice.etc.account import Account
from tickcrew.practice.etc.book import BUY, SELL, Book, Order
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.exchange import EtcExchange
from tickcrew.practice.etc.feed import Feed
from tickcrew.practice.etc.figures import opening_order
from tickcrew.practice.etc.matching import MatchingEngine
from tickcrew.practice.etc.wire import Add, Codec, Convert
from tickcrew.practice.optiver import wire
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.events import TICK, Event, Price
from tickcrew.practice.optiver.exchange import OptiverExchange

Kind = Literal["closed", "silent", "no-bids", "no-asks", "crossed"]
_NO_DATA = ("closed", "silent")
_EMPTY_SIDE = {"no-bids": BUY, "no-asks": SELL}


class Hidden(NamedTuple):
    """Why a symbol's price cannot be seen, and since when."""

    kind: Kind
    since_ns: int


def _kind(hidden: Mapping[str, Hidden], symbol: str) -> str:
    return hidden[symbol].kind if symbol in hidden else ""


class _HidingCodec:
    """Stands between the exchange and a connection, so the opening books are covered too."""

    def __init__(self, codec: Codec, hidden: Mapping[str, Hidden]) -> None:
        self._codec = codec
        self._hidden = hidden

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codec, name)

    def hours(self, kind: str, symbols: Sequence[str]) -> bytes:
        if kind == "open":
            symbols = [symbol for symbol in symbols if _kind(self._hidden, symbol) != "closed"]
        return self._codec.hours(kind, symbols)

    def write(self, kind: str, fields: dict[str, Any]) -> bytes:
        hidden = kind == "trade" and _kind(self._hidden, fields["symbol"]) in _NO_DATA
        return b"" if hidden else self._codec.write(kind, fields)

    def book(self, book: Book) -> bytes:
        kind = _kind(self._hidden, book.symbol)
        if kind == "crossed":
            middle, book = round(book.mid() or 1_000), Book(book.symbol)
            book.bids.append((middle + 2, 1))
            book.asks.append((middle - 2, 1))
        return b"" if kind in _NO_DATA else self._codec.book(book)


class _HidingEngine(MatchingEngine):
    def __init__(
        self, config: EtcConfig, feed: Feed, fair: Mapping[str, float], hidden: Mapping[str, Hidden]
    ) -> None:
        super().__init__(config, feed, fair)
        self._hidden = hidden

    def place(self, order: Order, now_ns: int, rests: bool = True) -> None:
        kind = _kind(self._hidden, order.symbol)
        if not order.team and (kind == "closed" or _EMPTY_SIDE.get(kind) == order.side):
            order.size = 0
        else:
            super().place(order, now_ns, rests)

    def _objection(self, account: Account, request: Add | Convert, now_ns: int) -> str | None:
        if _kind(self._hidden, request.symbol) == "closed":
            return "TRADING_CLOSED"
        return super()._objection(account, request, now_ns)


class FaultyEtc(EtcExchange):
    """A closed symbol does not trade. A silent one does, and only our own fills show it."""

    def __init__(self, config: EtcConfig, now_ns: int) -> None:
        self.hidden: dict[str, Hidden] = {}
        self._next_instruments = config.instruments
        super().__init__(config, now_ns)

    def hide(self, symbol: str, kind: Kind, now_ns: int) -> None:
        self.advance(now_ns)
        if symbol in self.hidden or symbol not in self.engine.books or not self.engine.is_open:
            return
        self.hidden[symbol], book = Hidden(kind, now_ns), self.engine.books[symbol]
        if kind == "closed":
            self.feed.hours("close", [symbol])
        elif kind in _EMPTY_SIDE:
            for order in book.outside_orders(_EMPTY_SIDE[kind], 0, 0):
                self.engine.pull(order)
        self.feed.book(book)

    def show(self, symbol: str, now_ns: int) -> None:
        self.advance(now_ns)
        if (was := self.hidden.pop(symbol, None)) and self.engine.is_open:
            if was.kind == "closed":
                self.feed.hours("open", [symbol])
            self.feed.book(self.engine.books[symbol])

    def jump(self, symbol: str, fraction: float, now_ns: int) -> None:
        """Move a stock's value. What is priced from it follows."""
        self.advance(now_ns)
        if symbol in self._fair.values:
            self._fair.values[symbol] *= 1 + fraction

    def relist(self, instruments: Instruments, now_ns: int) -> None:
        """End the round, and list these instruments from the next."""
        self.advance(now_ns)
        if self.engine.is_open:
            self._next_instruments = instruments
            self._close(now_ns)

    def connect(self, conn: int, protocol: str, now_ns: int) -> None:
        super().connect(conn, protocol, now_ns)
        if connection := self._connections.get(conn):
            connection.codec = cast(Codec, _HidingCodec(connection.codec, self.hidden))

    def drain(self) -> list[tuple[int, bytes | None]]:
        return [(conn, data) for conn, data in super().drain() if data != b""]

    def _prepare_round(self) -> None:
        listed = self._next_instruments
        self.config = replace(self.config, instruments=listed)
        self._symbols, self._opening_order = sorted(listed), opening_order(listed)
        self.hidden.clear()
        super()._prepare_round()
        accounts = self.engine.accounts
        self.engine = _HidingEngine(self.config, self.feed, self._fair.values, self.hidden)
        self.engine.accounts = accounts


class FaultyOptiver(OptiverExchange):
    """Only the feed goes wrong: orders still trade against the true book."""

    def __init__(self, config: OptiverConfig, now_ns: int) -> None:
        self.hidden: dict[str, Hidden] = {}
        self._jumps: dict[str, int] = {}
        super().__init__(config, now_ns)

    def hide(self, symbol: str, kind: Kind, now_ns: int) -> None:
        self.advance(now_ns)
        self.hidden.setdefault(symbol, Hidden("silent" if kind == "closed" else kind, now_ns))

    def show(self, symbol: str, now_ns: int) -> None:
        self.advance(now_ns)
        self.hidden.pop(symbol, None)

    def jump(self, symbol: str, fraction: float, now_ns: int) -> None:
        self.advance(now_ns)
        ticks = round(self._mids.get(symbol, 0) * fraction / TICK)
        self._jumps[symbol] = self._jumps.get(symbol, 0) + ticks * TICK

    def _publish(self, event: Event) -> None:
        jump, sent = self._jumps.get(event.symbol, 0), len(self._outbox)
        if not isinstance(event, Price):
            return super()._publish(event._replace(price=event.price + jump))
        super()._publish(event := event._replace(bid=event.bid + jump, ask=event.ask + jump))
        if kind := _kind(self.hidden, event.symbol):
            shown = {
                "no-bids": event._replace(bid_volume=0),
                "no-asks": event._replace(ask_volume=0),
                "crossed": event._replace(bid=event.ask + TICK),
            }.get(kind)
            self._outbox[sent:] = [
                (port, client, wire.feed(shown, 0))
                for port, client, _ in self._outbox[sent:]
                if shown
            ]
        return None
