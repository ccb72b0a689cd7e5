"""Shares out one symbol's room under the limits.

Takes and converts that are waiting come first. Then come all triggers, then all quotes, each in
the order in which their strategies first spoke. Resting quotes count as room that can be won back.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from services.core.messages import BUY, SELL, Account, Book, Terms, Trigger, Wants
from services.gateway.orders import Orders, Working
from services.gateway.triggers import Slot, Triggers, holds, slot_of

PLENTY = 2**40


class Room:
    """The shares that can still be ordered in one symbol, if all that is in flight fills."""

    def __init__(
        self, symbol: str, terms: Terms, account: Account, orders: Orders, *, quotes_yield: bool
    ) -> None:
        limit = 0 if terms.reduce_only else terms.limits.get(symbol, 0)
        position = account.total.position(symbol)
        sold, bought = account.doubt.get(symbol, (0, 0))
        self._shared = {BUY: limit - position - bought, SELL: limit + position - sold}
        self._own: dict[tuple[str, int], int] = {}
        for strategy, own_limit in terms.strategy_limits.items():
            holding = account.strategies.get(strategy)
            for side in (BUY, SELL):
                held = holding.position(symbol) if holding else 0
                self._own[strategy, side] = own_limit - side * held
        for order in orders.touching[symbol]:
            if not (quotes_yield and order.origin == "quote"):
                self.reserve(order, symbol)

    def free(self, strategy: str, side: int) -> int:
        return min(self._shared[side], self._own.get((strategy, side), PLENTY))

    def take(self, strategy: str, side: int, shares: int) -> None:
        self._shared[side] -= shares
        if (strategy, side) in self._own:
            self._own[strategy, side] -= shares

    def reserve(self, order: Working, symbol: str) -> None:
        side = order.side if order.legs is None else BUY if order.legs[symbol] > 0 else SELL
        self.take(order.strategy, side, order.reaches(symbol, side))

    def grant(self, strategy: str, side: int, shares: int) -> int:
        """Take as much of `shares` as is free."""
        shares = max(0, min(shares, self.free(strategy, side)))
        self.take(strategy, side, shares)
        return shares


@dataclass(slots=True)
class Plan:
    quotes: dict[tuple[str, int, int], int] = field(default_factory=dict)
    """The shares that should rest, by (strategy, side, price)."""
    triggers: list[tuple[Slot, Wants, Trigger, int]] = field(default_factory=list)
    withheld_by: list[str] = field(default_factory=list)
    """The symbols whose present book keeps a quote pulled."""


def plan(
    all_wants: Collection[Wants],
    room: Room,
    position: int,
    urgent: list[Working],
    triggers: Triggers,
    books: Mapping[str, Book],
) -> Plan:
    """`urgent` are this symbol's takes, waiting or in flight; a quote in their way gives way."""
    made = Plan()
    pulled: list[tuple[str, int]] = []
    for wants in all_wants:
        strategy = wants.strategy
        reach = {BUY: position, SELL: -position}
        for order in urgent:
            if order.strategy == strategy:
                reach[order.side] += order.left
        for trigger in wants.triggers:
            slot, side, when = slot_of(wants, trigger), trigger.side, trigger.when
            shares = triggers.shares_left(slot, wants, trigger)
            if trigger.size == 0:
                if when.on == "book" and holds(when, books.get(when.symbol)):
                    made.withheld_by.append(when.symbol)
                    pulled.append((strategy, side))
                elif shares is None:
                    pulled.append((strategy, side))
                else:
                    made.triggers.append((slot, wants, trigger, 0))
                continue
            size = shares
            if size is None:  # off for a moment; keep its room, or quotes would fill and leave it
                fired = triggers.spent[slot].order
                size = trigger.size - (fired.left if fired and not fired.done else 0)
            if trigger.up_to is not None:
                size = min(size, side * trigger.up_to - reach[side])
            size = room.grant(strategy, side, size)
            reach[side] += size
            if size and shares is not None:
                made.triggers.append((slot, wants, trigger, size))
    for wants in all_wants:
        strategy, reach = wants.strategy, {BUY: position, SELL: -position}
        for quote in wants.quotes:
            side, size = quote.side, quote.size
            if (strategy, side) in pulled or (
                urgent and any(o.crosses(side, quote.price) for o in urgent)
            ):
                continue
            if quote.up_to is not None:
                size = min(size, side * quote.up_to - reach[side])
            if size := room.grant(strategy, side, size):
                reach[side] += size
                key = (strategy, side, quote.price)
                made.quotes[key] = made.quotes.get(key, 0) + size
    return made
