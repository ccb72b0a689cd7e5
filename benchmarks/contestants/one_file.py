"""The baseline: a blocking one-file bot on the standard library, written with care.

    one_file.py etc|optiver|etc-echo|optiver-echo PORT [FEED_PORT]

The echoes answer a marked event without parsing it, which is the floor for any bot on this box.
"""

import json
import socket
import sys

HOST = "127.0.0.2"
SPARE_PRICE = 4215


def connect(port: int) -> socket.socket:
    exchange = socket.create_connection((HOST, port))
    exchange.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    exchange.sendall(b'{"type": "hello", "team": "ONEFILE"}\n')
    return exchange


def etc(port: int) -> None:
    """Buy VALE when VALBZ's bid jumps."""
    exchange, order_id = connect(port), 0
    for line in exchange.makefile("r"):
        message = json.loads(line)
        if message["type"] != "book" or message["symbol"] != "VALBZ":
            if message["type"] == "ack":  # the order was to trade at once or not at all
                cancel = {"type": "cancel", "order_id": message["order_id"]}
                exchange.sendall(json.dumps(cancel).encode() + b"\n")
            continue
        if message["buy"] and message["buy"][0][0] >= SPARE_PRICE:
            order_id += 1
            order = {"type": "add", "order_id": order_id, "symbol": "VALE", "dir": "BUY"}
            order["price"], order["size"] = SPARE_PRICE, 1
            exchange.sendall(json.dumps(order).encode() + b"\n")


def etc_bond(port: int) -> None:
    """Take any BOND that is on the wrong side of 1000."""
    exchange, order_id = connect(port), 0
    for line in exchange.makefile("r"):
        message = json.loads(line)
        if message["type"] != "book" or message["symbol"] != "BOND":
            continue
        for levels, side, sign in ((message["sell"], "BUY", 1), (message["buy"], "SELL", -1)):
            if levels and sign * (1000 - levels[0][0]) > 0:
                order_id += 1
                order = {"type": "add", "order_id": order_id, "symbol": "BOND", "dir": side}
                order["price"], order["size"] = levels[0][0], 1
                cancel = {"type": "cancel", "order_id": order_id}
                exchange.sendall(json.dumps(order).encode() + b"\n")
                exchange.sendall(json.dumps(cancel).encode() + b"\n")


def etc_echo(port: int) -> None:
    exchange = connect(port)
    while data := exchange.recv(65536):
        if b"[[4219," in data:
            exchange.send(b'{"type": "add", "order_id": 1, "price": 4215, "size": 1}\n')


def subscribe(feed_port: int) -> tuple[socket.socket, socket.socket]:
    feed, orders = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    feed.sendto(b"TYPE=SUBSCRIPTION_REQUEST", (HOST, feed_port))
    return feed, orders


def optiver(port: int, feed_port: int) -> None:
    """Buy SP after a big purchase of ESX."""
    (feed, orders), asks = subscribe(feed_port), {}
    while True:
        message = dict(field.split("=") for field in feed.recv(2048).decode().split("|"))
        if message["TYPE"] == "PRICE":
            asks[message["FEEDCODE"]] = float(message["ASK_PRICE"])
        elif (
            message["FEEDCODE"] == "ESX-FUTURE"
            and message["SIDE"] == "ASK"
            and int(message["VOLUME"]) >= 500
        ):
            terms = f"FEEDCODE=SP-FUTURE|ACTION=BUY|PRICE={asks['SP-FUTURE']}|VOLUME=7"
            orders.sendto(f"TYPE=ORDER|USERNAME=ONEFILE|{terms}".encode(), (HOST, port))


def optiver_echo(port: int, feed_port: int) -> None:
    feed, orders = subscribe(feed_port)
    while True:
        if feed.recv(2048).endswith(b"ASK|PRICE=3400.25|VOLUME=900"):
            orders.sendto(b"TYPE=ORDER|ACTION=BUY|VOLUME=7", (HOST, port))


if __name__ == "__main__":
    globals()[sys.argv[1].replace("-", "_")](*map(int, sys.argv[2:]))
