"""What every rival has: its own view of its orders and positions, built from messages alone.

The exchange tells a rival each message as it is sent, and holds the answer back for the round
trip. With a fixed latency that is the same as a delay in each direction, and costs one queue less.
"""

from collections import Counter, deque
from collections.abc import Sequence
from itertools import count

from services.core.instruments import Instruments
from tickcrew.practice.etc.account import SECOND_NS
from tickcrew.practice.etc.book import BUY, SELL, Level, Order
from tickcrew.practice.etc.wire import Add, Cancel, Convert, Request

SIDES = ((BUY, 1), (SELL, -1))

# A little more than the exchange's second, since messages do not all take equally long.
RATE_WINDOW_NS = SECOND_NS + 1_000_000


class Rival:
    def __init__(self, instruments: Instruments, rate_limit: int) -> None:
        self.instruments = instruments
        self.positions = dict.fromkeys(instruments, 0)
        self.touch: dict[str, tuple[Level | None, Level | None]] = dict.fromkeys(
            instruments, (None, None)
        )
        self.orders: dict[int, Order] = {}
        self.open_shares: Counter[tuple[str, str]] = Counter()
        self.converts: dict[int, dict[str, int]] = {}
        self.has_news = True
        """Whether `decide` has anything new to look at."""
        self._rate_limit = rate_limit
        self._sent_ns: deque[int] = deque()
        self._requests: list[Request] = []
        self._ids = count()

    def decide(self) -> None:
        raise NotImplementedError

    def act(self, now_ns: int) -> list[Request]:
        while self._sent_ns and now_ns - self._sent_ns[0] > RATE_WINDOW_NS:
            self._sent_ns.popleft()
        self.has_news = False
        self.decide()
        requests, self._requests = self._requests, []
        self._sent_ns.extend([now_ns] * len(requests))
        return requests

    def may_send(self, messages: int) -> bool:
        """Whether the rate limit allows this many now; if not, `decide` runs again soon."""
        allowed = len(self._sent_ns) + len(self._requests) + messages <= self._rate_limit
        self.has_news |= not allowed
        return allowed

    def room(self, symbol: str, side: str) -> int:
        held = self.positions[symbol] if side == BUY else -self.positions[symbol]
        return self.instruments[symbol].limit - held - self.open_shares[symbol, side]

    def best(self, symbol: str, side: str) -> Level | None:
        """The level that an order on `side` would trade with."""
        return self.touch[symbol][side == BUY]

    def add(self, symbol: str, side: str, price: int, size: int) -> Order:
        order = Order(symbol, side, price, size, id=next(self._ids))
        self.orders[order.id] = order
        self.open_shares[symbol, side] += size
        self._requests.append(Add(order.id, symbol, side, price, size))
        return order

    def cancel(self, order: Order) -> None:
        self._requests.append(Cancel(order.id))

    def convert(self, symbol: str, shares: int) -> None:
        order_id = next(self._ids)
        self.converts[order_id] = self.instruments[symbol].legs(shares)
        self._requests.append(Convert(order_id, symbol, BUY if shares > 0 else SELL, abs(shares)))

    def on_levels(self, symbol: str, bids: Sequence[Level], asks: Sequence[Level]) -> None:
        """A whole book, best first. Most rivals read only its best prices."""
        self.on_book(symbol, bids[0] if bids else None, asks[0] if asks else None)

    def on_book(self, symbol: str, bid: Level | None, ask: Level | None) -> None:
        self.touch[symbol] = (bid, ask)

    def on_trade(self, symbol: str, price: int) -> None:
        pass

    def on_ack(self, order_id: int) -> None:
        for symbol, change in self.converts.pop(order_id, {}).items():
            self.positions[symbol] += change
            self.has_news = True

    def on_reject(self, order_id: int, reason: str) -> None:
        self.converts.pop(order_id, None)
        self.on_out(order_id)

    def on_fill(self, order_id: int, symbol: str, side: str, price: int, size: int) -> None:
        self.positions[symbol] += size if side == BUY else -size
        self.open_shares[symbol, side] -= size
        self.orders[order_id].size -= size
        self.has_news = True

    def on_out(self, order_id: int) -> None:
        if order := self.orders.pop(order_id, None):
            self.open_shares[order.symbol, order.side] -= order.size
            order.size = 0

    def on_error(self, reason: str) -> None:
        pass
