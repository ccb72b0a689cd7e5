"""A bot on real sockets, in real time."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from services.core.errors import UserError
from services.strategy.bots.child import Child, environment
from services.strategy.bots.restarter import Listener, ending
from services.strategy.bots.sockets import Loop, TcpPort, UdpPorts
from services.strategy.bots.spec import BotSpec

LOOK_EVERY_S = 0.05
"""Its output is read on this timer and not as it comes, so that a `print` holds up no order."""
READ_BYTES = 64 * 1024
"""A pipe's capacity. A bot that prints more between two looks waits for us."""
MAX_LINES_A_LOOK = 200
"""Passed on, of what it has printed since the last look. Its log file gets them all."""
MAX_LINE_BYTES = 16 * 1024
_REDIRECT = str(Path(__file__).with_name("redirect.py"))


def scrubbed(text: str, password: str = "") -> str:
    """An OptiTrade bot holds the team's password, and many print the orders that they send."""
    text = re.sub(r"PASSWORD=[^|\n]*", "PASSWORD=***", text)
    return text.replace(password, "***") if password else text


def _file_stamps(spec: BotSpec) -> dict[Path, tuple[int, int]]:
    with contextlib.suppress(OSError, UserError):
        return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in spec.files()}
    return {}


class RealProgram:
    def __init__(
        self, spec: BotSpec, listener: Listener, loop: Loop, venue: str, port: int = 0
    ) -> None:
        self.password = ""
        self.transcribe: Callable[[str], object] = len
        """Is given all that the bot prints."""
        self.ports = (TcpPort if venue == "etc" else UdpPorts)(loop, port, listener)
        self.send = self.ports.send
        self._spec = spec
        self._listener = listener
        self._loop = loop
        self._child: Child | None = None
        self._stamps = _file_stamps(spec)
        self._partial = b""
        self._verdict = ""
        """How it ended, where its return code would not say."""
        self._closed = False
        loop.call_later(LOOK_EVERY_S, self._look)

    def start(self) -> None:
        ports = (self.ports.port, self.ports.feed_port)
        argv, self._stamps = self._spec.argv(*ports), _file_stamps(self._spec)
        if self._spec.file:
            argv = [sys.executable, "-P", _REDIRECT, *map(str, ports), *argv]
        try:
            child = Child(argv, environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        except OSError as error:
            self._verdict = f"could not be started ({error.strerror})"
            return
        assert child.process.stdout
        os.set_blocking(child.process.stdout.fileno(), False)
        self._child = child

    def kill(self) -> None:
        if self._child:
            self._child.kill()

    def is_outdated(self) -> bool:
        return _file_stamps(self._spec) != self._stamps

    def _look(self) -> None:
        if self._closed:
            return
        self._loop.call_later(LOOK_EVERY_S, self._look)
        self.ports.catch_up()
        if child := self._child:
            if child.process.poll() is not None:
                self._verdict = self._verdict or ending(child.process.returncode)
                self._reap(child)
            elif child.is_frozen():
                self._verdict = "was frozen"
                child.kill()
            else:
                self._read(child)
        if self._verdict and not self._child:
            verdict, self._verdict = self._verdict, ""
            self._listener.on_exit(verdict)

    def _read(self, child: Child, last: bool = False) -> None:
        assert child.process.stdout
        with contextlib.suppress(BlockingIOError):
            self._partial += os.read(child.process.stdout.fileno(), READ_BYTES)
        whole, _, self._partial = self._partial.rpartition(b"\n")
        if self._partial and (last or len(self._partial) > MAX_LINE_BYTES):
            whole, self._partial = whole + b"\n" + self._partial, b""
        if whole:
            text = scrubbed(whole.decode(errors="replace"), self.password)
            self.transcribe(text)
            for line in text.split("\n")[-MAX_LINES_A_LOOK:]:
                self._listener.on_print(line.rstrip())

    def _reap(self, child: Child) -> None:
        self._child = None
        child.reap()
        self._read(child, last=True)
        assert child.process.stdout
        child.process.stdout.close()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            if self._child:
                self._child.process.send_signal(signal.SIGINT)
                self._reap(self._child)
            self.ports.close()
