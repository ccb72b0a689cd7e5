"""Shares out one symbol's room under the limits.

Takes and converts that are waiting come first. Then come all triggers, then all quotes, each in
the order in which their strategies first spoke. Resting quotes count as room that can be won back.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from services.core.messages import BUY, SELL, Book, Trigger, Wants
from services.gateway.headroom import Headroom
from services.gateway.orders import LiveOrder
from services.gateway.triggers.armed import Slot, TriggerTable, holds, slot_of


@dataclass(slots=True)
class Plan:
    quotes: dict[tuple[str, int, int], int] = field(default_factory=dict)
    """The shares that should rest, by (strategy, side, price)."""
    triggers: list[tuple[Slot, Wants, Trigger, int]] = field(default_factory=list)
    withheld_by: list[str] = field(default_factory=list)
    """The symbols whose present book keeps a quote pulled."""
    kept: set[int] = field(default_factory=set)
    """The actions whose orders should stay in the book."""

    def surplus(self, live: list[LiveOrder], trading: bool) -> list[LiveOrder]:
        """The orders to cancel. The oldest quotes that are wanted stay, and come off `quotes`."""
        unwanted, missing = [], self.quotes
        for order in live:
            if order.cancel_ns or order.legs is not None or not (left := order.left):
                continue
            if order.origin != "quote":
                # ETC has no immediate-or-cancel: a take rests until we have seen what it got.
                if (order.acked and order.action not in self.kept) or not trading:
                    unwanted.append(order)
            elif missing.get(key := (order.strategy, order.side, order.price), 0) >= left:
                missing[key] -= left
            else:
                unwanted.append(order)
        return unwanted


def plan(
    all_wants: Collection[Wants],
    room: Headroom,
    position: int,
    urgent: list[LiveOrder],
    triggers: TriggerTable,
    books: Mapping[str, Book],
) -> Plan:
    """`urgent` are this symbol's takes, waiting or in flight; a quote in their way gives way."""
    made = Plan()
    pulled: list[tuple[str, int]] = []
    for wants in all_wants:
        strategy = wants.strategy
        made.kept.update(wants.keep)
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
                fired = triggers.fired[slot].order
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
