"""A team's own ETC bot that adds, cancels and converts at random, and leaves its orders resting."""

import argparse
import json
import socket
from itertools import count
from random import Random

ACTS_ON_BOOKS = 0.15
"""With the strategies beside it, this keeps the message rate and the limits in play."""
MOST_OPEN = 12


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--specific-address")
    host, port = parser.parse_args().specific_address.split(":")
    link = socket.socket()
    link.connect((host, int(port)))
    draw, ids = Random(0), count(1)
    resting: list[int] = []

    def send(kind: str, **fields: object) -> None:
        link.sendall(json.dumps({"type": kind} | fields).encode() + b"\n")

    send("hello", team="RANDOM")
    for line in link.makefile():
        message = json.loads(line)
        if message["type"] in ("out", "reject") and message["order_id"] in resting:
            resting.remove(message["order_id"])
        levels = message.get("buy") or message.get("sell")
        if message["type"] != "book" or not levels or draw.random() > ACTS_ON_BOOKS:
            continue
        terms = {"symbol": message["symbol"], "dir": draw.choice(("BUY", "SELL"))}
        if len(resting) >= MOST_OPEN:
            send("cancel", order_id=draw.choice(resting))
        elif draw.random() < 0.1:
            send("convert", order_id=next(ids), size=draw.choice((1, 10)), **terms)
        else:
            back = draw.choice((-2, 0, 2, 200)) * (1 if terms["dir"] == "BUY" else -1)
            resting.append(next(ids))
            price, size = levels[0][0] - back, draw.choice((1, 5, 40))
            send("add", order_id=resting[-1], price=price, size=size, **terms)


if __name__ == "__main__":
    main()
