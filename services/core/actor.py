"""An actor is a service's mind: messages and the time go in, messages come out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from services.core.messages import Frame, Message
from services.core.metrics import Reading, Tally

MS = 1_000_000
SECOND = 1_000 * MS
PULSE_NS = 250 * MS
NEVER = 2**63 - 1


class Actor:
    """It opens no socket and reads no clock, so the runner and the lab can both drive it."""

    name: ClassVar[str]
    hears: ClassVar[Mapping[str, tuple[type[Message], ...]]] = {}
    """The kinds of message that it takes from each publisher."""
    unhurried: ClassVar[tuple[str, ...]] = ()
    """The publishers whose word can wait a few milliseconds."""
    touch_only = False
    """Whether the best bid and ask are all that it reads of a book."""
    every_book = False
    """Whether it needs even the books that a later one of the same frame replaces."""
    obeys: ClassVar[tuple[type[Message], ...]] = ()
    """The commands that it takes from a person."""
    replayable: ClassVar[bool] = False
    """Whether the recording should hold exactly what each step took in."""

    def __init__(self) -> None:
        self.tally = Tally()
        self.wake_ns = NEVER
        """When `on_time` is next due."""
        self._behind = set(self.hears)
        for source in self.hears:
            self.tally.count("bus_gaps_total", source, by=0)

    @property
    def ready(self) -> bool:
        """Whether its state has no hole, so that it may act and hand out snapshots."""
        return not self._behind

    def follow(self, frame: Frame) -> None:
        """Keep `ready` true to the frames that a step takes in."""
        if frame.form == "snapshot":
            self._behind.discard(frame.source)
        elif frame.form == "lost":
            self._behind.add(frame.source)

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        """Take in all that has arrived. A command that cannot be obeyed raises UserError."""
        return []

    def on_time(self, now_ns: int) -> list[Message]:
        return []

    def snapshot(self) -> list[Message]:
        """The messages that bring a newcomer to this actor's present state."""
        return []

    def restate(self) -> list[Message]:
        """What to say again after a hole in the recording, so that the round's result is right."""
        return []

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        return ()

    def stop(self, now_ns: int) -> list[Message]:
        """Begin to wind down; `busy` says when that is over."""
        return []

    @property
    def busy(self) -> bool:
        return False
