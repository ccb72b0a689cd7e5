"""One strategy's log lines and plotted values, bounded, until the service has a quiet moment."""

import logging
from collections import deque
from typing import Literal

from services.core.actor import MS, SECOND
from services.core.messages import Log, Message, Plot
from services.strategy.market import Market
from services.strategy.tracebacks import MAX_LINE_CHARS, printable

# At these bounds a five-minute round adds a few megabytes to the recording, at the worst.
LINES_A_SECOND = 20
BURST_LINES = 200
POINT_EVERY_NS = 100 * MS
MAX_SERIES = 50
MAX_NAME_CHARS = 40
MAX_TRACEBACK_CHARS = 4_000
RECENT_LINES = 20
"""Of lines, and of warnings apart, that a reader who comes late is given."""

Level = Literal["info", "warning", "error"]
log = logging.getLogger(__name__)


class Output:
    echo = False
    """Whether all of it also goes to this process's own streams, which are a service's log file."""

    def __init__(self, name: str, market: Market) -> None:
        self._name = name
        self._market = market
        self._lines: list[Log] = []
        self._to_echo: list[Log] = []
        self._spent_ns = 0
        """Each line moves this on; lines are left out while it is a whole burst ahead."""
        self._left_out = self._told_ns = 0
        self._points: dict[tuple[str, str | None, int], tuple[float, int]] = {}
        self._latest: dict[tuple[str, str | None], Plot | None] = {}
        self._recent: deque[Log] = deque(maxlen=RECENT_LINES)
        self._notices: deque[Log] = deque(maxlen=RECENT_LINES)

    def log(self, text: str, level: Level = "info", *, echoed: bool = False) -> None:
        """A line of the strategy's own, left out if it is over the rate."""
        at_ns, cost_ns = self._market.at_ns, SECOND // LINES_A_SECOND
        if self._spent_ns - at_ns >= BURST_LINES * cost_ns:
            self._left_out += 1
            return
        self._spent_ns = max(self._spent_ns, at_ns) + cost_ns
        self._lines.append(line := Log(self._name, printable(text, MAX_LINE_CHARS), level, at_ns))
        self._recent.append(line)
        if not echoed:
            self._to_echo.append(line)

    def notice(self, text: str, level: Level) -> None:
        """A line of ours about the strategy. Its own chatter cannot crowd this out."""
        line = Log(self._name, printable(text, MAX_TRACEBACK_CHARS), level, self._market.at_ns)
        self._lines.append(line)
        self._notices.append(line)
        self._to_echo.append(line)

    def plot(self, name: str, value: float, symbol: str | None) -> bool:
        """The last value in each `POINT_EVERY_NS` stays. False if there are too many series."""
        if (name, symbol) not in self._latest:
            name = printable(name, MAX_NAME_CHARS)
            if (name, symbol) not in self._latest and len(self._latest) >= MAX_SERIES:
                return False
            self._latest.setdefault((name, symbol))
        at_ns = self._market.at_ns
        self._points[name, symbol, at_ns // POINT_EVERY_NS] = (value, at_ns)
        return True

    def drain(self, everything: bool) -> list[Message]:
        """What is waiting. Unless `everything`, a point that may yet be replaced waits on."""
        at_ns = self._market.at_ns
        if self._left_out and (everything or at_ns - self._told_ns >= 10 * SECOND):
            text = f"{self._left_out:,} lines left out: at most {LINES_A_SECOND} a second are kept"
            self._lines.append(Log(self._name, text, "warning", at_ns))
            self._left_out, self._told_ns = 0, at_ns
        said: list[Message] = [*self._lines]
        for line in self._to_echo if self.echo else ():
            log.log(
                logging.getLevelNamesMapping()[line.level.upper()], "%s: %s", self._name, line.text
            )
        self._lines.clear()
        self._to_echo.clear()
        for key in [k for k in list(self._points) if everything or k[2] < at_ns // POINT_EVERY_NS]:
            (name, symbol, _), (value, when_ns) = key, self._points.pop(key)
            self._latest[name, symbol] = point = Plot(self._name, name, value, symbol, when_ns)
            said.append(point)
        return said

    def start_afresh(self) -> None:
        """New code, or a new round: what was wrong before may be right now."""
        self._latest.clear()
        self._notices.clear()

    def snapshot(self) -> list[Message]:
        """Recent lines that have been said, and the last point of each series."""
        lines = [line for line in (*self._notices, *self._recent) if line not in self._lines]
        return [*sorted(lines, key=lambda line: line.at_ns), *filter(None, self._latest.values())]
