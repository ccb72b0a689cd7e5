"""Scripted exchanges for one client each, on real sockets, and the contestants that face them."""

import contextlib
import json
import math
import select
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random

from services.core.instruments import ETC
from services.core.rundir import RunDir
from tickcrew.launch import programs

CONTESTANTS = Path(__file__).with_name("contestants")
HOST = "127.0.0.2"
"""Not the address that a contestant sends from, as at a contest."""
SO_TIMESTAMPNS = 35
REAL_SHARES = {"BOND": 51, "VALBZ": 195, "VALE": 60, "GS": 226, "MS": 207, "WFC": 179, "XLF": 50}
"""Each symbol's messages in a real excerpt, which had 5.7 books to a trade."""
TRADE_SHARE = 1 / 6.7
PRICES = {
    "BOND": 1000,
    "VALBZ": 4200,
    "VALE": 4200,
    "GS": 8310,
    "MS": 4095,
    "WFC": 5570,
    "XLF": 4304,
}


def line(**fields: object) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n"


def _stamped(link: socket.socket) -> tuple[bytes, int, tuple[str, int]]:
    """What came, when the kernel received it, and from where."""
    data, notes, _, sender = link.recvmsg(65536, 64)
    seconds, nanoseconds = struct.unpack("ll", notes[0][2]) if notes else (0, 0)
    return data, seconds * 10**9 + nanoseconds, sender


def book(symbol: str, mid: int, draw: Random) -> bytes:
    """Six levels a side, as a real book has on average."""
    buy, sell = ([[mid + s * (1 + 2 * n), draw.randint(1, 4)] for n in range(6)] for s in (-1, 1))
    return line(type="book", symbol=symbol, buy=buy, sell=sell)


class ScriptedEtc:
    """The event is a jump in VALBZ. Orders rest until cancelled, and never fill."""

    venue = "etc"
    arrived_ns = 0

    def __init__(self, seed: int) -> None:
        self._draw = Random(seed)
        self._partial = b""
        self._listener = socket.create_server((HOST, 0))
        self._listener.settimeout(60)
        self.ports = [self._listener.getsockname()[1]]

    def open(self) -> None:
        self.socket = self._listener.accept()[0]
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.socket.recv(1024)
        self.send(line(type="hello", symbols=[{"symbol": "USD", "position": 0}]))
        self.send(line(type="open", symbols=list(ETC)))
        self.send(b"".join(book(symbol, mid, self._draw) for symbol, mid in PRICES.items()))

    def send(self, data: bytes) -> None:
        self.socket.sendall(data)

    def background(self) -> bytes:
        (symbol,) = self._draw.choices(list(REAL_SHARES), list(REAL_SHARES.values()))
        if self._draw.random() < TRADE_SHARE:
            return line(type="trade", symbol=symbol, price=PRICES[symbol], size=1)
        return book(symbol, PRICES[symbol] + self._draw.choice((0, 0, 0, 1)), self._draw)

    def event(self) -> list[bytes]:
        """The last of these is the event."""
        return [book("VALBZ", 4220, self._draw)]

    def aftermath(self) -> list[bytes]:
        return [book("VALBZ", 4200, self._draw)]

    def receive(self) -> bytes:
        data, self.arrived_ns, _ = _stamped(self.socket)
        return data

    def answer(self, data: bytes) -> bool:
        """Return whether it held the order that answers the event."""
        *lines, self._partial = (self._partial + data).split(b"\n")
        requests = [json.loads(text) for text in lines]
        for request in requests:
            kind = "out" if request["type"] == "cancel" else "ack"
            self.send(line(type=kind, order_id=request["order_id"]))
        return any((one.get("price"), one.get("size")) == (4215, 1) for one in requests)


