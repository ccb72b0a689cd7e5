"""Takes and converts. Each is sent at most once, and may wait for our own quotes to make way."""

from dataclasses import dataclass
from enum import Enum

from services.core.messages import Action, Dropped, Trace
from services.gateway.headroom import Headroom
from services.gateway.orders import LiveOrder
from services.gateway.outbox import Outbox
from services.gateway.sender import Sender
from services.gateway.state import TradingState

MAX_WAITING = 200


class Drop(Enum):
    """Why the gateway gives up on an order that risk approved."""

    TOO_LATE = "It reached the gateway after its deadline, or was meant for an earlier connection."
    NOT_TRADING = "Trading was halted, or a service was down."
    CLOSED = "The symbol was not open."
    AFTER_REJECT = "The exchange had just rejected an order on that side."
    POSITION_LIMIT = "With the orders already sent, it could have passed the position limit."
    SELF_TRADE = "It would have traded with one of our own orders."
    MESSAGE_RATE = "The exchange's message rate was used up."
    OPEN_ORDERS = "The most orders that may be open at once (`max_open_orders`) were open."


@dataclass(slots=True)
class _Waiting:
    order: LiveOrder
    deadline_ns: int
    trace: Trace
    whole: bool = False
    held_by: Drop = Drop.TOO_LATE


class ActionQueue:
    def __init__(self, state: TradingState, sender: Sender, outbox: Outbox) -> None:
        self.waiting: list[_Waiting] = []
        self.leftover: dict[str, Headroom] = {}
        """By symbol, the room that the last reconciling did not use."""
        self._state = state
        self._sender = sender
        self._outbox = outbox
        self._deadlines_ns: dict[int, int] = {}
        """Of the actions that were taken in, by id. Past its deadline, a repeat is too late."""

    def forget_expired(self, now_ns: int) -> None:
        self._deadlines_ns = {n: at for n, at in self._deadlines_ns.items() if at > now_ns}

    def submit(self, action: Action, now_ns: int) -> None:
        state, symbol = self._state, action.symbol
        if action.id in self._deadlines_ns or symbol not in state.instruments:
            return None
        self._deadlines_ns[action.id] = action.deadline_ns
        terms = (action.strategy, symbol, action.side, action.price or 0, action.size)
        order = LiveOrder(*terms, "take", None, action.id)
        if action.basis < state.link_stamp or now_ns >= action.deadline_ns:
            return self._drop(order, Drop.TOO_LATE)
        if action.price is None:
            order.origin = "convert"
            order.legs = state.instruments[symbol].legs(action.side * action.size)
        elif self._can_go_now(order, now_ns) and not (action.whole and self.waiting):
            self._sender.send(order, action.trace)
            return state.touch(symbol)
        return self.enqueue(order, action.deadline_ns, action.trace, action.whole)

    def _can_go_now(self, take: LiveOrder, now_ns: int) -> bool:
        room = self.leftover.get(take.symbol)
        return (
            room is not None
            and now_ns < self._state.checked_until_ns
            and take.size <= room.free(take.strategy, take.side)
            and not self._sender.rejects.paused(take.symbol, take.side, now_ns)
            and not self._sender.crossed_by(take)
        )

    def enqueue(
        self, order: LiveOrder, deadline_ns: int, trace: Trace, whole: bool = False
    ) -> None:
        if len(self.waiting) < MAX_WAITING:
            self.waiting.append(_Waiting(order, deadline_ns, trace, whole))
            self._state.touch(order.symbol)
        else:
            self._drop(order, Drop.MESSAGE_RATE)

    def touching(self, symbol: str) -> list[LiveOrder]:
        return [each.order for each in self.waiting if symbol in each.order.symbols]

    def drop_all(self) -> None:
        for each in self.waiting:
            self._drop(each.order, Drop.TOO_LATE)
        self.waiting = []

    def send_waiting(self, now_ns: int) -> None:
        """Send each that has room. A strategy's whole orders leave in the order that they came."""
        waiting, self.waiting = self.waiting, []
        blocked: dict[str, Drop] = {}
        for each in waiting:
            order = each.order
            if order.strategy in blocked and now_ns < each.deadline_ns:
                each.held_by = blocked[order.strategy]  # unexamined, as a bot may queue hundreds
                self.waiting.append(each)
                continue
            self._sender.recount(now_ns)
            if why := self._hopeless(each, now_ns):
                self._drop(order, why)
            elif (why := self._obstacle(order, now_ns)) is Drop.MESSAGE_RATE and each.whole:
                self._drop(order, why)  # or a bot that is too fast would have every order go late
            elif why:
                each.held_by = why
                self.waiting.append(each)
                self._state.retry(now_ns)
                if each.whole:
                    blocked[order.strategy] = why
            else:
                self._sender.send(order, each.trace)
            self._state.touch(*order.symbols)

    def _hopeless(self, each: _Waiting, now_ns: int) -> Drop | None:
        """Why waiting would not help, if so. A take is cut to the room that there can be."""
        order, state = each.order, self._state
        if now_ns >= each.deadline_ns:
            return each.held_by
        if not state.trading(order.symbol, now_ns):
            return Drop.NOT_TRADING if order.symbol in state.open else Drop.CLOSED
        # A bot hears its own rejects, and one bad order must not cost it the good ones after it.
        if not each.whole and self._sender.rejects.paused(order.symbol, order.side, now_ns):
            return Drop.AFTER_REJECT
        if any(state.keeps(other) for other in self._sender.crossed_by(order)):
            return Drop.SELF_TRADE
        if order.legs is None and not each.whole:
            room = state.headroom(order.symbol, quotes_yield=True)
            order.size = min(order.size, room.free(order.strategy, order.side))
            return Drop.POSITION_LIMIT if order.size <= 0 else None
        if self._fits(order, quotes_yield=True) or (each.whole and self._room_is_coming(order)):
            return None
        return Drop.POSITION_LIMIT

    def _room_is_coming(self, order: LiveOrder) -> bool:
        """A bot cancels an order and replaces it at once. The first can fill until it is out."""
        live = self._sender.orders.touching
        return any(
            other.origin != "quote" and not self._state.keeps(other)
            for symbol in order.symbols
            for other in live[symbol]
        )

    def _obstacle(self, order: LiveOrder, now_ns: int) -> Drop | None:
        if self._sender.spare <= 0:
            return Drop.OPEN_ORDERS if self._sender.recount(now_ns) > 0 else Drop.MESSAGE_RATE
        if self._sender.crossed_by(order):
            return Drop.SELF_TRADE
        return None if self._fits(order, quotes_yield=False) else Drop.POSITION_LIMIT

    def _fits(self, order: LiveOrder, *, quotes_yield: bool) -> bool:
        return all(
            self._state.headroom(symbol, quotes_yield=quotes_yield).admits(order, symbol)
            for symbol in order.symbols
        )

    def _drop(self, order: LiveOrder, why: Drop) -> None:
        order.done = True
        self._outbox.funnel.explain(order.strategy, "dropped", why.name, why.value)
        if order.action:
            self._outbox.put(Dropped(order.action, order.strategy, order.symbol, why.name))
