#!/usr/bin/env python3
"""A bot of the usual kind at Optiver: two UDP sockets, and a host written in the file.

    tickcrew up --venue hackdelft --bot optiver_style.py

It trades each future against the lean of the other's book.
"""

import select
import socket
import time

HOST = "exchange.invalid"
FEED_PORT, ORDER_PORT = 7001, 8001
TEAM, PASSWORD = "Example", "change-me"
LIMIT = 100
OTHER = {"ESX-FUTURE": "SP-FUTURE", "SP-FUTURE": "ESX-FUTURE"}

feed = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
orders = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
books: dict[str, tuple[float, int, float, int]] = {}
held = dict.fromkeys(OTHER, 0)
waiting, sent_at = 0, 0.0


def trade(symbol: str) -> None:
    global waiting, sent_at
    bid, bid_volume, ask, ask_volume = books[symbol]
    _, other_bids, _, other_asks = books[OTHER[symbol]]
    micro = (bid * ask_volume + ask * bid_volume) / (bid_volume + ask_volume)
    value = micro - 0.5 * (other_bids - other_asks) / (other_bids + other_asks)
    for action, price, sign in (("BUY", ask, 1), ("SELL", bid, -1)):
        if sign * (value - price) > 0.05 and (room := LIMIT - sign * held[symbol]) > 0:
            order = f"TYPE=ORDER|USERNAME={TEAM}|PASSWORD={PASSWORD}|FEEDCODE={symbol}"
            order += f"|ACTION={action}|PRICE={price}|VOLUME={room}"
            orders.sendto(order.encode(), (HOST, ORDER_PORT))
            waiting += 1
            sent_at = time.time()


def on_datagram(fields: dict[str, str]) -> None:
    global waiting
    if fields["TYPE"] == "PRICE":
        bid = float(fields["BID_PRICE"]), int(fields["BID_VOLUME"])
        books[fields["FEEDCODE"]] = (*bid, float(fields["ASK_PRICE"]), int(fields["ASK_VOLUME"]))
        if len(books) == len(OTHER) and not waiting:
            for symbol in OTHER:
                trade(symbol)
    elif fields["TYPE"] == "ORDER_ACK":
        waiting = max(0, waiting - 1)
        if fields.get("ERROR"):
            print("rejected:", fields["ERROR"])
        elif traded := int(fields["TRADED_VOLUME"]):
            held[fields["FEEDCODE"]] += traded
            print("holding", held)


feed.sendto(b"TYPE=SUBSCRIPTION_REQUEST", (HOST, FEED_PORT))
while True:
    ready = select.select([feed, orders], [], [])[0]
    if time.time() - sent_at > 1:
        waiting = 0  # an ack that has not come by now is lost
    for link in ready:
        text = link.recvfrom(1024)[0].decode()
        on_datagram(dict(field.split("=", 1) for field in text.split("|")))
