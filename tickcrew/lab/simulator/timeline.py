"""The simulated clock."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from services.core.actor import NEVER, SECOND

START_NS = 1_800_000_000 * SECOND


class Timeline:
    """Runs what is due in order of time, and among equals in the order that it was asked for."""

    def __init__(self) -> None:
        self.now_ns = START_NS
        self._due: list[tuple[int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()

    def now(self) -> int:
        return self.now_ns

    def at(self, due_ns: int, happen: Callable[..., None], *arguments: Any) -> None:
        heappush(self._due, (due_ns, next(self._order), happen, arguments))

    def run(self, until: Callable[[], object]) -> None:
        """`until` is asked after every step."""
        due = self._due
        while due and not until():
            due_ns, _, happen, arguments = heappop(due)
            if due_ns > self.now_ns:
                self.now_ns = due_ns
            happen(*arguments)


class Alarm:
    """Rings at the earliest time that it was set for since it last rang."""

    def __init__(self, timeline: Timeline, ring: Callable[[], None]) -> None:
        self.due_ns = NEVER
        self._timeline = timeline
        self._ring = ring

    def set(self, due_ns: int) -> None:
        if due_ns < self.due_ns:
            self.due_ns = due_ns
            self._timeline.at(due_ns, self._check, due_ns)

    def _check(self, due_ns: int) -> None:
        if due_ns == self.due_ns:
            self.due_ns = NEVER
            self._ring()
