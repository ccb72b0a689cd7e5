"""The order tracker: every order that could still fill.

    sent --ack--> resting --cancel sent--> cancelling --out--> gone

A fill can come in any of these states, so an order's size stays reserved until the exchange says
that it is out. A convert is an order with `legs`, and its ack ends it.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from services.core.messages import Origin


@dataclass(slots=True, eq=False)
class LiveOrder:
    strategy: str
    symbol: str
    side: int
    price: int
    size: int
    origin: Origin
    legs: dict[str, int] | None = None
    action: int = 0
    """The id of the `Action` behind it, if there is one."""
    id: int = 0
    wire: bytes = b""
    """Its bytes, encoded ahead."""
    mark: int = 0
    """Optiver: the journal word that says that it was sent."""
    filled: int = 0
    sent_ns: int = 0
    number: int = 0
    """The place of its add among all the messages that we sent."""
    cancel_number: int = 0
    acked: bool = False
    cancel_ns: int = 0
    done: bool = False

    @property
    def symbols(self) -> Collection[str]:
        """Those whose positions it can change."""
        return self.legs or (self.symbol,)

    @property
    def left(self) -> int:
        return self.size - self.filled if self.filled < self.size else 0

    def reaches(self, symbol: str, side: int) -> int:
        """How far it could still move the position in `symbol` towards `side`."""
        if self.legs is not None:
            return max(0, side * self.legs.get(symbol, 0))
        return self.left if side == self.side and symbol == self.symbol else 0

    def crosses(self, side: int, price: int) -> bool:
        """Whether an order of ours in the same symbol would trade with this one."""
        return self.side != side and self.legs is None and side * (price - self.price) >= 0


class Orders:
    def __init__(self) -> None:
        self.by_id: dict[int, LiveOrder] = {}
        self.touching: defaultdict[str, list[LiveOrder]] = defaultdict(list)
        """By symbol, oldest first; a convert is listed under each leg."""
        self.uncancelled = 0
        """How many cancels it would take to pull everything."""

    def add(self, order: LiveOrder) -> None:
        self.by_id[order.id] = order
        self.uncancelled += 1
        for symbol in order.symbols:
            self.touching[symbol].append(order)

    def cancelling(self, order: LiveOrder, now_ns: int) -> None:
        self.uncancelled -= not order.cancel_ns
        order.cancel_ns = now_ns

    def remove(self, order: LiveOrder) -> None:
        del self.by_id[order.id]
        order.done = True
        self.uncancelled -= not order.cancel_ns
        for symbol in order.symbols:
            self.touching[symbol].remove(order)

    def reach(self, symbol: str, side: int, strategy: str | None = None) -> int:
        """How far all that is in flight could move a position, ours or one strategy's."""
        total = 0
        for order in self.touching[symbol]:
            if strategy is None or order.strategy == strategy:
                total += order.reaches(symbol, side)
        return total

    def crossed(self, symbol: str, side: int, price: int) -> list[LiveOrder]:
        return [order for order in self.touching[symbol] if order.crosses(side, price)]
