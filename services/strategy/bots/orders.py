"""One bot's orders, as intents.

    asked --Order--> sent --Out--> gone
      '--Refusal, Dropped, or a Pulse past the deadline--> gone, and never sent

Each order is an `Action` that goes whole or not at all, at most once. It rests for as long as its
id is in `Wants.keep`, so leaving it out is the cancel. The gateway's stream is in order, so a pulse
past an action's deadline, with no `Order` before it, proves that it will never be sent.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from services.core.actor import MS
from services.core.messages import Action, Fill, Message, Order, Trace, Wants

PATIENCE_NS = 500 * MS
"""Time for risk to get a first fair value, or for one of the bot's own cancels to make room."""
FIRST_ID = 2**62
"""The strategies number their actions by the clock, which stays under this."""


@dataclass(slots=True, eq=False)
class BotOrder:
    action: Action
    ref: int
    """How the bot knows it: its own order id at ETC, the socket that sent it at Optiver."""
    acked: bool = False
    cancels: int = 0
    done: bool = False
    fills: list[Fill] = field(default_factory=list)
    """Optiver: what its one ack will sum up."""
    unsaid: list[bytes] = field(default_factory=list)
    """ETC: lines about it that wait for an earlier order with the same id to be out."""
    after: list[bytes] = field(default_factory=list)
    """ETC: answers to later requests with the same id, which wait for it to be out."""


class ActionIds:
    """One series for all bots, which a restart does not repeat."""

    def __init__(self) -> None:
        self._last = 0

    def next(self, now_ns: int) -> int:
        self._last = max(self._last + 1, FIRST_ID + now_ns)
        return self._last


class BotOrders:
    def __init__(self, name: str, ids: ActionIds) -> None:
        self.asked: dict[int, BotOrder] = {}
        """By the action's id."""
        self.sent: dict[int, BotOrder] = {}
        """By the gateway's id."""
        self._name = name
        self._ids = ids
        self._strays: set[int] = set()
        """The gateway's ids of orders in this name that no connection of the bot knows."""
        self._abandoned: dict[int, int] = {}
        """The deadline of each action that may yet become such an order."""
        self._keep: defaultdict[str, dict[int, None]] = defaultdict(dict)
        self._wants: dict[str, Wants] = {}
        self._changed: dict[str, None] = {}
        self._actions: list[Action] = []

    @property
    def settled(self) -> bool:
        """Whether nothing from an earlier connection can still change the position."""
        return not (self._strays or self._abandoned)

    def place(
        self, ref: int, terms: tuple[str, int, int | None, int], basis: int, trace: Trace
    ) -> BotOrder:
        """`terms` are symbol, side, price and size. With no price, it is a convert."""
        number, deadline_ns = self._ids.next(trace.decided_ns), trace.decided_ns + PATIENCE_NS
        action = Action(number, self._name, *terms, deadline_ns, basis, trace, whole=True)
        self._actions.append(action)
        order = self.asked[number] = BotOrder(action, ref)
        return order

    def keep(self, order: BotOrder) -> None:
        symbol = order.action.symbol
        self._keep[symbol][order.action.id] = self._changed[symbol] = None

    def release(self, order: BotOrder) -> None:
        """Have it cancelled."""
        if self._keep[order.action.symbol].pop(order.action.id, True) is None:
            self._changed[order.action.symbol] = None

    def on_order(self, order: Order) -> bool:
        """Return whether the bot knows of it."""
        if ours := self.asked.pop(order.action, None):
            self.sent[order.id] = ours
        else:
            self._abandoned.pop(order.action, None)
            self._strays.add(order.id)
        return ours is not None

    def on_out(self, order_id: int) -> BotOrder | None:
        self._strays.discard(order_id)
        return self._finished(self.sent.pop(order_id, None))

    def never_sent(self, action_id: int) -> BotOrder | None:
        self._abandoned.pop(action_id, None)
        return self._finished(self.asked.pop(action_id, None))

    def overdue(self, pulse_ns: int) -> list[int]:
        deadlines = self._abandoned | {n: one.action.deadline_ns for n, one in self.asked.items()}
        return [number for number, deadline_ns in deadlines.items() if deadline_ns <= pulse_ns]

    def _finished(self, order: BotOrder | None) -> BotOrder | None:
        if order:  # an id that is over keeps nothing, so no `Wants` need say that it has gone
            order.done = True
            self._keep[order.action.symbol].pop(order.action.id, None)
        return order

    def abandon(self) -> None:
        """The bot has gone, and its orders go too."""
        self._abandoned |= {n: one.action.deadline_ns for n, one in self.asked.items()}
        self._strays.update(self.sent)
        self.asked, self.sent = {}, {}
        self._changed |= {symbol: None for symbol, kept in self._keep.items() if kept}
        self._keep.clear()

    def forget_strays(self) -> None:
        """Before a snapshot, which lists those that are left."""
        self._strays.clear()

    def new_link(self) -> None:
        """The gateway sends nothing that was asked for on an earlier link."""
        self._abandoned.clear()

    def intents(self, basis: int, trace: Trace) -> list[Message]:
        """What is new. `Wants` go first, so that no order is acked before it is kept."""
        said: list[Message] = []
        for symbol in self._changed:
            keep = tuple(self._keep[symbol])
            self._wants[symbol] = Wants(self._name, symbol, basis=basis, trace=trace, keep=keep)
            said.append(self._wants[symbol])
        said += self._actions
        self._changed, self._actions = {}, []
        return said

    @property
    def has_news(self) -> bool:
        return bool(self._changed or self._actions)

    def snapshot(self) -> list[Wants]:
        return list(self._wants.values())
