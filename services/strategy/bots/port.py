"""What the two contests' ports share: bus messages go in, and the exchange's bytes come out."""

from collections import deque
from dataclasses import dataclass, field

from services.core.actor import SECOND
from services.core.funnel import FunnelCounts
from services.core.ledger import Holding
from services.core.messages import (
    Account,
    Book,
    Dropped,
    Message,
    Order,
    Pulse,
    Refusal,
    Session,
    Trace,
)
from services.core.settings import Settings
from services.strategy.bots.orders import ActionIds, BotOrder, BotOrders

TOO_FAST = "MESSAGE_RATE"
TOO_LATE = "TOO_LATE"
UNKNOWN_SYMBOL = "UNKNOWN_SYMBOL"


@dataclass(slots=True)
class View:
    """What all the ports know of the exchange."""

    settings: Settings
    alone: bool
    """Whether one bot is all that trades, so that the whole account is its own."""
    funnel: FunnelCounts
    ids: ActionIds = field(default_factory=ActionIds)
    session: Session = field(default_factory=Session)
    account: Account = field(default_factory=Account)
    books: dict[str, Book] = field(default_factory=dict)
    event_ns: int = 0
    """When the gateway got the last thing that it passed on."""
    ready: bool = False
    """Whether an order would find the exchange connected and all the services at work."""

    def holding(self, name: str) -> Holding:
        return self.account.total if self.alone else self.account.strategies.get(name, Holding())


class Port:
    """A connection, or at Optiver a socket of the bot's, is known by a number."""

    def __init__(self, name: str, view: View) -> None:
        self.name = name
        self.view = view
        self.orders = BotOrders(name, view.ids)
        self.outbox: list[tuple[int, bytes | None]] = []
        """What to send to the bot, in order. None closes the connection."""
        self.dismissed = False
        """Whether the bot was last told that trading is over, which it may well exit on."""
        rate = view.settings.rate_limit or (500 if view.settings.venue == "etc" else 2_000)
        self._placed_ns: deque[int] = deque(maxlen=rate)

    # --- For each contest to fill in ------------------------------------------------------------

    @property
    def attached(self) -> bool:
        """Whether a bot is there."""
        raise NotImplementedError

    def receive(self, conn: int, data: bytes | None, now_ns: int) -> None:
        """None: the bot has closed the connection."""
        raise NotImplementedError

    def tell(self, message: Message) -> None:
        """Pass on what the gateway has said. The view has not yet taken it in."""
        raise NotImplementedError

    def refuse(self, order: BotOrder, code: str) -> None:
        raise NotImplementedError

    def lose_track(self) -> None:
        """Some of what the gateway said may not have been passed on."""
        raise NotImplementedError

    def detach(self) -> None:
        """The bot's process has ended."""
        raise NotImplementedError

    def end_step(self, now_ns: int) -> None:
        pass

    # --- Shared ---------------------------------------------------------------------------------

    def hear(self, message: Message) -> None:
        if type(message) is Order:
            if message.strategy == self.name and not self.orders.on_order(message):
                self.on_stray()
        elif type(message) is Dropped or type(message) is Refusal:
            if order := self.orders.never_sent(message.action):
                self.refuse(order, message.code)
        elif type(message) is Pulse:
            for number in self.orders.overdue(message.at_ns):
                if order := self.orders.never_sent(number):
                    self.explain(TOO_LATE, "Risk did not answer in time; see `tickcrew status`.")
                    self.refuse(order, TOO_LATE)
        else:
            self.tell(message)

    def on_stray(self) -> None:
        """An order that an earlier life of the bot asked for has been sent."""

    def explain(self, code: str, sentence: str) -> None:
        self.view.funnel.explain(self.name, "dropped", code, sentence)

    def objection(self, symbol: str, now_ns: int) -> str:
        """Count a new order, and say why it cannot even be asked for. This bounds the bus."""
        self.view.funnel.count(self.name, "intents")
        placed_ns = self._placed_ns
        if len(placed_ns) == placed_ns.maxlen and now_ns - placed_ns[0] < SECOND:
            self.explain(TOO_FAST, f"The bot sent over {len(placed_ns)} orders in a second.")
            return TOO_FAST
        placed_ns.append(now_ns)
        if symbol not in self.view.settings.instruments:
            cure = "if the exchange lists it, add it under [instruments]"
            self.explain(UNKNOWN_SYMBOL, f"There is no symbol {symbol[:32]!r}; {cure}.")
            return UNKNOWN_SYMBOL
        return ""

    def trace(self, now_ns: int) -> Trace:
        """The latest event is the best guess at what the bot was answering."""
        return Trace(self.view.event_ns or now_ns, 0, now_ns)

    def place(self, ref: int, terms: tuple[str, int, int | None, int], now_ns: int) -> BotOrder:
        return self.orders.place(ref, terms, self.view.session.stamp, self.trace(now_ns))
