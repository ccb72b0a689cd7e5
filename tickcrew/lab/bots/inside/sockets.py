"""Stand-ins for sockets and for `select`. Every address leads to the lab."""

import errno
import select
import selectors
import socket
from collections import deque
from collections.abc import Iterable
from itertools import count
from typing import Any, ClassVar, Self

from services.strategy.bots.redirect import LOOPBACK, SUBSCRIBE, joins_a_group, make_file
from tickcrew.lab.bots.inside.turns import Turns

FIRST_NUMBER = 10_000
"""A socket's number is its `fileno` too, and must not be that of a real file."""


class Socket:
    turns: ClassVar[Turns]
    streams: ClassVar[bool]
    """Whether the exchange is reached over TCP."""
    by_number: ClassVar[dict[int, "Socket"]] = {}
    _numbers = count(FIRST_NUMBER)

    def __init__(
        self, family: int = -1, type: int = -1, proto: int = 0, fileno: Any = None
    ) -> None:
        self.family = socket.AF_INET if family == -1 else family
        self._is_udp = type != -1 and bool(type & socket.SOCK_DGRAM)
        self.type = socket.SOCK_DGRAM if self._is_udp else socket.SOCK_STREAM
        self.proto = proto
        self.timeout = socket.getdefaulttimeout()
        self.twin: Socket | None = None
        """The other end of a `socketpair`."""
        self._number = next(self._numbers)
        self._named: Any = None
        self._arrived: deque[bytes] = deque()
        self._ended = self._closed = self._closing = False
        self._io_refs = 0  # `makefile` counts its files here
        self.by_number[self._number] = self
        self.turns.inboxes[self._number] = self._take

    def _take(self, data: bytes | None) -> None:
        if data is None:
            self._ended = True
        else:
            self._arrived.append(data)

    def _put(self, data: bytes | None) -> None:
        if self.twin:
            self.twin._take(data)
        elif self._is_udp != self.streams:
            self.turns.sent.append((self._number, data))

    def is_readable(self) -> bool:
        return bool(self._arrived) or self._ended

    # --- Opening and closing --------------------------------------------------------------------

    def connect(self, address: Any) -> None:
        if not (self._is_udp or self.streams):
            raise ConnectionRefusedError(errno.ECONNREFUSED, "this contest is played over UDP")
        self._named = address

    def connect_ex(self, address: Any) -> int:
        self.connect(address)
        return 0

    def shutdown(self, how: int) -> None:
        if not self._is_udp:
            self._put(None)
        self._ended = True

    def close(self) -> None:
        self._closing = True
        if not (self._io_refs or self._closed):
            self.shutdown(socket.SHUT_RDWR)
            self._closed = True
            del self.by_number[self._number], self.turns.inboxes[self._number]

    def _decref_socketios(self) -> None:
        self._io_refs -= 1
        if self._closing:
            self.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    makefile = make_file

    # --- Writing --------------------------------------------------------------------------------

    def send(self, data: Any, flags: int = 0) -> int:
        data = bytes(memoryview(data))
        if self._closed:
            raise OSError(errno.EBADF, "Bad file descriptor")
        if self._ended or not (self._named or self.twin):
            raise BrokenPipeError(errno.EPIPE, "Broken pipe")
        self._put(data)
        self.turns.spin()
        return len(data)

    def sendall(self, data: Any, flags: int = 0) -> None:
        self.send(data)

    def sendto(self, data: Any, *flags_and_address: Any) -> int:
        self._named = flags_and_address[-1]
        return self.send(data)

    # --- Reading --------------------------------------------------------------------------------

    def recv(self, size: int, flags: int = 0) -> bytes:
        if self._closed:
            raise OSError(errno.EBADF, "Bad file descriptor")
        seconds = 0 if flags & socket.MSG_DONTWAIT else self.timeout
        if not self.turns.wait(self.is_readable, seconds, listening=True):
            if seconds == 0:
                raise BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")
            raise TimeoutError("timed out")
        arrived = self._arrived
        if not arrived:
            self.turns.spin()
            return b""
        data = arrived.popleft()
        while not self._is_udp and arrived and len(data) < size:
            data += arrived.popleft()
        if flags & socket.MSG_PEEK:
            arrived.appendleft(data)
        elif len(data) > size and not self._is_udp:
            arrived.appendleft(data[size:])
        return data[:size]

    def recv_into(self, buffer: Any, size: int = 0, flags: int = 0) -> int:
        data = self.recv(size or len(buffer), flags)
        buffer[: len(data)] = data
        return len(data)

    def recvfrom(self, size: int, flags: int = 0) -> tuple[bytes, Any]:
        return self.recv(size, flags), self.getpeername()

    def recvfrom_into(self, buffer: Any, size: int = 0, flags: int = 0) -> tuple[int, Any]:
        return self.recv_into(buffer, size, flags), self.getpeername()

    def accept(self) -> None:
        """Nobody will ever call on a page or a console that the bot serves."""
        self.recv(1)

    # --- Settings -------------------------------------------------------------------------------

    def setsockopt(self, level: int, option: int, *value: Any) -> None:
        if joins_a_group(level, option):
            self._put(SUBSCRIBE)

    def getsockopt(self, *_: Any) -> int:
        return 0

    def bind(self, *_: Any) -> None:
        pass

    listen = set_inheritable = bind

    def settimeout(self, seconds: float | None) -> None:
        self.timeout = seconds

    def gettimeout(self) -> float | None:
        return self.timeout

    def setblocking(self, blocking: bool) -> None:
        self.timeout = None if blocking else 0.0

    def getblocking(self) -> bool:
        return self.timeout != 0

    def fileno(self) -> int:
        return -1 if self._closed else self._number

    def getsockname(self) -> tuple[str, int]:
        return LOOPBACK, self._number % 2**16

    def getpeername(self) -> Any:
        return self._named or (LOOPBACK, 0)


