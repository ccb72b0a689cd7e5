"""A bot as a team of its own, straight at a practice exchange, with no risk check in its way.

All that is changed on the way is who it says it is: two bots from one sample have one team name.
"""

import re
from collections.abc import Callable, Iterable
from string import ascii_uppercase
from typing import Protocol

from services.strategy.bots.bot import MakeProgram
from services.strategy.bots.optiver import SUBSCRIBE
from services.strategy.bots.restarter import Note, Restarter
from services.strategy.bots.spec import BotSpec
from tickcrew.lab.bots.programs import require_a_start

LOOK_EVERY_S = 0.1
MAX_TEAM_LETTERS = 30
MAX_HELLO_BYTES = 4096
MAX_WARNINGS = 10
_LOGIN = re.compile(rb"\|?(USERNAME|PASSWORD)=[^|]*")


class Wire(Protocol):
    """The way to the exchange. What comes back on `conn` goes to `Rival.on_exchange`."""

    def open(self, conn: int, protocol: str) -> None:
        """`protocol` is json or plain at ETC, and udp at Optiver."""

    def write(self, conn: int, data: bytes, to_feed: bool) -> None: ...

    def close(self, conn: int) -> None: ...


def team_names(bots: Iterable[BotSpec], taken: Iterable[str]) -> list[str]:
    """ETC takes only letters."""
    names, taken = list[str](), set(taken)
    for bot in bots:
        letters = re.sub("[^A-Z]", "", bot.name.upper())[:MAX_TEAM_LETTERS] or "BOT"
        choices = (letters + suffix for suffix in ("", *ascii_uppercase[1:]))
        names.append(next(name for name in choices if name not in taken and name not in names))
    return names


class Rival:
    def __init__(
        self,
        spec: BotSpec,
        login: tuple[str, str],
        venue: str,
        make_program: MakeProgram,
        make_wire: Callable[["Rival"], Wire],
        clock: Callable[[], int],
    ) -> None:
        """`login` is the team's name and, at OptiTrade, its password."""
        self.name = spec.name
        self.team, password = login
        self.warnings: list[str] = []
        self._login = f"|USERNAME={self.team}{password and '|PASSWORD='}{password}".encode()
        self._is_etc = venue == "etc"
        self._clock = clock
        self._hellos: dict[int, bytes] = {}
        """What has come so far of a connection's first line."""
        self._open: set[int] = set()
        self.dismissed = False
        """Whether the exchange has closed, or has hung up on it."""
        self._wire = make_wire(self)
        self.program = make_program(spec, self)
        self._restarter = Restarter(spec, self.program)

    def look(self) -> None:
        """Start it, if it is time to."""
        self._note(self._restarter.look(self._clock(), ready=True, attached=bool(self._open)))

    def _note(self, note: Note | None) -> None:
        if note:
            self.on_warning(note[1])

    def on_warning(self, text: str) -> None:
        if text not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(text)

    def on_print(self, text: str) -> None:
        self._restarter.on_print(text)

    def on_exit(self, how: str) -> None:
        self._note(self._restarter.on_exit(how, self._clock(), expected=self.dismissed))
        require_a_start(self.name, self._restarter)
        for conn in (*self._open, *self._hellos):
            self.on_data(conn, None)

    def on_data(self, conn: int, data: bytes | None) -> None:
        if data is None:
            self._hellos.pop(conn, None)
            self.program.send(conn, None)
            if conn in self._open:
                self._open.remove(conn)
                self._wire.close(conn)
        elif not self._is_etc:
            self._connect(conn, "udp")
            subscribes = data.startswith(SUBSCRIBE)
            order = _LOGIN.sub(b"", data).strip(b"|\r\n\0") + self._login
            self._wire.write(conn, data if subscribes else order, subscribes)
        elif conn in self._open:
            self._wire.write(conn, data, False)
        else:
            self._on_hello(conn, (self._hellos.pop(conn, b"") + data).lstrip())

    def _on_hello(self, conn: int, data: bytes) -> None:
        hello, newline, rest = data.partition(b"\n")
        if not newline:
            self._hellos[conn] = data[:MAX_HELLO_BYTES]
            return
        is_json = hello.startswith(b"{")
        if b"hello" in hello.lower():
            hello = (
                b'{"type":"hello","team":"%b"}' if is_json else b"HELLO %b"
            ) % self.team.encode()
        self._connect(conn, "json" if is_json else "plain")
        self._wire.write(conn, hello + newline + rest, False)

    def _connect(self, conn: int, protocol: str) -> None:
        if conn not in self._open:
            self._open.add(conn)
            self.dismissed = False
            self._wire.open(conn, protocol)
            self.look()

    def on_exchange(self, conn: int, data: bytes | None) -> None:
        if conn in self._open:
            self.program.send(conn, data)
            self.dismissed |= data is None or b'"close"' in data or b"CLOSE " in data
            if data is None:
                self.on_data(conn, None)
