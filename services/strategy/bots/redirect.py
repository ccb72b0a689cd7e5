"""`python redirect.py PORT FEED_PORT FILE.py [ARGUMENT...]`: runs a bot's file as it is.

Such files have the contest's real hosts written in them. Here every name resolves to loopback, and
every connection and datagram goes to our port, whatever address it was given. This is done in
Python's `socket` module, so it does not hold for a program or a compiled library that the bot runs.
"""

import codecs
import os
import socket
import sys
import traceback
import types
from typing import Any

LOOPBACK = "127.0.0.1"
SUBSCRIBE = b"TYPE=SUBSCRIPTION_REQUEST"


def resolve_to_loopback() -> None:
    """So that no name is even looked up."""

    def getaddrinfo(
        host: object, port: Any, family: int = 0, type: int = 0, proto: int = 0, flags: int = 0
    ) -> list[Any]:
        number = int(port) if str(port).isdigit() else 0
        return [(socket.AF_INET, type or socket.SOCK_STREAM, proto, "", (LOOPBACK, number))]

    vars(socket).update(
        getaddrinfo=getaddrinfo,
        gethostbyname=lambda name: LOOPBACK,
        gethostbyname_ex=lambda name: (name, [], [LOOPBACK]),
        gethostbyaddr=lambda address: ("localhost", [], [LOOPBACK]),
        getnameinfo=lambda address, flags: ("localhost", str(address[1])),
    )


def joins_a_group(level: int, option: int) -> bool:
    """The Master Class feed may be multicast. Ours is by subscription, so a join stands for one."""
    return (level, option) == (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP)


_make_file: Any = socket.socket.makefile


def make_file(link: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
    """`socket.makefile`, less a trap that the older sample bots have.

    A text file that is open both ways throws away what it has read ahead whenever it is written to.
    We often send several lines together, so such a file is given one line at each read.
    """
    file = _make_file(link, mode, *arguments, **options)
    if set(mode) == {"r", "w"}:

        def read_line(buffer: Any, size: int = 0, flags: int = 0) -> int:
            ahead = link.recv(size or len(buffer), flags | socket.MSG_PEEK)
            return int(type(link).recv_into(link, buffer, ahead.find(b"\n") + 1 or len(ahead)))

        link.recv_into = read_line
    return file


def _redirect(port: int, feed_port: int) -> None:
    class Redirected(socket.socket):
        _named: Any = None
        """The address that the bot believes it is talking to."""

        def __init__(
            self, family: int = -1, type: int = -1, proto: int = -1, fileno: int | None = None
        ) -> None:
            if family == socket.AF_INET6 and fileno is None:
                family = socket.AF_INET
            super().__init__(family, type, proto, fileno)
            self._is_ip = self.family != socket.AF_UNIX
            self._is_udp = self._is_ip and self.type != socket.SOCK_STREAM

        makefile = make_file

        def bind(self, address: Any) -> None:
            # Two bots from one sample name the same port, and it would face the network.
            super().bind((LOOPBACK, 0) if self._is_udp else address)

        def connect(self, address: Any) -> None:
            self._named = address
            if not self._is_udp:
                super().connect((LOOPBACK, port) if self._is_ip else address)

        def connect_ex(self, address: Any) -> int:
            try:
                self.connect(address)
            except OSError as error:
                return error.errno or 1
            return 0

        def setsockopt(self, level: int, option: int, *value: Any) -> None:
            if joins_a_group(level, option):
                self.sendto(SUBSCRIBE, self._named)
            else:
                super().setsockopt(level, option, *value)

        def sendto(self, data: Any, *flags_and_address: Any) -> int:
            if not self._is_ip:
                return super().sendto(data, *flags_and_address)
            self._named = flags_and_address[-1]
            return super().sendto(data, (LOOPBACK, feed_port if SUBSCRIBE in bytes(data) else port))

        def sendmsg(self, buffers: Any, *rest: Any) -> int:
            if self._is_udp:
                return self.sendto(b"".join(buffers), rest[2] if rest[2:] else self._named)
            return super().sendmsg(buffers, *(rest[:2] if self._is_ip else rest))

        def send(self, data: Any, flags: int = 0) -> int:
            return self.sendto(data, self._named) if self._is_udp else super().send(data, flags)

        def sendall(self, data: Any, flags: int = 0) -> None:
            if self._is_udp:
                self.send(data)
            else:
                super().sendall(data, flags)

        def recvfrom(self, size: int, flags: int = 0) -> tuple[bytes, Any]:
            data, sender = super().recvfrom(size, flags)
            return data, self._named or sender

        def getpeername(self) -> Any:
            return self._named if self._is_udp and self._named else super().getpeername()

    vars(socket).update(socket=Redirected, SocketType=Redirected)


def run_file(argv: list[str]) -> int:
    """As `python FILE.py ARGUMENT...` would, with no trace of us. Returns the exit status."""
    path = argv[0]
    for name in [n for n in sys.modules if n.partition(".")[0] in ("services", "tickcrew")]:
        del sys.modules[name]  # the team may have modules of these names
    sys.argv = argv
    sys.path.insert(0, os.path.dirname(path))
    sys.modules["_tickcrew_launcher"] = sys.modules["__main__"]
    sys.modules["__main__"] = main = types.ModuleType("__main__")
    main.__file__ = path
    try:
        with open(path, "rb") as file:
            data = file.read()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        source = data.decode("utf-16") if wide else data
        exec(compile(source, path, "exec", dont_inherit=True), vars(main))
    except SystemExit as leaving:
        if leaving.code is None or isinstance(leaving.code, int):
            return leaving.code or 0
        print(leaving.code, file=sys.stderr)
        return 1
    except KeyboardInterrupt:  # how we stop it
        return 0
    except BaseException as error:
        below_us = error.__traceback__ and error.__traceback__.tb_next
        traceback.print_exception(type(error), error, below_us)
        return 1
    return 0


if __name__ == "__main__":
    resolve_to_loopback()
    _redirect(int(sys.argv[1]), int(sys.argv[2]))
    sys.exit(run_file(sys.argv[3:]))
