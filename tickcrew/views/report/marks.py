"""What each symbol was valued at, at any moment of a round."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable

from services.core.actor import SECOND
from services.core.messages import Entry, Fair, Fill
from services.recorder.reader import Recording, Round
from tickcrew.views.report.liquidity import Hole

SETTLED_NS = SECOND // 2
"""After a hole has closed, the time that the pricer takes to forget it."""


class Marks:
    """In ticks. Before a symbol's first mark the first stands, and after `end_ns` the last."""

    def __init__(
        self,
        recording: Recording,
        played: Round,
        entries: Iterable[Entry],
        end_ns: int,
        holes: Iterable[Hole],
    ) -> None:
        self._end_ns = end_ns
        self._series: dict[str, tuple[array[int], array[float]]] = {}
        for at_ns, fair in recording.said("pricer", Fair, played.id, played.next_ns):
            # With neither value nor bounds, the mark is a leftover, perhaps of the round before.
            if (fair.value is not None or fair.bounds) and fair.mark is not None:
                self._add(fair.symbol, at_ns, fair.mark)
        for hole in holes:
            self._bridge(hole)
        priced = set(self._series)
        for entry in entries:
            if isinstance(entry, Fill) and entry.symbol not in priced:
                self._add(entry.symbol, entry.at_ns, entry.price)
        last = {symbol: marks[-1] for symbol, (_, marks) in self._series.items()}
        self.final = recording.marks(played)
        """The marks behind the round's profit."""
        held = played.account.total.positions
        self.final |= {s: m for s, m in last.items() if s not in self.final and s not in held}

    def _add(self, symbol: str, at_ns: int, mark: float) -> None:
        if symbol not in self._series:
            self._series[symbol] = (array("q"), array("d"))
        times, marks = self._series[symbol]
        times.append(at_ns)
        marks.append(mark)

    def _bridge(self, hole: Hole) -> None:
        """A swing that came and went with a hole of our own making was no move of the price."""
        if series := self._series.get(hole.symbol):
            times, marks = series
            before = max(0, bisect_right(times, hole.from_ns) - 1)
            after = max(0, bisect_right(times, hole.to_ns + SETTLED_NS) - 1)
            low, high = sorted((marks[before], marks[after]))
            for n in range(before + 1, after):
                marks[n] = min(max(marks[n], low), high)

    def at(self, at_ns: int, symbols: Iterable[str]) -> dict[str, float]:
        found = {}
        for symbol in symbols:
            if at_ns < self._end_ns and (series := self._series.get(symbol)):
                found[symbol] = series[1][max(0, bisect_right(series[0], at_ns) - 1)]
            elif symbol in self.final:
                found[symbol] = self.final[symbol]
        return found
