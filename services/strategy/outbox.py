"""Turns what strategies have asked for into `Action`s and `Wants`, and remembers what stands."""

from collections.abc import Container, Iterable

from services.core.actor import MS
from services.core.messages import Action, Message, Trace, Wants
from services.strategy.intents import Intents
from services.strategy.market import Market
from services.strategy.memory import LAST_DEADLINE, Memory

TAKE_PATIENCE_NS = 100 * MS
"""A price that is older than this is not worth trading at."""
CONVERT_PATIENCE_NS = 300 * MS
"""Longer, since a convert has no price and may have to wait for quotes to be cancelled."""


class Outbox:
    def __init__(self, market: Market, memory: Memory) -> None:
        self._market = market
        self._marks = memory.marks
        self._wants: dict[tuple[str, str], Wants] = {}
        self._action_id = 0

    def standing(self) -> Iterable[Wants]:
        return self._wants.values()

    def publish(self, name: str, intents: Intents, trace: Trace, said: list[Message]) -> None:
        basis = self._market.stamp
        if intents.actions:
            from_ns = self._market.at_ns
            if trace.priced_ns and self._market.version > 1:  # it can outrun the book behind it
                from_ns = max(from_ns, trace.event_ns)
            for symbol, side, price, size in intents.actions.values():
                self._action_id = number = max(self._action_id + 1, trace.decided_ns)
                taking = price is not None
                deadline_ns = from_ns + (TAKE_PATIENCE_NS if taking else CONVERT_PATIENCE_NS)
                intents.underway[symbol, side, taking] = (deadline_ns, number)
                self._marks[LAST_DEADLINE + taking] = deadline_ns
                what = (name, symbol, side, price, size)
                said.append(Action(number, *what, deadline_ns, basis, trace))
            intents.actions.clear()
        for symbol in intents.changed:
            quotes, triggers = intents.quotes[symbol].values(), intents.triggers[symbol].values()
            wants = Wants(name, symbol, tuple(quotes), tuple(triggers), basis, trace)
            self._wants[name, symbol] = wants
            said.append(wants)
        intents.changed.clear()

    def withdraw(self, names: Container[str]) -> list[Message]:
        """For strategies that are no longer in their file."""
        gone = [key for key in self._wants if key[0] in names]
        for key in gone:
            del self._wants[key]
        return [Wants(name, symbol, basis=self._market.stamp) for name, symbol in gone]
