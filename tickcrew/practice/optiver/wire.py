"""The datagrams of the three editions: ASCII fields of the form KEY=VALUE, joined by `|`."""

import re
from decimal import Decimal
from typing import NamedTuple

from services.core.instruments import MICROS
from tickcrew.practice.optiver.events import SYMBOLS, Event, Trade

MAX_DATAGRAM_BYTES = 1024
MAX_NAME_LENGTH = 64
EMPTY_ERROR_EVERY = 5
"""Shares no factor with the two forms of a miss or the three of a price, so it meets them all."""

_FLOAT = re.compile(r"\+?(\d{1,12}(\.\d*)?|\.\d+)([eE][+-]?\d)?")
_INT = re.compile(r"\+?\d{1,18}")


class Refused(Exception):
    """An order that is answered with an error ack. The text is what the ack says."""


class Order(NamedTuple):
    symbol: str
    buy: bool
    price: Decimal
    """In millionths. The rules allow any float, so it may lie between ticks."""
    volume: int
    latency_ns: int | None


def split(text: str) -> dict[str, str]:
    pairs = (field.partition("=") for field in text.split("|"))
    return {key: value for key, _, value in pairs}


def decode(data: bytes) -> dict[str, str]:
    if len(data) > MAX_DATAGRAM_BYTES:
        raise Refused(f"Message is longer than {MAX_DATAGRAM_BYTES} bytes")
    if not data.isascii():
        raise Refused("Message is not ASCII")
    return split(data.decode().rstrip("\r\n\0"))


def is_subscription(data: bytes) -> bool:
    try:
        return decode(data).get("TYPE") == "SUBSCRIPTION_REQUEST"
    except Refused:
        return False


def username(fields: dict[str, str]) -> str:
    if fields.get("TYPE") != "ORDER":
        raise Refused("TYPE must be ORDER")
    name = fields.get("USERNAME", "")
    if not (name.strip() and len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise Refused(f"USERNAME must be 1 to {MAX_NAME_LENGTH} printable characters")
    return name


def read_order(fields: dict[str, str], needs_latency: bool) -> Order:
    symbol, action = fields.get("FEEDCODE", ""), fields.get("ACTION")
    price, volume = fields.get("PRICE", ""), fields.get("VOLUME", "")
    latency = fields.get("LATENCY", "")
    if symbol not in SYMBOLS:
        raise Refused("Unknown FEEDCODE")
    if action not in ("BUY", "SELL"):
        raise Refused("ACTION must be BUY or SELL")
    if not _FLOAT.fullmatch(price):
        raise Refused("PRICE must be a number that is not negative")
    if not _INT.fullmatch(volume) or int(volume) == 0:
        raise Refused("VOLUME must be a positive whole number")
    if needs_latency and not _INT.fullmatch(latency):
        raise Refused("LATENCY must be a whole number of nanoseconds")
    latency_ns = int(latency) if needs_latency else None
    return Order(symbol, action == "BUY", Decimal(price) * MICROS, int(volume), latency_ns)


def price_text(price: int, style: int) -> str:
    """One of the three ways in which the exchanges write a price: 3048, 3048.0, 3048.000000."""
    full = f"{price // MICROS}.{price % MICROS:06d}"
    if style % 3 == 2:
        return full
    short = full.rstrip("0")
    if not short.endswith("."):
        return short
    return short + "0" if style % 3 else short[:-1]


def feed(event: Event, style: int) -> bytes:
    if isinstance(event, Trade):
        return (
            f"TYPE=TRADE|FEEDCODE={event.symbol}|SIDE={event.side}"
            f"|PRICE={price_text(event.price, style)}|VOLUME={event.volume}"
        ).encode()
    return (
        f"TYPE=PRICE|FEEDCODE={event.symbol}"
        f"|BID_PRICE={price_text(event.bid, style)}|BID_VOLUME={event.bid_volume}"
        f"|ASK_PRICE={price_text(event.ask, style)}|ASK_VOLUME={event.ask_volume}"
    ).encode()


def ack(symbol: str, price: int, volume: int, style: int, empty_error: bool) -> bytes:
    """A fill of signed `volume`, or a miss. `style` turns through every form that has been seen."""
    if volume:
        traded = f"PRICE={price_text(price, style)}|TRADED_VOLUME={volume}"
    else:
        traded = "PRICE=0|TRADED_VOLUME=0" if style % 2 else "TRADED_VOLUME=0"
    error = "|ERROR=" if empty_error and style % EMPTY_ERROR_EVERY == 0 else ""
    return f"TYPE=ORDER_ACK|FEEDCODE={symbol}|{traded}{error}".encode()


def error_ack(reason: str) -> bytes:
    return f"TYPE=ORDER_ACK|ERROR={reason}".encode()
