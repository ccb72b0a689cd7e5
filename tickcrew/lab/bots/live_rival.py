"""`--rival FILE.py|COMMAND` at a practice exchange that runs in real time."""

import asyncio
import contextlib
import os
import socket
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from services.core.errors import UserError
from services.strategy.bots.program import RealProgram
from services.strategy.bots.restarter import Listener
from services.strategy.bots.spec import BotSpec
from tickcrew.lab.bots.rival import LOOK_EVERY_S, Rival, team_names

READ_BYTES = 64 * 1024
CONNECT_PATIENCE_S = 1.0


class _Sockets:
    """The exchange is in this process, and the kernel takes a connection for it at once."""

    def __init__(self, host: str, ports: Mapping[str, int], rival: Rival) -> None:
        self._host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self._ports = ports
        self._rival = rival
        self._loop = asyncio.get_running_loop()
        self._links: dict[int, socket.socket] = {}

    def open(self, conn: int, protocol: str) -> None:
        try:
            if protocol == "udp":
                link = socket.socket(type=socket.SOCK_DGRAM)
            else:
                address = (self._host, self._ports[protocol])
                link = socket.create_connection(address, CONNECT_PATIENCE_S)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:  # its last round is over
            self._loop.call_soon(self._rival.on_exchange, conn, None)
            return
        link.setblocking(False)
        self._links[conn] = link
        self._loop.add_reader(link.fileno(), self._read, conn, link)

    def _read(self, conn: int, link: socket.socket) -> None:
        try:
            data = link.recv(READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data or link.type == socket.SOCK_STREAM:
            self._rival.on_exchange(conn, data or None)

    def write(self, conn: int, data: bytes, to_feed: bool) -> None:
        with contextlib.suppress(OSError, KeyError):  # full: the exchange ignores a flood too
            if (link := self._links[conn]).type == socket.SOCK_STREAM:
                link.sendall(data)
            else:
                link.sendto(data, (self._host, self._ports["feed" if to_feed else "order"]))

    def close(self, conn: int) -> None:
        if link := self._links.pop(conn, None):
            self._loop.remove_reader(link.fileno())
            link.close()


def _is_open(view: Mapping[str, Any]) -> bool:
    return view["seconds_left"] is not None or any(book["bids"] for book in view["books"].values())


async def play_rivals(
    bots: Sequence[BotSpec],
    venue: str,
    address: tuple[str, Mapping[str, int]],
    waiting: Callable[[], Mapping[str, Any]] | None,
) -> None:
    """Until cancelled. `waiting` shows a market that the first team opens, and they must not."""
    loop, rivals = asyncio.get_running_loop(), list[Rival]()
    failed: asyncio.Future[None] = loop.create_future()

    def on_error(loop: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
        if isinstance(error := context.get("exception"), UserError) and not failed.done():
            failed.set_exception(error)
        else:
            loop.default_exception_handler(context)

    def program(spec: BotSpec, listener: Listener) -> RealProgram:
        return RealProgram(spec, listener, loop, venue)

    loop.set_exception_handler(on_error)
    while waiting and not _is_open(waiting()):
        await asyncio.sleep(LOOK_EVERY_S)
    try:
        for bot, team in zip(bots, team_names(bots, ["TICKCREW"]), strict=True):
            login = (
                team,
                (os.environ.get("TICKCREW_PASSWORD") or team) if venue == "optitrade" else "",
            )
            wire = partial(_Sockets, *address)
            rivals.append(Rival(bot, login, venue, program, wire, time.monotonic_ns))
        told = dict.fromkeys(rivals, 0)
        while not failed.done():
            for rival in rivals:
                rival.look()
                for text in rival.warnings[told[rival] :]:
                    print(f"{rival.name}: {ascii(text)[1:-1]}", file=sys.stderr)
                told[rival] = len(rival.warnings)
            await asyncio.wait([failed], timeout=LOOK_EVERY_S)
        await failed
    finally:
        for rival in rivals:
            rival.program.close()