def _pair(*_: object) -> tuple[Socket, Socket]:
    one, other = Socket(socket.AF_UNIX), Socket(socket.AF_UNIX)
    one.twin, other.twin = other, one
    return one, other


def _number(file: Any) -> int:
    return file if isinstance(file, int) else int(file.fileno())


def _select(
    readers: Iterable[Any], writers: Iterable[Any], _: object, seconds: float | None = None
) -> tuple[list[Any], list[Any], list[Any]]:
    """A socket can always be written to. A real file, such as the keyboard, never has anything."""
    found = [(file, Socket.by_number.get(_number(file))) for file in readers]

    def readable() -> list[Any]:
        return [file for file, link in found if link and link.is_readable()]

    writable = list(writers)
    Socket.turns.wait(readable, 0 if writable else seconds, listening=True)
    return readable(), writable, []


class _Poll:
    def __init__(self) -> None:
        self._masks: dict[int, int] = {}

    def register(self, file: Any, mask: int = select.POLLIN | select.POLLOUT) -> None:
        self._masks[_number(file)] = mask

    modify = register

    def unregister(self, file: Any) -> None:
        del self._masks[_number(file)]

    def close(self) -> None:
        self._masks.clear()

    def poll(self, timeout: float | None = None, *_: object) -> list[tuple[int, int]]:
        seconds = None if timeout is None or timeout < 0 else timeout * self.unit_s
        flags = (select.POLLIN, select.POLLOUT)
        readers, writers = ([n for n, mask in self._masks.items() if mask & f] for f in flags)
        events = dict.fromkeys(self._masks, 0)
        for flag, numbers in zip(flags, _select(readers, writers, (), seconds), strict=False):
            for number in numbers:
                events[number] |= flag
        return [(number, mask) for number, mask in events.items() if mask]

    unit_s = 0.001


class _Epoll(_Poll):
    unit_s = 1.0


def stand_in_for_sockets(turns: Turns, streams: bool) -> None:
    Socket.turns, Socket.streams = turns, streams
    vars(socket).update(socket=Socket, SocketType=Socket, socketpair=_pair)
    vars(select).update(select=_select, poll=_Poll, epoll=_Epoll)
    # PollSelector stays real, since `subprocess` reads its pipes with it.
    setattr(selectors.SelectSelector, "_select", staticmethod(_select))  # noqa: B010
    for name in ("DefaultSelector", "EpollSelector"):
        vars(selectors)[name] = selectors.SelectSelector
