"""The Textual application. Whatever waits on the bot does so in a thread."""

import asyncio
import time
from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.widget import Widget

from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.messages import Halt
from services.core.rundir import RunDir
from tickcrew.views.top import pages
from tickcrew.views.top.observer import BotObserver, BotView
from tickcrew.views.top.styles import DOWN, FAINT, GROUND, INK, UP, WARN, left, line, span

LOOK_EVERY_S = 0.33
NOTICE_S = 4.0
"""How long good news stays. A refusal stays until the next key."""
MIN_WIDTH = 40
"""A narrower terminal gets the left part of this."""
PAGE_KEYS = {"w": "why", "p": "plots", "l": "log"}


class Board(Widget):
    def __init__(self) -> None:
        super().__init__()
        self.view = BotView()
        self.page = "main"
        self.choosing = False
        self.notice: Text | None = None
        self.notice_until = 0.0

    def _keys(self) -> Text:
        keys = [("h", "halt"), ("r", "resume"), ("s", "restart a service")]
        keys += [(key, "back" if page == self.page else page) for key, page in PAGE_KEYS.items()]
        keys += [("q", "quit")]
        if self.choosing:
            keys = [*((str(n), name) for n, name in enumerate(SERVICES, 1)), ("esc", "back")]
        cells = (line(span(key, f"bold {WARN}"), span(f" {does}  ", FAINT)) for key, does in keys)
        return line("restart: " * self.choosing, *cells)

    def render(self) -> Text:
        width, height = self.size
        notice = self.notice if time.monotonic() < self.notice_until else None
        rows = pages.screen(self.view, max(MIN_WIDTH, width), max(2, height) - 1, notice, self.page)
        return Text("\n").join(left(row, width) for row in (*rows, self._keys()))


class Top(App[None]):
    """`restart` restarts a service and says so, or raises UserError."""

    CSS = f"Board {{ background: {GROUND}; color: {INK}; height: 100%; text-wrap: nowrap; }}"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("h", "halt(True)"),
        Binding("r", "halt(False)"),
        Binding("s", "choose(True)"),
        Binding("escape", "turn_to('main')"),
        *(Binding(key, f"turn_to({page!r})") for key, page in PAGE_KEYS.items()),
        Binding("q,ctrl+c", "quit"),
        *(Binding(str(n), f"restart({name!r})") for n, name in enumerate(SERVICES, 1)),
    ]

    def __init__(self, run_dir: RunDir, restart: Callable[[str], str]) -> None:
        super().__init__()
        self.board = Board()
        self._run_dir = run_dir
        self._restart = restart
        self._observer = BotObserver(run_dir)
        self._in_turn = asyncio.Lock()

    def compose(self) -> ComposeResult:
        yield self.board

    def on_mount(self) -> None:
        self.run_worker(self._keep_looking())

    async def _keep_looking(self) -> None:
        while True:
            self.board.view = await asyncio.to_thread(self._observer.look)
            self.board.refresh()
            await asyncio.sleep(LOOK_EVERY_S)

    def _tell(self, text: str, colour: str, for_s: float = float("inf")) -> None:
        self.board.notice = span(text, f"bold {colour}")
        self.board.notice_until = time.monotonic() + for_s
        self.board.refresh()

    async def _carry_out(self, command: Callable[[], str]) -> None:
        try:
            self._tell(await asyncio.to_thread(command), UP, NOTICE_S)
        except UserError as error:
            self._tell(str(error), DOWN)

    def action_choose(self, choosing: bool) -> None:
        self.board.choosing, self.board.notice = choosing, None
        self.board.refresh()

    def action_turn_to(self, page: str) -> None:
        self.board.page = "main" if page == self.board.page else page
        self.action_choose(False)

    def action_halt(self, halted: bool) -> None:
        def command() -> str:
            client.command(self._run_dir, "risk", Halt(halted))
            return "Halted: all orders are being cancelled." if halted else "Trading again."

        async def in_turn() -> None:
            async with self._in_turn:  # so that the last key pressed is the one that holds
                await self._carry_out(command)

        self.action_choose(False)
        self._tell("Halting..." if halted else "Resuming...", WARN)
        self.run_worker(in_turn())

    def action_restart(self, service: str) -> None:
        if self.board.choosing:
            self.action_choose(False)
            self._tell(f"Restarting the {service}...", WARN)
            self.run_worker(self._carry_out(lambda: self._restart(service)))
