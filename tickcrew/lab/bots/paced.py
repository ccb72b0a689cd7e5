"""Holds the simulated clock to real time, for a bot whose own clock cannot be stood in for."""

import selectors
import time
from collections.abc import Callable
from typing import Any

from services.core.actor import SECOND
from tickcrew.lab.simulator.timeline import Timeline

STEP_NS = 500_000
"""What the bot sends is noticed this often."""


class PacedLoop:
    """The event loop of real sockets, as an event on the timeline."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._selector = selectors.SelectSelector()
        self._offset_ns: int | None = None
        """From the simulated clock to the real one."""
        timeline.at(timeline.now_ns, self._step)

    def add_reader(self, fd: int, callback: Callable[..., object], /, *arguments: Any) -> None:
        self._selector.register(fd, selectors.EVENT_READ, (callback, arguments))

    def remove_reader(self, fd: int, /) -> None:
        self._selector.unregister(fd)

    def call_later(self, delay_s: float, callback: Callable[[], Any], /) -> None:
        self._timeline.at(self._timeline.now_ns + round(delay_s * SECOND), callback)

    def _step(self) -> None:
        if not self._selector.get_map():
            return
        now_ns = self._timeline.now_ns
        self._timeline.at(now_ns + STEP_NS, self._step)
        early_ns = now_ns + (self._offset_ns or 0) - time.monotonic_ns()
        if self._offset_ns is None or early_ns < -STEP_NS:
            # To make up for lost time would be to run fast, and the bot would seem slow.
            self._offset_ns = time.monotonic_ns() - now_ns
        elif early_ns > 0:
            time.sleep(early_ns / SECOND)
        for key, _ in self._selector.select(0):
            callback, arguments = key.data
            callback(*arguments)
