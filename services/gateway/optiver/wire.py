"""Optiver's `KEY=VALUE|...` datagrams. A bad one raises ValueError."""

from typing import NamedTuple

from services.core.instruments import MICROS, Instruments
from services.core.messages import BUY, SELL, Book, Trade

MAX_DATAGRAM_BYTES = 1024
SUBSCRIBE = b"TYPE=SUBSCRIPTION_REQUEST"
SIDES = {"ASK": BUY, "BID": SELL}
"""A trade on the ask was somebody buying."""


class Unusable(ValueError):
    """Well formed, but not for us; the text is a fixed word."""


class Ack(NamedTuple):
    symbol: str | None
    shares: int
    """Signed; 0 for a miss or an error."""
    price_micros: int | None
    error: str


def _fields(data: bytes) -> dict[str, str]:
    if len(data) > MAX_DATAGRAM_BYTES:
        raise Unusable("too_long")
    parts = data.decode("ascii", "replace").strip("\0\r\n |").split("|")
    # The first of a key wins, since an error's text may quote a whole order.
    return {key: value for key, _, value in (part.partition("=") for part in reversed(parts))}


def _micros(text: str) -> int:
    price = float(text)
    if not 0 <= price < 1e6:
        raise ValueError(f"price {text}")
    return round(price * MICROS)


def _volume(text: str, least: int = 0) -> int:
    volume = int(text)
    if not least <= volume < 1_000_000:
        raise ValueError(f"volume {text}")
    return volume


def decode_feed(data: bytes, instruments: Instruments) -> Book | Trade:
    fields = _fields(data)
    try:
        kind = fields["TYPE"]
        if kind not in ("PRICE", "TRADE"):
            raise Unusable("unknown_type")
        symbol = fields["FEEDCODE"]
        if symbol not in instruments:
            raise Unusable("unknown_symbol")
        tick_micros = instruments[symbol].tick_micros

        def level(prefix: str) -> tuple[tuple[int, int], ...]:
            ticks, rest = divmod(_micros(fields[prefix + "PRICE"]), tick_micros)
            if rest:
                raise Unusable("off_tick")
            volume = _volume(fields[prefix + "VOLUME"])
            return ((ticks, volume),) if ticks and volume else ()

        if kind == "PRICE":
            return Book(symbol, level("BID_"), level("ASK_"))
        ((price, size),) = level("")
        return Trade(symbol, price, size, SIDES[fields["SIDE"]])
    except KeyError as missing:
        raise ValueError(f"no {missing}") from None


def decode_ack(data: bytes) -> Ack:
    fields = _fields(data)
    if fields.get("TYPE") != "ORDER_ACK":
        raise Unusable("unknown_type") if "TYPE" in fields else ValueError("no TYPE")
    error = fields.get("ERROR", "")
    shares = _volume(fields.get("TRADED_VOLUME") or ("0" if error else ""), -999_999)
    price_micros = _micros(fields["PRICE"]) if shares and fields.get("PRICE") else None
    return Ack(fields.get("FEEDCODE") or None, shares, price_micros, error)


def price_text(micros: int) -> str:
    whole, part = divmod(micros, MICROS)
    return f"{whole}.{f'{part:06d}'.rstrip('0') or '0'}"


def encode_order(login: str, symbol: str, side: int, price_micros: int, size: int) -> bytes:
    action = "BUY" if side == BUY else "SELL"
    terms = f"FEEDCODE={symbol}|ACTION={action}|PRICE={price_text(price_micros)}|VOLUME={size}"
    return f"TYPE=ORDER|{login}|{terms}".encode()
