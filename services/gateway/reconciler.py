"""Turns approved intents into the fewest orders and cancels, and makes the last check.

Nothing here reacts to a message directly. Whatever changes a symbol's state marks it dirty, and
`work` then compares what is wanted with what is out there. The one exception is a trigger, whose
room was reserved and whose bytes were made when it was armed: see `on_book`, `on_trade`, `on_fill`.
"""

from dataclasses import dataclass

from services.core.actor import MS, NEVER
from services.core.instruments import Instruments
from services.core.messages import Action, Book, Fired, Message, Terms, Trace, Trade, Wants
from services.gateway.bookkeeper import Bookkeeper
from services.gateway.headroom import Headroom
from services.gateway.orders import LiveOrder
from services.gateway.plan import Plan, plan
from services.gateway.sender import Sender, Venue
from services.gateway.triggers import ArmedTrigger, FiredTrigger, Triggers, holds, is_simple

RETRY_NS = 25 * MS
TRIGGER_PATIENCE_NS = 50 * MS
"""How long a fired order waits for one of our own quotes to get out of its way."""
MAX_WAITING = 200


@dataclass(slots=True)
class _Waiting:
    order: LiveOrder
    deadline_ns: int
    trace: Trace


class OrderReconciler:
    def __init__(
        self,
        instruments: Instruments,
        venue: Venue,
        sender: Sender,
        bookkeeper: Bookkeeper,
        said: list[Message],
    ) -> None:
        self.books: dict[str, Book] = {}
        self.triggers = Triggers()
        self.stamp = 0
        self.lease_ns = 0
        self.hot_until_ns = 0
        """Until then, a reflex may write the `wire` of a shot that an event hits, and then call
        `written`. Any change ends that, until the next `work`."""
        self.retry_ns = NEVER
        self._instruments = instruments
        self._venue = venue
        self._sender = sender
        self._orders = sender.orders
        self._bookkeeper = bookkeeper
        self._said = said
        self._open: tuple[str, ...] = ()
        self._link_stamp = 0
        self._terms = Terms()
        self._wants: dict[str, dict[str, Wants]] = {symbol: {} for symbol in instruments}
        self._waiting: list[_Waiting] = []
        self._done_actions: dict[int, int] = {}
        self._leftover: dict[str, Headroom] = {}
        self._dirty: dict[str, Trace | None] = {}
        self._withheld: dict[str, dict[str, None]] = {}

    # --- What changes the picture ---------------------------------------------------------------

    def touch(self, *symbols: str) -> None:
        """Have `work` look at these symbols, or at all."""
        self.hot_until_ns = 0
        for symbol in symbols or self._instruments:
            self._dirty.setdefault(symbol, None)

    def _new_stamp(self, now_ns: int) -> int:
        self.stamp = max(self.stamp + 1, now_ns)
        return self.stamp

    def new_link(self, now_ns: int) -> None:
        """All that was known or wanted on the last link is void."""
        self._link_stamp = self._new_stamp(now_ns)
        self.books.clear()
        self.triggers.spent.clear()
        self._waiting.clear()
        self.forget_wants()

    def set_open(self, symbols: tuple[str, ...]) -> None:
        self._open = symbols
        for symbol in self._instruments:
            self.triggers.disarm_all(symbol)
        self.touch()

    def set_terms(self, terms: Terms) -> None:
        self._terms = terms
        self.touch()

    def set_lease(self, until_ns: int, now_ns: int) -> None:
        if (now_ns < until_ns) != bool(self.lease_ns):
            self.touch()
        self.lease_ns = until_ns if now_ns < until_ns else 0
        self.hot_until_ns = min(self.hot_until_ns, self.lease_ns)
        self._done_actions = {n: at for n, at in self._done_actions.items() if at > now_ns}

    def forget_wants(self) -> None:
        for wants in self._wants.values():
            wants.clear()
        self.touch()

    def want(self, wants: Wants) -> None:
        if wants.symbol in self._wants and wants.basis >= self._link_stamp:
            self._wants[wants.symbol][wants.strategy] = wants
            self._dirty[wants.symbol] = wants.trace

    def act(self, action: Action, now_ns: int) -> None:
        fresh = action.basis >= self._link_stamp and now_ns < action.deadline_ns
        if not fresh or action.id in self._done_actions or action.symbol not in self._instruments:
            return
        self._done_actions[action.id] = action.deadline_ns
        what = (action.strategy, action.symbol, action.side, action.price or 0, action.size)
        order = LiveOrder(*what, "take")
        if action.price is None:
            legs = self._instruments[action.symbol].legs(action.side * action.size)
            order = LiveOrder(*what, "convert", legs)
        elif self._has_way(order, now_ns):
            self._sender.send(order, action.trace)
            return self.touch(order.symbol)
        return self._wait(order, action.deadline_ns, action.trace)

    def _has_way(self, take: LiveOrder, now_ns: int) -> bool:
        """Whether it fits in the room that the last `work` left over, and nothing has changed."""
        room = self._leftover.get(take.symbol)
        return (
            room is not None
            and now_ns < self.hot_until_ns
            and take.size <= room.free(take.strategy, take.side)
            and not self._sender.paused(take.symbol, take.side, now_ns)
            and self._is_clear(take)
        )

    def _wait(self, order: LiveOrder, deadline_ns: int, trace: Trace) -> None:
        if len(self._waiting) < MAX_WAITING:
            self._waiting.append(_Waiting(order, deadline_ns, trace))
            self.touch(order.symbol)
        else:
            order.done = True

    def finished(self, order: LiveOrder, reason: str = "") -> None:
        self._sender.finish(order, reason)
        self.touch(*(order.legs or (order.symbol,)))
        if order.origin == "trigger":
            for slot, spent in self.triggers.spent.items():
                if spent.order is order:
                    spent.book = self.books.get(slot[3])

    # --- The fast way ---------------------------------------------------------------------------

    def on_book(self, book: Book, now_ns: int, current: bool = True) -> None:
        """`current` is false for a book that may be out of date, as in a backlog."""
        symbol = book.symbol
        if current:
            for armed in self.triggers.on_book.get(symbol, ()):
                if holds(armed.when, book):
                    self._fire(armed, now_ns, Trace(now_ns))
        self.books[symbol] = book
        if symbol in self._withheld:
            self.touch(*self._withheld.pop(symbol))

    def on_trade(self, symbol: str, side: int, price: int, size: int, now_ns: int) -> None:
        for armed in self.triggers.on_trade.get(symbol, ()):
            when = armed.when
            if size >= when.min_size and when.side in (0, side) and when.low <= price <= when.high:
                self._fire(armed, now_ns, Trace(now_ns))
        self._said.append(Trade(symbol, price, size, side))

    def on_fill(self, filled: LiveOrder, size: int, now_ns: int) -> bool:
        """Return whether a trigger fired."""
        fired = False
        for armed in self.triggers.on_fill.get(filled.symbol, ()):
            if armed.when.side != filled.side or armed.wants.strategy != filled.strategy:
                continue
            order, shares = armed.order, round(size * armed.when.ratio)
            if order is None or shares > 0:
                if order and shares < order.size:
                    order.size = shares
                    self._venue.prepare(order)
                self._fire(armed, now_ns, Trace(now_ns))
                fired = True
        return fired

    def written(self, armed: ArmedTrigger, now_ns: int) -> None:
        """The venue has written this shot's `wire`."""
        if armed.order:
            self._sender.sent(armed.order, Trace(now_ns))
        else:
            self._sender.cancelled(armed.pulls, now_ns)
        self._spend(armed, now_ns)

    def _fire(self, armed: ArmedTrigger, now_ns: int, trace: Trace) -> None:
        order, sender = armed.order, self._sender
        if order is None:
            # An earlier line of the same read may have ended one of the orders.
            if pulls := [o for o in armed.pulls if not (o.done or o.cancel_ns)]:
                sender.cancel(pulls, now_ns)
        elif now_ns >= self.lease_ns:
            return
        elif sender.spare > 0 and self._is_clear(order):
            self._venue.transmit(order, trace.event_ns)
            sender.sent(order, trace)
        else:
            self._wait(order, now_ns + TRIGGER_PATIENCE_NS, trace)
        self._spend(armed, now_ns)

    def _spend(self, armed: ArmedTrigger, now_ns: int) -> None:
        order, symbol = armed.order, armed.wants.symbol
        self.triggers.disarm(armed)
        before = self.triggers.spent.get(armed.slot)
        shares = (before.shares if before else 0) + (order.size if order else 0)
        self.triggers.spent[armed.slot] = FiredTrigger(self._new_stamp(now_ns), shares, order)
        self._said.append(Fired(armed.wants.strategy, symbol, self.stamp))
        self.touch(symbol)

    def _is_clear(self, order: LiveOrder) -> bool:
        if order.legs is not None or not self._venue.rests_orders:
            return True
        return not self._orders.crossed(order.symbol, order.side, order.price)

    # --- The thorough way -----------------------------------------------------------------------

    def work(self, now_ns: int) -> None:
        while self._dirty:
            if self._waiting:
                self._send_waiting(now_ns)
            dirty, self._dirty = self._dirty, {}
            for symbol, trace in dirty.items():
                self._settle(symbol, trace or Trace(now_ns), now_ns)
        self.hot_until_ns = self.lease_ns if self._sender.spare > 0 else 0

    def _trading(self, symbol: str, now_ns: int) -> bool:
        return now_ns < self.lease_ns and not self._terms.halted and symbol in self._open

    def _room(self, symbol: str, *, quotes_yield: bool) -> Headroom:
        account = self._bookkeeper.account
        return Headroom(symbol, self._terms, account, self._orders, quotes_yield=quotes_yield)

    def _fits(self, order: LiveOrder, *, quotes_yield: bool) -> bool:
        return all(
            self._room(symbol, quotes_yield=quotes_yield).admits(order, symbol)
            for symbol in order.legs or (order.symbol,)
        )

    def _send_waiting(self, now_ns: int) -> None:
        """Send each take and convert that has room. The rest wait while quotes make way."""
        waiting, self._waiting = self._waiting, []
        for each in waiting:
            order = each.order
            symbols = order.legs or (order.symbol,)
            if order.legs is None:
                free = self._room(order.symbol, quotes_yield=True).free(order.strategy, order.side)
                order.size = min(order.size, free)
            self._sender.recount(now_ns)
            if (
                now_ns >= each.deadline_ns
                or not self._trading(order.symbol, now_ns)
                or self._sender.paused(order.symbol, order.side, now_ns)
                or order.size <= 0
                or (order.legs is not None and not self._fits(order, quotes_yield=True))
            ):
                order.done = True
            elif (
                self._sender.spare > 0
                and self._is_clear(order)
                and self._fits(order, quotes_yield=False)
            ):
                self._sender.send(order, each.trace)
            else:
                self._waiting.append(each)
                self._retry(now_ns)
            self.touch(*symbols)

    def _retry(self, now_ns: int) -> None:
        self.retry_ns = min(self.retry_ns, now_ns + RETRY_NS)

    def _settle(self, symbol: str, trace: Trace, now_ns: int) -> None:
        self.triggers.disarm_all(symbol)
        live = self._orders.touching[symbol]
        trading = self._trading(symbol, now_ns)
        made = Plan()
        waiting = [w.order for w in self._waiting if symbol in (w.order.legs or (w.order.symbol,))]
        if trading and self._wants[symbol]:
            room = self._room(symbol, quotes_yield=True)
            for order in waiting:
                room.reserve(order, symbol)
            urgent = [o for o in (*live, *waiting) if o.origin != "quote" and o.legs is None]
            position = self._bookkeeper.account.total.position(symbol)
            wants = self._wants[symbol].values()
            made = plan(wants, room, position, urgent, self.triggers, self.books)
            for watched in made.withheld_by:
                self._withheld.setdefault(watched, {})[symbol] = None
        if self._venue.rests_orders and (surplus := made.surplus(live, trading)):
            self._sender.cancel(surplus, now_ns)
        if not trading:
            self._leftover.pop(symbol, None)
            return
        room = self._leftover[symbol] = self._room(symbol, quotes_yield=False)
        for order in waiting:
            room.reserve(order, symbol)
        if made.triggers or any(made.quotes.values()):
            self._place(symbol, made, room, trace, now_ns)

    def _place(self, symbol: str, made: Plan, room: Headroom, trace: Trace, now_ns: int) -> None:
        sender, ready = self._sender, []
        for slot, wants, trigger, planned in made.triggers:
            armed = ArmedTrigger(slot, wants, trigger, trigger.when)
            if not planned:
                ready.append(armed)
            elif sender.paused(symbol, trigger.side, now_ns):
                self._retry(now_ns)
            elif size := room.grant(wants.strategy, trigger.side, planned):
                what = (wants.strategy, symbol, trigger.side, trigger.price, size)
                armed.order = LiveOrder(*what, "trigger")
                ready.append(armed)
        for (strategy, side, price), missing in made.quotes.items():
            if not missing or self._orders.crossed(symbol, side, price):
                continue
            if sender.paused(symbol, side, now_ns) or not sender.may_quote(now_ns):
                self._retry(now_ns)
            elif size := room.grant(strategy, side, missing):
                sender.send(LiveOrder(strategy, symbol, side, price, size, "quote"), trace)
        sender.recount(now_ns)
        for armed in ready:
            self._arm(armed, trace, now_ns)

    def _arm(self, armed: ArmedTrigger, trace: Trace, now_ns: int) -> None:
        if armed.order is None:
            owner = (armed.wants.strategy, armed.trigger.side, "quote", 0)
            live = self._orders.touching[armed.wants.symbol]
            armed.pulls = [o for o in live if (o.strategy, o.side, o.origin, o.cancel_ns) == owner]
            if armed.pulls:
                armed.wire = self._venue.cancel_bytes(armed.pulls) if is_simple(armed.when) else b""
                self.triggers.arm(armed)
            return
        self._venue.prepare(armed.order)
        if is_simple(armed.when) and self._is_clear(armed.order):
            armed.wire = armed.order.wire
        self.triggers.arm(armed)
        book, spent = self.books.get(armed.when.symbol), self.triggers.spent.get(armed.slot)
        if (
            armed.when.on == "book"
            and holds(armed.when, book)
            and not (spent and spent.book is book)
        ):
            self._fire(armed, now_ns, trace)
