"""When to start a bot's process, and what to say when it ends. It does no I/O itself."""

import re
import signal
import sys
from collections import deque
from typing import Literal, Protocol

from services.core.actor import MS, SECOND
from services.strategy.bots.spec import BotSpec

FIRST_PAUSE_NS = 100 * MS
LONGEST_PAUSE_NS = 5 * SECOND
"""The pause of the restart loop in ETC's rules."""
STEADY_NS = 10 * SECOND
"""A bot that ran this long is not in a loop of crashes, so it gets the first pause again."""
LOOPING_PAUSE_NS = 800 * MS
"""From the fourth crash in a row, it counts as stopped and not as unlucky."""
RECOVERED_NS = 2 * SECOND
RECONNECT_NS = 3 * SECOND
"""A bot that has lost its connection gets this long to make a new one, or to exit."""
FIRST_CONNECT_NS = 15 * SECOND
KEPT_LINES = 40
"""Of its output: enough for a traceback."""
MAX_QUOTED_CHARS = 300
_FRAME = re.compile(r'\s*File "(.+)", line (\d+)')

Note = tuple[Literal["info", "warning", "error"], str]


class Program(Protocol):
    """A bot's process and our end of its sockets. It reports back to a `Listener`."""

    def start(self) -> None: ...

    def kill(self) -> None:
        """End the process. That too is reported, later."""

    def is_outdated(self) -> bool:
        """Whether its files have changed since it was started."""

    def send(self, conn: int, data: bytes | None) -> None:
        """None closes the connection."""

    def close(self) -> None:
        """End it all, and report nothing more."""


class Listener(Protocol):
    def on_data(self, conn: int, data: bytes | None) -> None:
        """None: the bot has closed the connection."""

    def on_print(self, text: str) -> None: ...

    def on_warning(self, text: str) -> None: ...

    def on_exit(self, how: str) -> None: ...


def ending(status: int) -> str:
    """A process's return code, in words."""
    if status < 0:
        return f"was ended by a signal ({signal.strsignal(-status)})"
    return f"exited with status {status}" if status else "exited"


class Restarter:
    def __init__(self, spec: BotSpec, program: Program) -> None:
        self.failure = ""
        """How its last run ended, while it cannot start or keeps crashing."""
        self.never_connected = False
        """Whether every run so far has ended before the bot said a word to its port."""
        self._ever_seen = False
        self._spec = spec
        self._program = program
        self._running = self._seen = self._chased = self._replaced = False
        self._due_ns = self._started_ns = self._missed_ns = 0
        self._pause_ns = FIRST_PAUSE_NS
        self._tail: deque[str] = deque(maxlen=KEPT_LINES)

    def look(self, now_ns: int, *, ready: bool, attached: bool) -> Note | None:
        """`ready`: whether there is an exchange to trade at. A sample bot exits without one."""
        if attached and self._running:  # a datagram may be read after its sender has gone
            self._seen, self._ever_seen, self._missed_ns = True, True, now_ns
            if self.failure and now_ns - self._started_ns > RECOVERED_NS:
                self.failure = ""
        elif not ready or not self._spec.words:
            self._missed_ns = now_ns
        elif not self._running:
            if now_ns >= self._due_ns:
                self._running, self._seen, self._chased = True, False, False
                self._started_ns = self._missed_ns = now_ns
                self._tail.clear()
                self._program.start()
        elif not self._chased:
            return self._chase(now_ns - self._missed_ns)
        return None

    def _chase(self, absent_ns: int) -> Note | None:
        if absent_ns < (RECONNECT_NS if self._seen else FIRST_CONNECT_NS):
            return None
        self._chased = True
        if self._seen:
            self._program.kill()
            return "warning", "it lost its connection and made no new one, so it is restarted"
        cure = "check that it dials 127.0.0.1 and {port}, and ends each line with a newline"
        return "warning", f"it has said nothing to its port in {absent_ns // SECOND} s; {cure}"

    def restart(self) -> None:
        """Its files have changed, and so whatever was wrong with it may be mended."""
        self._due_ns, self._pause_ns, self._replaced = 0, FIRST_PAUSE_NS, self._running
        self.failure = ""
        if self._running:
            self._program.kill()

    def on_print(self, text: str) -> None:
        if text.strip():
            self._tail.append(text)

    def on_exit(self, how: str, now_ns: int, *, expected: bool) -> Note | None:
        """`expected`: it was told that trading is over, or lost its connection through us."""
        self._running = False
        if self._replaced:
            self._replaced = False
            return None
        self.never_connected = not self._ever_seen
        if now_ns - self._started_ns > STEADY_NS or (expected and self._seen):
            self._pause_ns = FIRST_PAUSE_NS
        self._due_ns, looping = now_ns + self._pause_ns, self._pause_ns >= LOOPING_PAUSE_NS
        self._pause_ns = min(2 * self._pause_ns, LONGEST_PAUSE_NS)
        if self._seen and (expected or self._chased):
            return None
        failure = f"it {how}{self._last_words() if 'status' in how else ''}"
        if failure == self.failure:
            return None
        self.failure = failure if looping or not self._seen else ""
        return "error", f"{failure}. It is restarted"

    def _last_words(self) -> str:
        """Its last line and, after a Python traceback, the last place in its own folder."""
        if not self._tail:
            return ""
        folder = f"{self._spec.file.parent}/" if self._spec.file else ""
        frames = [found for line in self._tail if (found := _FRAME.match(line))]
        own = [f for f in frames if f[1].startswith(folder) and "/lib/python" not in f[1]]
        place = f"{own[-1][1]}:{own[-1][2]}: " if own else ""
        last = self._tail[-1].strip()[:MAX_QUOTED_CHARS]
        if self._spec.file and last.startswith("ModuleNotFoundError"):
            last += f" (it is run by {sys.executable}, so install it there)"
        return f": {place}{last}"
