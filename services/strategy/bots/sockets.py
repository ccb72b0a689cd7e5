"""A bot's real ports on loopback. A bot that stops reading never holds us up."""

import contextlib
import socket
from collections.abc import Callable
from itertools import count
from typing import Any, Protocol

from services.core.errors import UserError, cause
from services.strategy.bots.optiver import ACK
from services.strategy.bots.restarter import Listener
from services.strategy.bots.spec import LOOPBACK

READ_BYTES = 16 * 1024
"""At one turn, so that a bot that writes without pause leaves time for the rest."""
MAX_DATAGRAM_BYTES = 2048
MAX_CONNECTIONS = 16
SEND_BUFFER_BYTES = 64 * 1024
"""Left to itself the kernel would hold minutes of the feed, and hide that a bot is behind."""
MAX_BACKLOG_BYTES = 8 * 2**20
PORT_BITS = 16


class Loop(Protocol):
    """As much of an event loop as a bot's sockets and process need."""

    def add_reader(self, fd: int, callback: Callable[..., object], /, *arguments: Any) -> None: ...

    def remove_reader(self, fd: int, /) -> object: ...

    def call_later(self, delay_s: float, callback: Callable[[], object], /) -> object: ...


def _bound(kind: int, port: int) -> socket.socket:
    link = socket.socket(socket.AF_INET, kind)
    link.setblocking(False)
    if kind == socket.SOCK_STREAM:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        link.bind((LOOPBACK, port))
    except OSError as error:
        link.close()
        raise UserError(
            f"cannot open port {port} for a bot ({cause(error)}); give another --bot-port"
        ) from None
    return link


def free_port(venue: str, wanted: int) -> int:
    """`wanted` if it can be had, and for 0 one that can. At Optiver the next must be free too."""
    kind = socket.SOCK_STREAM if venue == "etc" else socket.SOCK_DGRAM
    while True:
        with _bound(kind, wanted) as link:
            port = int(link.getsockname()[1])
        try:
            if venue != "etc":
                _bound(kind, port + 1).close()
            return port
        except UserError:
            if wanted:
                raise


class TcpPort:
    def __init__(self, loop: Loop, port: int, listener: Listener) -> None:
        self._loop = loop
        self._listener = listener
        self._server = _bound(socket.SOCK_STREAM, port)
        self._server.listen()
        self.port = self.feed_port = int(self._server.getsockname()[1])
        self._links: dict[int, socket.socket] = {}
        self._backlogs: dict[int, bytearray] = {}
        self._numbers = count(1)
        self._warned = 0
        loop.add_reader(self._server.fileno(), self._accept)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            link = self._server.accept()[0]
            if len(self._links) >= MAX_CONNECTIONS:
                return link.close()
            link.setblocking(False)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            self._links[conn := next(self._numbers)] = link
            self._loop.add_reader(link.fileno(), self._read, conn)
        return None

    def _read(self, conn: int) -> None:
        try:
            data = self._links[conn].recv(READ_BYTES)
        except (BlockingIOError, KeyError):
            return
        except OSError:
            data = b""
        if not data:
            self._drop(conn)
        self._listener.on_data(conn, data or None)

    def _drop(self, conn: int) -> None:
        self._backlogs.pop(conn, None)
        if link := self._links.pop(conn, None):
            self._loop.remove_reader(link.fileno())
            link.close()

    def send(self, conn: int, data: bytes | None) -> None:
        if data is None:
            self._drop(conn)
        elif conn in self._backlogs:
            self._backlogs[conn] += data
        elif conn in self._links and (sent := self._write(conn, data)) < len(data):
            self._backlogs[conn] = bytearray(data[sent:])
            if conn != self._warned:
                self._warned = conn
                self._listener.on_warning(
                    "it reads more slowly than the exchange writes, so the books that it sees are "
                    "old; read every message, and do not sleep between them"
                )

    def _write(self, conn: int, data: bytes | bytearray) -> int:
        try:
            return self._links[conn].send(data)
        except BlockingIOError:
            return 0
        except OSError:  # the next read says so
            return len(data)

    def catch_up(self) -> None:
        for conn, backlog in list(self._backlogs.items()):
            del backlog[: self._write(conn, backlog)]
            if not backlog:
                del self._backlogs[conn]
            elif len(backlog) > MAX_BACKLOG_BYTES:
                self._drop(conn)
                self._listener.on_warning("it has stopped reading, so it is disconnected")
                self._listener.on_data(conn, None)

    def close(self) -> None:
        for conn in list(self._links):
            self._drop(conn)
        self._loop.remove_reader(self._server.fileno())
        self._server.close()


class UdpPorts:
    """The order port and the feed's. A socket of the bot's is known by its address, as a number."""

    def __init__(self, loop: Loop, port: int, listener: Listener) -> None:
        self._loop = loop
        self._listener = listener
        self._orders = _bound(socket.SOCK_DGRAM, port)
        self._feed = _bound(socket.SOCK_DGRAM, port and port + 1)
        self.port = int(self._orders.getsockname()[1])
        self.feed_port = int(self._feed.getsockname()[1])
        for link in (self._orders, self._feed):
            loop.add_reader(link.fileno(), self._read, link)

    def _read(self, link: socket.socket) -> None:
        try:
            data, (host, port) = link.recvfrom(MAX_DATAGRAM_BYTES)
        except OSError:
            return
        self._listener.on_data(int.from_bytes(socket.inet_aton(host)) << PORT_BITS | port, data)

    def send(self, conn: int, data: bytes | None) -> None:
        if data:
            host, port = divmod(conn, 2**PORT_BITS)
            with contextlib.suppress(OSError):
                link = self._orders if data.startswith(ACK) else self._feed
                link.sendto(data, (socket.inet_ntoa(host.to_bytes(4)), port))

    def catch_up(self) -> None:
        pass

    def close(self) -> None:
        for link in (self._orders, self._feed):
            self._loop.remove_reader(link.fileno())
            link.close()
