"""The market as the strategies see it, rebuilt from the bus."""

from collections.abc import Hashable, Mapping

from msgspec.structs import replace

from services.core.ledger import Holding
from services.core.messages import (
    Account,
    Book,
    Drift,
    Fair,
    Fill,
    Fired,
    Impact,
    Message,
    Order,
    Out,
    Session,
    Trade,
    Trigger,
)
from services.core.settings import Settings
from services.strategy.forecasts import Forecasts

VERSION = 2
"""See `Roster.version`. In 1, a take or convert could be repeated within one step."""


class Market:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.version = VERSION
        self.session = Session()
        self.account = Account()
        self.books = {symbol: Book(symbol) for symbol in settings.instruments}
        self.orders: dict[str, dict[int, Order]] = {symbol: {} for symbol in settings.instruments}
        self.fairs: dict[str, Fair] = {}
        self.impacts: dict[tuple[str, str], Impact] = {}
        self.forecasts = Forecasts(self.books)
        self.triggers: dict[str, Mapping[str, Mapping[Hashable, Trigger]]] = {}
        """What stands, by strategy and then by the symbol that it acts on."""
        self.stamp = 0
        self.at_ns = 0
        """The gateway's time at the last thing that it said."""
        self.unanswered_ns = (0, 0)
        """Until then, a (convert, take) from before this service's restart may still be sent."""

    def void(self) -> None:
        for symbol in self.books:
            self.books[symbol] = Book(symbol)
            self.orders[symbol].clear()

    def fair(self, symbol: str) -> Fair | None:
        fair = self.fairs.get(symbol)
        stale = fair is None or fair.value is None or fair.trace.event_ns < self.session.link_ns
        return None if stale else fair

    def trigger_price(self, asker: str, symbol: str, side: int) -> int | None:
        best = None
        for strategy, standing in self.triggers.items():
            if strategy != asker and (triggers := standing.get(symbol)):
                for one in triggers.values():
                    when = one.when
                    sweeps = when.on == "book" and when.symbol == symbol and when.side != side
                    if one.size and one.side == side and not sweeps:
                        best = one.price if best is None or side * (one.price - best) > 0 else best
        return best

    def profit(self, strategy: str) -> float | None:
        holding, marks = self.account.strategies.get(strategy, Holding()), {}
        for symbol in holding.positions:
            fair = self.fairs.get(symbol)
            if fair is None or fair.mark is None:
                return None
            marks[symbol] = fair.mark
        return holding.pnl(marks, self.settings.instruments)

    def apply(self, message: Message) -> None:
        """Take in anything but a book or a fair value, which the actor stores itself."""
        if type(message) is Order:
            if message.symbol in self.orders:
                self.orders[message.symbol][message.id] = message
        elif type(message) is Out:
            self.orders.get(message.symbol, {}).pop(message.order, None)
        elif type(message) is Fill:
            orders = self.orders.get(message.symbol, {})
            if order := orders.get(message.order):
                orders[order.id] = replace(order, size=order.size - message.size)
        elif type(message) is Account:
            self.account = message
        elif type(message) is Impact:
            self.impacts[message.leader, message.follower] = message
        elif type(message) is Trade:
            self.forecasts.on_trade(message)
        elif type(message) is Drift:
            self.forecasts.on_drift(message)
        elif type(message) is Fired:
            self.stamp = message.stamp
        elif type(message) is Session:
            if message.link_ns != self.session.link_ns:
                self.void()
            self.session, self.stamp = message, message.stamp
