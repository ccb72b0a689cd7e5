"""What one strategy has asked for."""

from collections import defaultdict
from collections.abc import Hashable

from services.core.messages import Quote, Trigger

MAX_STANDING = 20
"""Quotes, and triggers, for one strategy in one symbol."""
MAX_ACTIONS_A_STEP = 50


class Intents:
    def __init__(self) -> None:
        self.quotes: defaultdict[str, dict[Hashable, Quote]] = defaultdict(dict)
        self.triggers: defaultdict[str, dict[Hashable, Trigger]] = defaultdict(dict)
        self.changed: dict[str, None] = {}
        self.actions: list[tuple[str, int, int | None, int]] = []
        """This step's takes and converts: (symbol, side, price, size)."""
        self.underway: dict[tuple[str, int, bool], int] = {}
        """The deadline of each action that has not yet become an order, by (symbol, side, take)."""

    def touch_all(self) -> None:
        self.changed.update(dict.fromkeys((*self.quotes, *self.triggers)))

    def clear(self) -> None:
        self.touch_all()
        self.quotes.clear()
        self.triggers.clear()
        self.actions.clear()
        self.underway.clear()
