"""The triggers that are armed, by the event that fires them, and those that have fired."""

from collections import defaultdict
from dataclasses import dataclass, field

from services.core.messages import ANY_PRICE, SELL, Book, Trigger, Wants, When
from services.gateway.orders import LiveOrder

Slot = tuple[str, str, str, str, int, int, bool, int]


def slot_of(wants: Wants, trigger: Trigger) -> Slot:
    """What stays the same about a trigger while its prices and size are updated."""
    when = trigger.when
    kind = (trigger.side, trigger.size == 0, trigger.level)
    return (wants.strategy, wants.symbol, when.on, when.symbol, when.side, *kind)


def is_simple(when: When) -> bool:
    """Whether one figure decides it: a book's price, or a trade's size."""
    any_price = (when.low, when.high) == (-ANY_PRICE, ANY_PRICE)
    return when.min_size <= 1 if when.on == "book" else any_price


def holds(when: When, book: Book | None) -> bool:
    levels = () if book is None else book.asks if when.side == SELL else book.bids
    return bool(levels and when.low <= levels[0][0] <= when.high and levels[0][1] >= when.min_size)


@dataclass(slots=True, eq=False)
class ArmedTrigger:
    """A trigger with its room reserved and its bytes ready."""

    slot: Slot
    wants: Wants
    trigger: Trigger
    when: When
    order: LiveOrder | None = None
    pulls: list[LiveOrder] = field(default_factory=list)
    wire: bytes = b""
    """What to write with no further check. Empty if it needs one, as when it crosses our own."""
    disarmed: bool = False
    """A matcher may still hold it, until the end of the step."""


@dataclass(slots=True)
class FiredTrigger:
    watched: str
    stamp: int
    shares: int
    order: LiveOrder | None
    book: Book | None = None
    """The watched book when the order was last seen in flight."""


class TriggerTable:
    def __init__(self) -> None:
        self.on_book: dict[str, tuple[ArmedTrigger, ...]] = {}
        self.on_trade: dict[str, tuple[ArmedTrigger, ...]] = {}
        self.on_fill: dict[str, tuple[ArmedTrigger, ...]] = {}
        self.fired: dict[Slot, FiredTrigger] = {}
        self.changed: dict[str, None] = {}
        """The watched symbols that the matcher has yet to catch up with."""
        self._tables = {"book": self.on_book, "trade": self.on_trade, "fill": self.on_fill}
        self._by_symbol: defaultdict[str, list[ArmedTrigger]] = defaultdict(list)

    def arm(self, armed: ArmedTrigger) -> None:
        table = self._tables[armed.when.on]
        table[armed.when.symbol] = (*table.get(armed.when.symbol, ()), armed)
        self._by_symbol[armed.wants.symbol].append(armed)
        self.changed[armed.when.symbol] = None

    def _unlist(self, armed: ArmedTrigger) -> None:
        armed.disarmed = True
        table, watched = self._tables[armed.when.on], armed.when.symbol
        table[watched] = tuple([other for other in table[watched] if other is not armed])
        self.changed[watched] = None

    def disarm(self, armed: ArmedTrigger) -> None:
        self._unlist(armed)
        self._by_symbol[armed.wants.symbol].remove(armed)

    def disarm_all(self, symbol: str) -> None:
        """Take down the triggers that act on `symbol`."""
        for armed in self._by_symbol.pop(symbol, ()):
            self._unlist(armed)

    def shares_left(self, slot: Slot, wants: Wants, trigger: Trigger) -> int | None:
        """What the trigger may trade now; None while it is off."""
        fired = self.fired.get(slot)
        if fired is None:
            return trigger.size
        seen = wants.basis >= fired.stamp
        if trigger.when.on == "fill" and trigger.size:
            # Each fill is news, so a hedge goes on until its size is used up.
            if seen:
                fired.shares = 0
            return trigger.size - fired.shares
        return trigger.size if seen and (fired.order is None or fired.order.done) else None