class ScriptedOptiver:
    """The event is a big purchase of ESX. SP follows by the contest's law. Every order misses."""

    venue = "hackdelft"
    arrived_ns = 0
    _ESX = b"TYPE=PRICE|FEEDCODE=ESX-FUTURE|BID_PRICE=3400|BID_VOLUME=1500|ASK_PRICE=3400.25"

    def __init__(self, seed: int) -> None:
        self._draw = Random(seed)
        self._micro = 12_000.5
        self._due: list[bytes] = []
        self.socket, self._feed = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        for each in (self.socket, self._feed):
            each.bind((HOST, 0))
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.ports = [self.socket.getsockname()[1], self._feed.getsockname()[1]]

    def open(self) -> None:
        assert select.select([self._feed], [], [], 60)[0], "nobody subscribed"
        self._feed.connect(self._feed.recvfrom(1024)[1])
        self.send(self._ESX + b"|ASK_VOLUME=1500")
        self.send(self._price())

    def send(self, data: bytes) -> None:
        self._feed.send(data)

    def _price(self) -> bytes:
        bid, part = divmod(self._micro, 1)
        bids = min(1499, max(1, round(part * 1500)))
        sides = f"BID_PRICE={bid / 4}|BID_VOLUME={bids}|ASK_PRICE={(bid + 1) / 4}"
        return f"TYPE=PRICE|FEEDCODE=SP-FUTURE|{sides}|ASK_VOLUME={1500 - bids}".encode()

    def _trade(self, sign: int, size: int) -> bytes:
        self._micro += sign * (1500 / (3000 - size) - 0.5) * math.sqrt(size / 10)
        self._due.append(self._price())
        terms = "SIDE=ASK|PRICE=3400.25" if sign > 0 else "SIDE=BID|PRICE=3400"
        return f"TYPE=TRADE|FEEDCODE=ESX-FUTURE|{terms}|VOLUME={size}".encode()

    def background(self) -> bytes:
        if self._due:
            return self._due.pop()
        return self._trade(self._draw.choice((1, -1)), self._draw.randint(1, 250))

    def event(self) -> list[bytes]:
        due, self._due = self._due, []
        return [*due, self._trade(1, 900)]

    def aftermath(self) -> list[bytes]:
        return [self._due.pop(), self._trade(-1, 900), self._due.pop()]

    def receive(self) -> bytes:
        data, self.arrived_ns, self._sender = _stamped(self.socket)
        return data

    def answer(self, data: bytes) -> bool:
        self.socket.sendto(b"TYPE=ORDER_ACK|TRADED_VOLUME=0", self._sender)
        return b"ACTION=BUY" in data and data.endswith(b"|VOLUME=7")


Scripted = ScriptedEtc | ScriptedOptiver


def answer_pending(exchange: Scripted) -> bool:
    ordered = False
    while select.select([exchange.socket], [], [], 0)[0]:
        ordered |= exchange.answer(exchange.receive())
    return ordered


@contextlib.contextmanager
def _running(argv: list[str], cwd: str | None = None) -> Iterator[None]:
    with subprocess.Popen(argv, cwd=cwd, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def one_file(kind: str, ports: list[int]) -> contextlib.AbstractContextManager[None]:
    return _running([sys.executable, str(CONTESTANTS / "one_file.py"), kind, *map(str, ports)])


def bare_hops(contest: str, ports: list[int]) -> contextlib.AbstractContextManager[None]:
    return _running([sys.executable, str(CONTESTANTS / "bare_hops.py"), contest, *map(str, ports)])


@contextlib.contextmanager
def tickcrew(venue: str, ports: list[int], *flags: str) -> Iterator[RunDir]:
    """The whole system under `tickcrew up`, with default settings but for `flags`."""
    where = [f"{flag}={port}" for flag, port in zip(("--port", "--feed-port"), ports, strict=False)]
    argv = programs.tickcrew("up", f"--venue={venue}", f"--host={HOST}", *where, *flags)
    with tempfile.TemporaryDirectory() as folder, _running([*argv, "--metrics-port=0"], folder):
        yield RunDir(Path(folder, ".tickcrew"))
