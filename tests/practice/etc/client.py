"""A team at an exchange on a simulated clock."""

import json

from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange

SECOND = 10**9


class Venue:
    def __init__(self, **settings):
        self.exchange = EtcExchange(EtcConfig(**{"flavour": "empty"} | settings), 0)
        self.now_ns = 0
        self.clients = []

    def connect(self, protocol="json"):
        client = Client(self, len(self.clients))
        self.clients.append(client)
        self.exchange.connect(client.conn, protocol, self.now_ns)
        return client

    def join(self, name):
        client = self.connect()
        client.greeting = client.send(type="hello", team=name)
        return client

    def wait(self, seconds):
        self.now_ns += round(seconds * SECOND)
        self.exchange.advance(self.now_ns)
        self.deliver()

    def deliver(self):
        for conn, data in self.exchange.drain():
            client = self.clients[conn]
            assert not client.closed
            client.closed = data is None
            client.unread += data or b""


class Client:
    def __init__(self, venue, conn):
        self.venue = venue
        self.conn = conn
        self.unread = b""
        self.closed = False

    def write(self, data):
        self.venue.exchange.receive(self.conn, data, self.venue.now_ns)
        self.venue.deliver()

    def lines(self):
        lines, self.unread = self.unread.decode().splitlines(), b""
        return lines

    def read(self):
        return [json.loads(line) for line in self.lines()]

    def send(self, **message):
        """Send a message, and return all that has come since the last read."""
        self.write(json.dumps(message).encode() + b"\n")
        return self.read()

    def add(self, order_id, symbol, side, price, size):
        fields = {"order_id": order_id, "symbol": symbol, "dir": side, "price": price, "size": size}
        return private(self.send(type="add", **fields))

    def convert(self, order_id, symbol, side, size):
        fields = {"order_id": order_id, "symbol": symbol, "dir": side, "size": size}
        return private(self.send(type="convert", **fields))

    def cancel(self, order_id):
        return private(self.send(type="cancel", order_id=order_id))

    def leave(self):
        self.venue.exchange.disconnect(self.conn, self.venue.now_ns)
        self.venue.deliver()


def private(messages):
    """The private messages, each as a short line."""
    return [
        " ".join(map(str, message.values()))
        for message in messages
        if message["type"] not in ("book", "trade")
    ]
