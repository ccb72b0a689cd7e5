"""Invariant 10: a take or convert happens at most once, even if asked for again while under way."""

from services.core.actor import NEVER
from services.core.messages import Frame, Order, Out
from tickcrew.lab.faults.invariants import Invariant, require

BOT = "random-bot"
"""A team's own bot numbers its orders itself, and may send any number side by side."""

Key = tuple[str, str, int, str]


class ActionChecker:
    """Reads the gateway's stream."""

    def __init__(self) -> None:
        self._sent: set[int] = set()
        self._under_way: dict[int, Key] = {}
        self._over_ns: dict[Key, int] = {}
        """When the last order of each kind was out."""

    def hear(self, frame: Frame) -> None:
        if frame.form == "snapshot":  # of a new gateway, which has none of the old one's orders
            self._over_ns.update(dict.fromkeys(self._under_way.values(), 0))
            self._under_way.clear()
            return
        for message in frame.messages:
            if type(message) is Order and message.action:
                self._see(message)
            elif type(message) is Out and (key := self._under_way.pop(message.order, None)):
                self._over_ns[key] = frame.at_ns

    def _see(self, order: Order) -> None:
        once = Invariant.ACTIONS_HAPPEN_ONCE
        require(order.action not in self._sent, once, "a second order for one action: {}", order)
        self._sent.add(order.action)
        if order.strategy != BOT:
            key = (order.strategy, order.symbol, order.side, order.origin)
            afresh = order.trace.decided_ns >= self._over_ns.get(key, 0)
            require(afresh, once, "asked for while the last was under way: {}", order)
            self._under_way[order.id], self._over_ns[key] = key, NEVER
