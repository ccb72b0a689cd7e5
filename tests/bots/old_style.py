"""A bot as the earlier samples made them: its host is a constant, and it takes no arguments.

On every trade it pulls its two quotes in that symbol and posts one share either side of the price,
under the same two order ids.
"""

import json
import socket
import sys

team_name = "oldtimers"
exchange_hostname = "test-exch-oldtimers.invalid"
port = 25000
SYMBOLS = ["GS", "MS", "WFC"]


def connect():
    s = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
    s.connect((exchange_hostname, port))
    return s.makefile("rw", 1)


def write(exchange, message):
    json.dump(message, exchange)
    exchange.write("\n")


def main():
    exchange = connect()
    write(exchange, {"type": "hello", "team": team_name.upper()})
    held = {one["symbol"]: one["position"] for one in json.loads(exchange.readline())["symbols"]}
    print("started with", json.dumps({s: n for s, n in sorted(held.items()) if n}), file=sys.stderr)
    while True:
        message = json.loads(exchange.readline())
        if message["type"] == "close":
            print("holding", json.dumps({s: n for s, n in sorted(held.items()) if n}))
            return
        if message["type"] == "fill":
            shares = message["size"] if message["dir"] == "BUY" else -message["size"]
            held[message["symbol"]] += shares
            held["USD"] -= shares * message["price"]
        elif message["type"] == "trade" and message["symbol"] in SYMBOLS:
            symbol, first = message["symbol"], 2 * SYMBOLS.index(message["symbol"])
            for number in (first, first + 1):
                write(exchange, {"type": "cancel", "order_id": number})
            for number, side, edge in ((first, "BUY", -2), (first + 1, "SELL", 2)):
                terms = {"symbol": symbol, "dir": side, "price": message["price"] + edge, "size": 1}
                write(exchange, {"type": "add", "order_id": number, **terms})


if __name__ == "__main__":
    main()
