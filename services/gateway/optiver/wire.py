"""Optiver's `KEY=VALUE|...` datagrams. A bad one raises ValueError."""

import re
from typing import NamedTuple

from services.core.instruments import MICROS, Instruments
from services.core.messages import BUY, SELL, Book, Trade

MAX_DATAGRAM_BYTES = 1024
SUBSCRIBE = b"TYPE=SUBSCRIPTION_REQUEST"
SIDES = {"ASK": BUY, "BID": SELL}
"""A trade on the ask was somebody buying."""
_SYMBOL = re.compile(r"[A-Za-z][\w.-]{0,31}", re.ASCII)
"""What the settings could list."""


class Unusable(ValueError):
    """Well formed, but not for us; the text is a fixed word."""


class UnknownSymbol(Unusable):
    def __init__(self, symbol: str) -> None:
        super().__init__("unknown_symbol")
        self.symbol = symbol


class OffTick(Unusable):
    def __init__(self, symbol: str, price_micros: int) -> None:
        super().__init__("off_tick")
        self.symbol, self.price_micros = symbol, price_micros


class FeedError(Unusable):
    """The exchange says on the feed that something is wrong."""

    def __init__(self, text: str) -> None:
        super().__init__("exchange_error")
        self.text = text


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
            raise FeedError(fields["ERROR"]) if fields.get("ERROR") else Unusable("unknown_type")
        symbol = fields["FEEDCODE"]
        if symbol not in instruments:
            raise UnknownSymbol(symbol) if _SYMBOL.fullmatch(symbol) else ValueError("FEEDCODE")
        tick_micros = instruments[symbol].tick_micros

        def level(prefix: str) -> tuple[tuple[int, int], ...]:
            micros, volume = _micros(fields[prefix + "PRICE"]), _volume(fields[prefix + "VOLUME"])
            ticks, rest = divmod(micros, tick_micros)
            if rest:
                raise OffTick(symbol, micros)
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
