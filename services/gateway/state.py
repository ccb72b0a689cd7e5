"""What every decision about an order goes by, and which symbols need a new decision."""

from services.core.actor import MS, NEVER
from services.core.instruments import Instruments
from services.core.messages import Book, Terms, Trace, Wants
from services.gateway.bookkeeper import Bookkeeper
from services.gateway.headroom import Headroom
from services.gateway.orders import LiveOrder, Orders

RETRY_NS = 25 * MS
"""How soon an order that the message rate or a reject held back is tried again."""


class TradingState:
    def __init__(self, instruments: Instruments, bookkeeper: Bookkeeper, orders: Orders) -> None:
        self.instruments = instruments
        self.books: dict[str, Book] = {}
        self.wants: dict[str, dict[str, Wants]] = {symbol: {} for symbol in instruments}
        """By symbol, then by strategy."""
        self.open: tuple[str, ...] = ()
        self.terms = Terms()
        self.lease_ns = 0
        """When risk's approval ends; 0 once it has."""
        self.stamp = self.link_stamp = 0
        self.dirty: dict[str, Trace | None] = {}
        """The symbols to reconcile, each with the trace of the intent that changed it."""
        self.checked_until_ns = 0
        """Until then, what the last reconciling armed or left room for needs no further check."""
        self.retry_ns = NEVER
        self._bookkeeper = bookkeeper
        self._orders = orders

    def touch(self, *symbols: str) -> None:
        """Have these symbols reconciled, or all."""
        self.checked_until_ns = 0
        for symbol in symbols or self.instruments:
            self.dirty.setdefault(symbol, None)

    def retry(self, now_ns: int) -> None:
        self.retry_ns = min(self.retry_ns, now_ns + RETRY_NS)

    def new_stamp(self, now_ns: int) -> int:
        self.stamp = max(self.stamp + 1, now_ns)
        return self.stamp

    def want(self, wants: Wants) -> None:
        if wants.symbol in self.wants and wants.basis >= self.link_stamp:
            self.wants[wants.symbol][wants.strategy] = wants
            self.dirty[wants.symbol] = wants.trace

    def forget_wants(self) -> None:
        for wants in self.wants.values():
            wants.clear()
        self.touch()

    def set_terms(self, terms: Terms) -> None:
        self.terms = terms
        self.touch()

    def set_lease(self, until_ns: int, now_ns: int) -> None:
        if (now_ns < until_ns) != bool(self.lease_ns):
            self.touch()
        self.lease_ns = until_ns if now_ns < until_ns else 0
        self.checked_until_ns = min(self.checked_until_ns, self.lease_ns)

    def trading(self, symbol: str, now_ns: int) -> bool:
        return now_ns < self.lease_ns and not self.terms.halted and symbol in self.open

    def position(self, symbol: str) -> int:
        return self._bookkeeper.account.total.position(symbol)

    def headroom(self, symbol: str, *, quotes_yield: bool) -> Headroom:
        account = self._bookkeeper.account
        return Headroom(symbol, self.terms, account, self._orders, quotes_yield=quotes_yield)

    def keeps(self, order: LiveOrder) -> bool:
        """Whether the order came from an `Action` that its strategy wants left in the book."""
        wants = self.wants[order.symbol].get(order.strategy)
        return wants is not None and order.action in wants.keep
