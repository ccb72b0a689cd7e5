"""What the strategy service remembers across its own death, in its journal."""

from msgspec import Struct

from services.core.journal import Journal
from services.core.messages import Resumed
from services.core.overrides import Overrides

# The journal's marks: single words, cheap enough to write on an order's way.
RUNNING, SUSPECT = 0, 1
"""Each is the number of a strategy, from 1: whose turn it is, and was at the last death."""
LAST_DEADLINE = 2
"""That of the latest convert; the next mark has that of the latest take."""


class _Stored(Struct, array_like=True):
    overrides: Overrides = {}
    round: int = 0
    kept: dict[str, bytes] = {}
    defaults: dict[str, float] = {}


class Memory:
    def __init__(self, journal: Journal) -> None:
        self.marks = journal.marks
        self._journal = journal
        self._stored = journal.load(_Stored) or _Stored()

    @property
    def overrides(self) -> Overrides:
        return self._stored.overrides

    @property
    def defaults(self) -> dict[str, float]:
        """Each parameter's default in the code that last ran."""
        return self._stored.defaults

    def resumed(self) -> Resumed:
        converts_ns, takes_ns = self.marks[LAST_DEADLINE], self.marks[LAST_DEADLINE + 1]
        return Resumed(self._stored.round, dict(self._stored.kept), takes_ns, converts_ns)

    def culprit(self) -> int:
        """The number of the strategy to leave out, or 0. Call it once, at the start.

        Code that even the hook timeout cannot break into takes the process with it. Once may be bad
        luck; if the next process also ends in that strategy's first turn, it sits this one out.
        """
        marks = self.marks
        twice = marks[RUNNING] if marks[RUNNING] == marks[SUSPECT] else 0
        marks[SUSPECT], marks[RUNNING] = 0 if twice else marks[RUNNING], 0
        return twice

    def save_parameters(self, overrides: Overrides, defaults: dict[str, float]) -> None:
        self._stored.overrides, self._stored.defaults = overrides, defaults
        self._save()

    def save_kept(self, round_id: int, kept: dict[str, bytes]) -> list[str]:
        """Returns the strategies whose values did not fit beside those of the others."""
        self._stored.round, self._stored.kept = round_id, kept
        return self._save()

    def _save(self) -> list[str]:
        kept, left_out = self._stored.kept, list[str]()
        while True:
            try:
                self._journal.save(self._stored)
                return left_out
            except ValueError:
                if not kept:
                    raise
                left_out.append(largest := max(kept, key=lambda name: len(kept[name])))
                del kept[largest]
