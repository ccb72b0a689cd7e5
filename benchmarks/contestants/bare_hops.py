"""The floor for an order from a hook: the echo, with three ZeroMQ hops before its write.

    bare_hops.py etc|optiver PORT [FEED_PORT]

Nothing is decoded, decided or recorded. Each process blocks on one socket and passes the bytes on.
"""

import ctypes
import os
import signal
import socket
import sys

import zmq

HOST = "127.0.0.2"
EVENTS = {"etc": b"[[4219,", "optiver": b"ASK|PRICE=3400.25|VOLUME=900"}
ORDERS = {
    "etc": b'{"type": "add", "order_id": 1, "price": 4215, "size": 1}\n',
    "optiver": b"TYPE=ORDER|ACTION=BUY|VOLUME=7",
}
HOPS = 3
BUS = f"ipc://@bare-hops-{os.getpid()}"
PR_SET_PDEATHSIG = 1


def link(number: int) -> tuple[zmq.Socket[bytes], zmq.Socket[bytes]]:
    context = zmq.Context[zmq.Socket[bytes]]()
    inward, onward = context.socket(zmq.DEALER), context.socket(zmq.DEALER)
    inward.bind(f"{BUS}/{number}")
    onward.connect(f"{BUS}/{(number + 1) % HOPS}")
    return inward, onward


def relay(number: int) -> None:
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    inward, onward = link(number)
    while True:
        onward.send(inward.recv())


def gateway(contest: str, port: int, feed_port: int = 0) -> None:
    inward, onward = link(0)
    if contest == "etc":
        feed = orders = socket.create_connection((HOST, port))
        feed.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        feed.sendall(b"HELLO\n")
    else:
        feed, orders = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        feed.sendto(b"TYPE=SUBSCRIPTION_REQUEST", (HOST, feed_port))
        orders.connect((HOST, port))
    while data := feed.recv(65536):
        if EVENTS[contest] in data:
            onward.send(data)
            inward.recv()
            orders.send(ORDERS[contest])


if __name__ == "__main__":
    for hop in range(1, HOPS):
        if not os.fork():
            relay(hop)
    gateway(sys.argv[1], *map(int, sys.argv[2:]))
