"""Exchanges that do exactly what a test tells them to, good or bad, on loopback."""

import contextlib
import json
import socket
import struct
import threading
import time
from collections import Counter
from itertools import count
from typing import NamedTuple

from tests.bot import until

PRICES = {"BOND": 1000, "VALBZ": 4216, "VALE": 4216, "GS": 8310, "MS": 4095, "WFC": 5570}
PRICES["XLF"] = 4304
ESX, SP = "ESX-FUTURE", "SP-FUTURE"


def background(job, *arguments):
    def until_closed():
        with contextlib.suppress(OSError):
            job(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()


def shut(link):
    """Unlike a bare close, this wakes a thread that is waiting on the socket."""
    with contextlib.suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)
    link.close()


def line(**fields):
    return json.dumps(fields).encode() + b"\n"


class Add(NamedTuple):
    id: int
    symbol: str
    side: str
    price: int
    size: int
    at_ns: int


class ScriptedEtc:
    """One endless round in the JSON protocol. Nothing fills until the test says so."""

    def __init__(self, listening=True):
        self.prices = dict(PRICES)
        self.trades_per_s = 0
        self.trades_sent = 0
        self.stalled = False
        self.refusal = ""
        self.logins = 0
        self.adds = []
        self.cancelled_ns = {}
        self.positions = Counter()
        self.fills = 0
        self._resting = {}
        self._link = None
        self._served = set()
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._listener = socket.socket()
        self._listener.bind(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.flags = ["--host=127.0.0.1", f"--port={self.port}"]
        if listening:
            self.listen()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed.set()
        shut(self._listener)
        self.drop()

    def listen(self):
        self._listener.listen()
        background(self._accept)
        background(self._publish)

    def resting(self, symbol=None):
        """By order id."""
        return {n: add for n, add in dict(self._resting).items() if symbol in (None, add.symbol)}

    def quotes(self):
        return sorted((add.symbol, add.price) for add in self.resting().values())

    def send(self, data):
        with self._lock, contextlib.suppress(OSError):
            if self._link:
                self._link.sendall(data)

    def fill(self, symbol, side, tell=True):
        """Fill one whole order, as soon as there is one."""

        def take():
            with self._lock:
                ours = [add for add in self.resting(symbol).values() if add.side == side]
                if not ours:
                    return None
                add = self._resting.pop(ours[0].id)
                shares = add.size if side == "BUY" else -add.size
                self.positions.update({symbol: shares, "USD": -shares * add.price})
                self.fills += 1
                if tell:
                    terms = {"symbol": symbol, "dir": side, "price": add.price, "size": add.size}
                    self.send(line(type="fill", order_id=add.id, **terms))
                    self.send(line(type="out", order_id=add.id))
                return add

        return until(take)

    def drop(self):
        with self._lock:
            if self._link:
                shut(self._link)
            self._link = None
            self._resting.clear()

    def reset(self):
        """Drop the connection so that the client's very next write fails."""
        with self._lock:
            self._link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            link = self._link
            self.drop()
        until(lambda: link not in self._served)

    def half_close(self):
        self._link.shutdown(socket.SHUT_WR)

    def _accept(self):
        while True:
            link = self._listener.accept()[0]
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            background(self._serve, link)

    def _serve(self, link):
        self._served.add(link)
        try:
            with link, link.makefile("rb") as lines:
                for text in lines:
                    with self._lock:
                        if not self._answer(link, json.loads(text)):
                            break
        finally:
            self._served.remove(link)
            with self._lock:
                if self._link is link:
                    self.drop()

    def _answer(self, link, request):
        number = request.get("order_id")
        if request["type"] == "hello":
            return self._greet(link)
        if link is not self._link:
            return False
        if request["type"] == "add":
            terms = [request[key] for key in ("symbol", "dir", "price", "size")]
            self.adds.append(Add(number, *terms, time.monotonic_ns()))
            self._resting[number] = self.adds[-1]
        elif self._resting.pop(number, None):
            self.cancelled_ns[number] = time.monotonic_ns()
        if not self.stalled:
            self.send(line(type="ack" if request["type"] == "add" else "out", order_id=number))
        return True

    def _greet(self, link):
        if self.refusal:
            link.sendall(line(type="error", error=self.refusal))
            return False
        self.drop()
        self._link, self.stalled = link, False
        self.logins += 1
        held = [{"symbol": name, "position": self.positions[name]} for name in (*PRICES, "USD")]
        self.send(line(type="hello", symbols=held) + line(type="open", symbols=list(PRICES)))
        self.send_books()
        return True

    def send_books(self):
        with self._lock:
            for symbol, price in dict(self.prices).items():
                bids, asks = [[price - 1, 5]], [[price + 1, 5]]
                self.send(line(type="book", symbol=symbol, buy=bids, sell=asks))

    def _publish(self):
        """Books ten times a second, and trades whose sizes count up from 1."""
        owed, books_due, last = 0.0, 0.0, time.monotonic()
        while not self._closed.wait(0.001 if self.trades_per_s else 0.05):
            now = time.monotonic()
            owed, last = owed + (now - last) * self.trades_per_s, now
            with self._lock:
                if self.stalled:
                    continue
                while owed >= 1:
                    owed, self.trades_sent = owed - 1, self.trades_sent + 1
                    self.send(line(type="trade", symbol="WFC", price=5570, size=self.trades_sent))
                if now > books_due:
                    books_due = now + 0.1
                    self.send_books()


def _udp():
    port = socket.socket(type=socket.SOCK_DGRAM)
    port.bind(("127.0.0.1", 0))
    return port


class ScriptedOptiver:
    """A market that never moves and fills every order. `deliver` decides what becomes of an ack."""

    BID, ASK = 3000.0, 3000.25

    def __init__(self):
        self.orders = []
        self.positions = Counter()
        self.cash = 0.0
        self.subscriber = None
        self.loses_orders = False
        self.garbles_feed = False
        self.deliver = self.send
        self._closed = threading.Event()
        self._orders, self._feed = _udp(), _udp()
        ports = [port.getsockname()[1] for port in (self._orders, self._feed)]
        self.flags = ["--host=127.0.0.1", f"--port={ports[0]}", f"--feed-port={ports[1]}"]
        for job in (self._trade, self._enrol, self._publish):
            background(job)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed.set()
        shut(self._orders)
        shut(self._feed)

    def send(self, ack, client):
        self._orders.sendto(ack, client)

    def publish(self, datagram):
        self._feed.sendto(datagram, self.subscriber)

    def _trade(self):
        while (received := self._orders.recvfrom(2048))[1]:
            data, client = received
            if self.loses_orders:
                continue
            fields = dict(field.split("=", 1) for field in data.decode().split("|"))
            buying, symbol = fields["ACTION"] == "BUY", fields["FEEDCODE"]
            shares = int(fields["VOLUME"]) * (1 if buying else -1)
            price = self.ASK if buying else self.BID
            self.positions[symbol] += shares
            self.cash -= shares * price
            self.orders.append(data)
            ack = f"TYPE=ORDER_ACK|FEEDCODE={symbol}|PRICE={price}|TRADED_VOLUME={shares}"
            self.deliver(ack.encode(), client)

    def _enrol(self):
        while client := self._feed.recvfrom(2048)[1]:
            self.subscriber = client

    def _publish(self):
        touch = f"BID_PRICE={self.BID}|BID_VOLUME=500|ASK_PRICE={self.ASK}|ASK_VOLUME=500"
        for beat in count():
            if self._closed.wait(0.03):
                return
            due = [f"TYPE=TRADE|FEEDCODE={ESX}|SIDE=ASK|PRICE={self.ASK}|VOLUME={beat % 9 + 1}"]
            due += [f"TYPE=PRICE|FEEDCODE={symbol}|{touch}" for symbol in (SP, ESX)]
            if self.garbles_feed:
                due = [[due[0], *due], due[::-1], due[1:], due[:1]][beat % 4]
            for datagram in due if self.subscriber else ():
                self.publish(datagram.encode())
