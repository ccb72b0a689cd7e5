"""Invariant 10: a take or convert happens at most once, even if asked for again while under way."""

from services.core.actor import NEVER
from services.core.messages import Frame, Order, Out, Roster
from tickcrew.lab.faults.invariants import Invariant, require

Key = tuple[str, str, int, str]


class ActionChecker:
    def __init__(self) -> None:
        self._bots: tuple[str, ...] = ()
        """A team's own bot numbers its orders itself, and may send any number side by side."""
        self._sent: set[int] = set()
        self._under_way: dict[int, Key] = {}
        self._over_ns: dict[Key, int] = {}
        """When the last order of each kind was out."""

    def hear(self, frame: Frame) -> None:
        if (frame.source, frame.form) == ("gateway", "snapshot"):  # the old one's orders are void
            self._over_ns.update(dict.fromkeys(self._under_way.values(), 0))
            self._under_way.clear()
            return
        for message in frame.messages:
            if type(message) is Order and message.action:
                self._see(message)
            elif type(message) is Roster:
                self._bots = message.bots
            elif type(message) is Out and (key := self._under_way.pop(message.order, None)):
                self._over_ns[key] = frame.at_ns

    def _see(self, order: Order) -> None:
        once = Invariant.ACTIONS_HAPPEN_ONCE
        require(order.action not in self._sent, once, "a second order for one action: {}", order)
        self._sent.add(order.action)
        if order.strategy not in self._bots:
            key = (order.strategy, order.symbol, order.side, order.origin)
            afresh = order.trace.decided_ns >= self._over_ns.get(key, 0)
            require(afresh, once, "asked for while the last was under way: {}", order)
            self._under_way[order.id], self._over_ns[key] = key, NEVER
