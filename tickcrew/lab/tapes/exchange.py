"""An ETC exchange that plays a tape to one team. The recorded market does not react to it.

Limits, converts and the wire are the practice exchange's. Fills follow three rules:

- An order takes what the book shows, and each shown share only once.
- A resting order queues behind all that was shown at its price. It moves up when that trades, or
  when the level has shrunk to less than what is ahead: cancels are taken to come from behind.
- It fills from recorded trades at or through its price, and from recorded orders that cross it,
  by no more than their size and at its own price.
"""

from collections import defaultdict

from services.core import messages
from services.core.actor import MS, NEVER
from tickcrew.lab.tapes.tape import Tape
from tickcrew.practice.etc.book import BUY, SELL, Book, Level, Order
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.connection import Connection
from tickcrew.practice.etc.exchange import RoundResult
from tickcrew.practice.etc.feed import Feed
from tickcrew.practice.etc.matching import MatchingEngine
from tickcrew.practice.etc.wire import CODECS, Hello

LINGER_NS = 200 * MS
_OTHER = {BUY: SELL, SELL: BUY}


def _rank(side: str, price: int) -> int:
    """Lowest for the best price on either side."""
    return -price if side == BUY else price


class _Side:
    def __init__(self) -> None:
        self.recorded: dict[int, int] = {}
        """Shares by price, best first."""
        self.taken: dict[int, int] = {}
        self.ahead: dict[Order, int] = {}
        """Our resting orders, oldest first, with the shares in front of each."""

    def shown(self, price: int) -> int:
        return self.recorded.get(price, 0) - self.taken.get(price, 0)

    def renew(self, levels: messages.Levels) -> None:
        self.recorded = now = dict(levels)
        self.taken = {price: min(n, now[price]) for price, n in self.taken.items() if price in now}
        for order, ahead in self.ahead.items():
            self.ahead[order] = min(ahead, self.shown(order.price))

    def queue(self) -> list[Order]:
        return sorted(self.ahead, key=lambda order: _rank(order.side, order.price))

    def levels(self, side: str) -> list[Level]:
        if not (self.ahead or self.taken):
            return list(self.recorded.items())
        sizes = {price: self.shown(price) for price in self.recorded}
        for order in self.ahead:
            sizes[order.price] = sizes.get(order.price, 0) + order.size
        return sorted(((p, n) for p, n in sizes.items() if n), reverse=side == BUY)


class TapeMatching(MatchingEngine):
    def __init__(self, config: EtcConfig, feed: Feed) -> None:
        self.mids = {symbol: one.value or 0.0 for symbol, one in config.instruments.items()}
        super().__init__(config, feed, self.mids)
        self._sides: defaultdict[tuple[str, str], _Side] = defaultdict(_Side)

    def place(self, order: Order, now_ns: int, rests: bool = True) -> None:
        self._take(order, now_ns, resting=False)
        if order.size:
            side = self._sides[order.symbol, order.side]
            side.ahead[order] = side.shown(order.price)
        self._publish(order.symbol)
        self.stop_blown_out_teams()

    def pull(self, order: Order) -> None:
        del self._sides[order.symbol, order.side].ahead[order]
        order.size = 0
        self._publish(order.symbol)

    def on_book(self, book: messages.Book, now_ns: int) -> None:
        symbol = book.symbol
        self._sides[symbol, BUY].renew(book.bids)
        self._sides[symbol, SELL].renew(book.asks)
        if (book.bids or book.asks) and self._config.instruments[symbol].value is None:
            self.mids[symbol] = book.mid or self.mids[symbol] or (book.bids or book.asks)[0][0]
        for side in (BUY, SELL):
            for order in self._sides[symbol, side].queue():
                self._take(order, now_ns, resting=True)
        self._publish(symbol)

    def on_trade(self, trade: messages.Trade, now_ns: int) -> None:
        hit, left = self._side_hit(trade), trade.size
        side = self._sides[trade.symbol, hit]
        for order in side.queue():
            if _rank(hit, order.price) > _rank(hit, trade.price):
                break
            ahead = side.ahead[order] if order.price == trade.price else 0
            side.ahead[order] = max(0, ahead - left)
            if (shares := min(order.size, left - ahead)) > 0:
                self._fill(order, order.price, shares, now_ns)
                left -= shares
        if left:
            self._feed.trade(trade.symbol, trade.price, left)
        if left < trade.size:
            self._publish(trade.symbol)
            self.stop_blown_out_teams()

    def _side_hit(self, trade: messages.Trade) -> str:
        """ETC does not say who took, so it is the side whose best price is nearer."""
        if trade.side:
            return SELL if trade.side == messages.BUY else BUY
        bid = next(iter(self._sides[trade.symbol, BUY].recorded), None)
        ask = next(iter(self._sides[trade.symbol, SELL].recorded), None)
        if bid is None or ask is None:
            bought = trade.price > bid if bid else ask is not None and trade.price >= ask
            return SELL if bought else BUY
        return SELL if 2 * trade.price > bid + ask else BUY

    def _take(self, order: Order, now_ns: int, resting: bool) -> None:
        other = self._sides[order.symbol, _OTHER[order.side]]
        for price in other.recorded:
            if not order.size or _rank(order.side, price) < _rank(order.side, order.price):
                return
            if shares := min(order.size, other.shown(price)):
                other.taken[price] = other.taken.get(price, 0) + shares
                self._fill(order, order.price if resting else price, shares, now_ns)

    def _fill(self, order: Order, price: int, shares: int, now_ns: int) -> None:
        order.size -= shares
        if not order.size:
            self._sides[order.symbol, order.side].ahead.pop(order, None)
        self._settle(order, Order(order.symbol, _OTHER[order.side], price, 0), shares, now_ns)

    def _publish(self, symbol: str) -> None:
        if self.is_open:
            book = Book(symbol)
            book.bids, book.asks = (self._sides[symbol, s].levels(s) for s in (BUY, SELL))
            self._feed.book(book)


