#!/usr/bin/env python3
"""A bot of the usual kind at ETC: one blocking loop over JSON lines. It knows nothing of tickcrew.

    tickcrew up --bot sample_style.py

It quotes BOND at 999 and 1,001, and VALE around the price of VALBZ, converting when VALE is full.
"""

import argparse
import json
import socket
import time
from collections import Counter, deque
from typing import Any

TEAM = "example"
BOND_SIZE = 30
VALE_EDGE = 4
VALE_LIMIT = 10
CONVERT_FEE = 10


class Connection:
    def __init__(self, host: str, port: int) -> None:
        self.link = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self.link.settimeout(5)
        self.link.connect((host, port))
        self.lines = self.link.makefile("r", 1)
        self.sent_at: deque[float] = deque(maxlen=500)

    def read(self) -> Any:
        return json.loads(self.lines.readline())

    def write(self, **message: Any) -> None:
        self.link.send(json.dumps(message).encode() + b"\n")
        self.sent_at.append(time.time())
        if len(self.sent_at) == 500 and self.sent_at[-1] - self.sent_at[0] < 1:
            print("Too many messages: the exchange will ignore some.")


class Trader:
    def __init__(self, exchange: Connection, positions: dict[str, int]) -> None:
        self.exchange = exchange
        self.held = Counter(positions)
        self.last_id = 0
        self.vale_quotes: dict[str, tuple[int, int]] = {}
        self.converts: dict[int, int] = {}

    def order(self, kind: str, symbol: str, side: str, size: int, **price: int) -> int:
        self.last_id += 1
        terms = {"symbol": symbol, "dir": side, **price, "size": size}
        self.exchange.write(type=kind, order_id=self.last_id, **terms)
        return self.last_id

    def quote_bond(self, side: str, size: int) -> None:
        self.order("add", "BOND", side, size, price=999 if side == "BUY" else 1001)

    def quote_vale(self, mid: int) -> None:
        wanted = {"BUY": mid - VALE_EDGE, "SELL": mid + VALE_EDGE}
        for side, (order_id, price) in list(self.vale_quotes.items()):
            if abs(price - wanted[side]) > 1:
                self.exchange.write(type="cancel", order_id=order_id)
                del self.vale_quotes[side]
        for side, sign in (("BUY", 1), ("SELL", -1)):
            if side not in self.vale_quotes and sign * self.held["VALE"] < VALE_LIMIT - 1:
                order_id = self.order("add", "VALE", side, 2, price=wanted[side])
                self.vale_quotes[side] = (order_id, wanted[side])

    def on_fill(self, symbol: str, side: str, price: int, size: int) -> None:
        shares = size if side == "BUY" else -size
        self.held.update({symbol: shares, "USD": -shares * price})
        if symbol == "BOND":
            self.quote_bond("SELL" if side == "BUY" else "BUY", size)
        vale = self.held["VALE"]
        fits = abs(self.held["VALBZ"] + vale) <= VALE_LIMIT
        if abs(vale) >= VALE_LIMIT - 1 and fits and not self.converts:
            side = "SELL" if vale > 0 else "BUY"
            self.converts[self.order("convert", "VALE", side, abs(vale))] = -vale

    def on_message(self, message: Any) -> None:
        kind, order_id = message["type"], message.get("order_id")
        if kind == "open":
            for side, sign in (("BUY", 1), ("SELL", -1)):
                if (size := BOND_SIZE - sign * self.held["BOND"]) > 0:
                    self.quote_bond(side, size)
        elif kind == "book" and message["symbol"] == "VALBZ" and message["buy"] and message["sell"]:
            self.quote_vale((message["buy"][0][0] + message["sell"][0][0]) // 2)
        elif kind == "fill":
            self.on_fill(message["symbol"], message["dir"], message["price"], message["size"])
        elif kind == "ack" and (shares := self.converts.pop(order_id, 0)):
            self.held.update({"VALE": shares, "VALBZ": -shares, "USD": -CONVERT_FEE})
        elif kind in ("out", "reject"):
            self.converts.pop(order_id, 0)
            self.vale_quotes = {s: q for s, q in self.vale_quotes.items() if q[0] != order_id}
        if kind in ("reject", "error"):
            print(message)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--specific-address", required=True, metavar="HOST:PORT")
    host, port = parser.parse_args().specific_address.split(":")
    exchange = Connection(host, int(port))
    exchange.write(type="hello", team=TEAM.upper())
    trader = Trader(
        exchange, {one["symbol"]: one["position"] for one in exchange.read()["symbols"]}
    )
    while (message := exchange.read())["type"] != "close":
        trader.on_message(message)
    print("holding", json.dumps({symbol: n for symbol, n in sorted(trader.held.items()) if n}))


if __name__ == "__main__":
    main()
