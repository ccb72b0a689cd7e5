"""The lines that `tickcrew up` prints while the bot trades."""

import time
from collections.abc import Iterator

from services.core.instruments import Instruments
from services.core.messages import (
    BUY,
    Account,
    Adjustment,
    Fill,
    Message,
    Profit,
    Refusal,
    Roster,
    Session,
    Terms,
)
from tickcrew.views.wording import adjustment_text

KINDS: dict[str, tuple[type[Message], ...]] = {
    "gateway": (Session, Fill, Adjustment, Account),
    "strategy": (Roster,),
    "risk": (Profit, Terms, Refusal),
}
FILL_LINE_S = 0.25
"""Fills that come faster than this share a line."""
_ROUTINE = ("POSITION_LIMIT", "NO_FAIR_VALUE", "HALTED")


class Ticker:
    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self._pnl = 0.0
        self._latest: Fill | None = None
        self._unshown = 0
        self._shown_at = 0.0
        self._states: dict[object, str] = {}

    def _news(self, topic: object, state: str) -> Iterator[str]:
        if state != self._states.get(topic, ""):
            self._states[topic] = state
            yield from filter(None, [state])

    def _hear(self, message: Message) -> Iterator[str]:
        match message:
            case Fill():
                self._latest, self._unshown = message, self._unshown + 1
            case Profit():
                self._pnl = message.pnl
            case Session():
                yield from self._news("trouble", message.trouble)
                if message.open or "market" in self._states:
                    state = "open" if message.open else "closed" if message.ended else ""
                    yield from self._news("market", state and f"the market is {state}")
            case Adjustment():
                yield from self._news((message.round, message.entry), adjustment_text(message))
            case Account():
                doubt = ", ".join(message.doubt)
                cure = "see `tickcrew status`"
                yield from self._news("doubt", doubt and f"in doubt about {doubt}; {cure}")
            case Terms():
                cure = "; `tickcrew resume` trades again" * message.halted
                yield from self._news("risk", message.reason and f"risk: {message.reason}{cure}")
            case Refusal() if message.code not in _ROUTINE:
                topic = (message.strategy, message.code)
                yield from self._news(topic, f"risk refuses {message.strategy}: {message.code}")
            case Roster():
                for name in message.params:
                    why = message.failed.get(name, "")
                    yield from self._news(("failed", name), why and f"{name} has stopped: {why}")

    def lines(self, messages: list[Message], disk_trouble: str) -> Iterator[str]:
        yield from self._news("disk", disk_trouble)
        for message in messages:
            yield from self._hear(message)
        fill, now = self._latest, time.monotonic()
        if fill and now - self._shown_at >= FILL_LINE_S:
            price = fill.price * self._instruments[fill.symbol].tick
            what = f"{'bought' if fill.side == BUY else 'sold'} {fill.size} {fill.symbol}"
            more = f"+{self._unshown - 1} more" if self._unshown > 1 else ""
            fill_text = f"{what} at {price:g} ({fill.strategy})"
            yield f"{fill_text:<42} {more:<9} profit {self._pnl:>10,.0f}"
            self._latest, self._unshown, self._shown_at = None, 0, now