class TapeExchange:
    """It opens at the first hello. The only client is our gateway, so it expects no bad input."""

    def __init__(self, tape: Tape, rate_limit: int) -> None:
        self.finished = False
        self.results: list[RoundResult] = []
        self._tape = tape
        self._feed = Feed()
        config = EtcConfig(instruments=tape.instruments, rate_limit=rate_limit, keep_fills=False)
        self._engine = TapeMatching(config, self._feed)
        self._account = self._engine.blank_account("")
        self._connections: dict[int, Connection] = {}
        self._events = tape.events()
        self._event = next(self._events, None)
        self._opened_ns: int | None = None

    def connect(self, conn: int, protocol: str, now_ns: int) -> None:
        self._connections[conn] = Connection(CODECS[protocol])

    def disconnect(self, conn: int, now_ns: int) -> None:
        self.advance(now_ns)
        del self._connections[conn]
        self._feed.address(self._connections.values())
        self._engine.cancel_all(self._account)

    def receive(self, conn: int, data: bytes, now_ns: int) -> None:
        self.advance(now_ns)
        connection, account = self._connections[conn], self._account
        for request in map(connection.codec.read, connection.lines(data)):
            if isinstance(request, Hello):
                self._greet(connection, request.team, now_ns)
            elif account.message_rate.admits(now_ns):
                self._engine.handle(account, request, now_ns)
            else:
                account.ignored += 1

    def _greet(self, connection: Connection, team: str, now_ns: int) -> None:
        account = self._engine.accounts[team] = self._account
        account.name = connection.team = team
        account.listener = connection
        connection.output.append(connection.codec.hello(account.positions | {"USD": account.cash}))
        self._feed.address(self._connections.values())
        if self._opened_ns is None:
            self._opened_ns, self._engine.is_open = now_ns, True
        if self._engine.is_open:
            self._feed.hours("open", sorted(self._tape.instruments))

    def next_ns(self) -> int:
        if self._opened_ns is None or self.finished:
            return NEVER
        if self._event:
            return self._opened_ns + self._event[0]
        return self._opened_ns + self._tape.length_ns + (LINGER_NS if self.results else 0)

    def advance(self, now_ns: int) -> None:
        while (due_ns := self.next_ns()) <= now_ns:
            if self._event:
                (_, event), self._event = self._event, next(self._events, None)
                if isinstance(event, messages.Book):
                    self._engine.on_book(event, due_ns)
                else:
                    self._engine.on_trade(event, due_ns)
            elif self.results:
                self.finished = True
            else:
                self._close()

    def _close(self) -> None:
        engine, account = self._engine, self._account
        engine.is_open = False
        self._feed.hours("close", sorted(self._tape.instruments))
        engine.cancel_all(account)
        marks = engine.mids | self._tape.marks
        self.results.append(
            RoundResult(1, "recorded", {account.name: account.result(marks)}, marks)
        )

    def drain(self) -> list[tuple[int, bytes | None]]:
        sends: list[tuple[int, bytes | None]] = []
        for conn, connection in self._connections.items():
            if connection.output:
                sends.append((conn, b"".join(connection.output)))
                connection.output.clear()
        return sends
