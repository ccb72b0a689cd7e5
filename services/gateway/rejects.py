"""Backs off where the exchange rejects our orders, whatever reason it gives."""

from typing import NamedTuple

from services.core.actor import MS, SECOND

FIRST_PAUSE_NS = 250 * MS
LONGEST_PAUSE_NS = 4 * SECOND
KINDS = ("RATE", "OPEN_ORDERS", "CLOSED", "POSITION", "LIMIT", "BANKRUPT", "LOGIN", "OTHER")
"""A reason's kind is the first of these words that it holds."""


def kind_of(reason: str) -> str:
    text = reason.upper()
    return next((kind for kind in KINDS if kind in text), "OTHER")


class _Pause(NamedTuple):
    until_ns: int
    length_ns: int
    reason: str

    def is_recent(self, now_ns: int) -> bool:
        return now_ns < self.until_ns + self.length_ns


class Rejects:
    """A reject pauses its symbol and side. Another soon after the pause doubles it."""

    def __init__(self) -> None:
        self._pauses: dict[tuple[str, int], _Pause] = {}

    def clear(self) -> None:
        self._pauses.clear()

    def add(self, symbol: str, side: int, reason: str, now_ns: int) -> None:
        last, length_ns = self._pauses.get((symbol, side)), FIRST_PAUSE_NS
        if last and last.is_recent(now_ns):
            length_ns = min(2 * last.length_ns, LONGEST_PAUSE_NS)
        self._pauses[symbol, side] = _Pause(now_ns + length_ns, length_ns, reason)

    def paused(self, symbol: str, side: int, now_ns: int) -> bool:
        if not self._pauses:
            return False
        pause = self._pauses.get((symbol, side))
        return pause is not None and now_ns < pause.until_ns

    def repeated(self, now_ns: int) -> dict[str, str]:
        """By symbol, the reason, where the exchange has rejected us again after a pause."""
        return {
            symbol: pause.reason
            for (symbol, _), pause in self._pauses.items()
            if pause.length_ns > FIRST_PAUSE_NS and pause.is_recent(now_ns)
        }
