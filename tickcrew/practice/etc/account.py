"""What the exchange knows about one team in one round."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from tickcrew.practice.etc.book import Order

SECOND_NS = 1_000_000_000


class Listener(Protocol):
    """Whoever receives a team's private messages: a connection or a rival."""

    def on_ack(self, order_id: int) -> None: ...
    def on_reject(self, order_id: int, reason: str) -> None: ...
    def on_fill(self, order_id: int, symbol: str, side: str, price: int, size: int) -> None: ...
    def on_out(self, order_id: int) -> None: ...
    def on_error(self, reason: str) -> None: ...


class Fill(NamedTuple):
    order_id: int
    symbol: str
    side: str
    price: int
    size: int
    time_ns: int


@dataclass(frozen=True)
class TeamResult:
    pnl: float
    cash: int
    positions: dict[str, int]
    fills: int
    rejects: dict[str, int]
    ignored: int
    self_trades: int
    blown_out: bool


class RateWindow:
    """Admits at most `limit` events in any one second."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._admitted_ns: deque[int] = deque(maxlen=limit)

    def admits(self, now_ns: int) -> bool:
        admitted_ns = self._admitted_ns
        if len(admitted_ns) == self._limit and now_ns - admitted_ns[0] < SECOND_NS:
            return False
        admitted_ns.append(now_ns)
        return True


class Account:
    listener: Listener
    """Set when the team joins. A team that has left has no orders, so it is told nothing."""

    def __init__(self, name: str, symbols: Iterable[str], rate_limit: int, add_limit: int) -> None:
        self.name = name
        self.cash = 0
        self.positions = dict.fromkeys(symbols, 0)
        self.open_orders: dict[int, Order] = {}
        self.open_shares: Counter[tuple[str, str]] = Counter()
        """By symbol and side."""
        self.fills: list[Fill] = []
        self.fill_count = 0
        self.rejects: Counter[str] = Counter()
        self.ignored = 0
        self.self_trades = 0
        self.blown_out = False
        self.message_rate = RateWindow(rate_limit)
        self.add_rate = RateWindow(add_limit)

    def pnl(self, values: Mapping[str, float]) -> float:
        return self.cash + sum([n * values[symbol] for symbol, n in self.positions.items()], 0.0)

    def result(self, values: Mapping[str, float]) -> TeamResult:
        return TeamResult(
            round(self.pnl(values), 2),
            self.cash,
            dict(self.positions),
            self.fill_count,
            dict(self.rejects),
            self.ignored,
            self.self_trades,
            self.blown_out,
        )
