"""Backs off where the exchange rejects our orders, whatever reason it gives."""

from typing import NamedTuple

from services.core.actor import MS, SECOND
from services.gateway.orders import LiveOrder

FIRST_PAUSE_NS = 250 * MS
LONGEST_PAUSE_NS = 4 * SECOND
SHOWN_NS = 2 * SECOND
"""After a pause: time enough for the next order to be answered, or given up on."""
KINDS = ("RATE", "OPEN_ORDERS", "CLOSED", "POSITION", "LIMIT", "BANKRUPT", "LOGIN", "OTHER")
"""A reason's kind is the first of these words that it holds."""


def kind_of(reason: str) -> str:
    text = reason.upper()
    return next((kind for kind in KINDS if kind in text), "OTHER")


class _Pause(NamedTuple):
    until_ns: int
    length_ns: int
    reason: str


class Rejects:
    """A reject pauses its symbol and side. Another soon after the pause doubles it."""

    def __init__(self) -> None:
        self._pauses: dict[tuple[str, int], _Pause] = {}

    def clear(self) -> None:
        self._pauses.clear()

    def add(self, order: LiveOrder, reason: str, now_ns: int) -> None:
        key = (order.symbol, order.side)
        last, length_ns = self._pauses.get(key), FIRST_PAUSE_NS
        if last and order.sent_ns < last.until_ns + last.length_ns:
            length_ns = min(2 * last.length_ns, LONGEST_PAUSE_NS)
        self._pauses[key] = _Pause(now_ns + length_ns, length_ns, reason)

    def on_accepted(self, order: LiveOrder) -> None:
        if self._pauses and (pause := self._pauses.get(key := (order.symbol, order.side))):
            self._pauses[key] = pause._replace(reason="")

    def paused(self, symbol: str, side: int, now_ns: int) -> bool:
        if not self._pauses:
            return False
        pause = self._pauses.get((symbol, side))
        return pause is not None and now_ns < pause.until_ns

    def repeated(self, now_ns: int) -> dict[str, str]:
        """By symbol, the reason for a repeated reject, while nothing has been accepted since."""
        return {
            symbol: pause.reason
            for (symbol, _), pause in self._pauses.items()
            if pause.reason
            and pause.length_ns > FIRST_PAUSE_NS
            and now_ns < pause.until_ns + SHOWN_NS
        }
