"""ETC's two line protocols. Both decode to the same lines; a bad one raises ValueError."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

MAX_LINE_BYTES = 16 * 1024

Count = Annotated[int, Meta(gt=0, lt=2**31)]
Id = Annotated[int, Meta(ge=0, lt=2**62)]
Levels = tuple[tuple[Count, Count], ...]


class Line(Struct, tag_field="type", tag=lambda name: name.removesuffix("Line").lower(), gc=False):
    pass


class Held(Struct):
    symbol: str
    position: Annotated[int, Meta(gt=-(2**42), lt=2**42)]


class HelloLine(Line):
    symbols: tuple[Held, ...] = ()
    cash: Annotated[float, Meta(gt=-(2**42), lt=2**42)] | None = None
    """Some years' exchanges state it here, in place of a position in USD."""


class OpenLine(Line):
    symbols: tuple[str, ...] = ()


class CloseLine(Line):
    symbols: tuple[str, ...] = ()


class ErrorLine(Line):
    error: str = ""


class BookLine(Line):
    symbol: str
    buy: Levels
    sell: Levels


class TradeLine(Line):
    symbol: str
    price: Count
    size: Count


class AckLine(Line):
    order_id: Id


class RejectLine(Line):
    order_id: Id
    error: str = ""


class FillLine(Line):
    order_id: Id
    symbol: str
    dir: Literal["BUY", "SELL"]
    price: Annotated[int, Meta(gt=0, lt=1_000_000)]
    size: Annotated[int, Meta(gt=0, lt=1_000_000)]


class OutLine(Line):
    order_id: Id


AnyLine = (BookLine | TradeLine | AckLine | FillLine | OutLine | RejectLine) | (
    HelloLine | OpenLine | CloseLine | ErrorLine
)

_json = msgspec.json.Decoder(AnyLine)
_levels = msgspec.json.Decoder(Levels).decode
_PLAIN_FIELDS = {
    "TRADE": ("symbol", "price", "size"),
    "ACK": ("order_id",),
    "OUT": ("order_id",),
    "FILL": ("order_id", "symbol", "dir", "price", "size"),
}


class _Boxed(Struct):
    line: AnyLine


def _plain_levels(text: bytes) -> Levels:
    """Respelled as JSON, the levels are parsed and checked in one call."""
    pairs = b"],[".join(text.split())
    return _levels(b"[[%b]]" % pairs.replace(b":", b",")) if pairs else ()


def _decode_plain(line: bytes) -> AnyLine:
    if line.startswith(b"BOOK "):
        symbol, buy_word, rest = line[5:].partition(b" BUY")
        buys, sell_word, sells = rest.partition(b" SELL")
        if not (buy_word and sell_word):
            raise ValueError("a book needs BUY and SELL")
        return BookLine(symbol.decode(), _plain_levels(buys), _plain_levels(sells))
    kind, *words = line.decode().split()
    fields: dict[str, Any] = {"type": kind.lower()}
    if kind in _PLAIN_FIELDS:
        fields.update(zip(_PLAIN_FIELDS[kind], words, strict=True))
    elif kind == "HELLO":
        if words and ":" not in words[0]:
            fields["cash"] = words.pop(0)
        pairs = (word.split(":") for word in words)
        fields["symbols"] = [{"symbol": symbol, "position": n} for symbol, n in pairs]
    elif kind == "REJECT":
        order_id, *reason = words
        fields.update(order_id=order_id, error=" ".join(reason))
    else:
        fields.update(symbols=words, error=" ".join(words))
    return msgspec.convert({"line": fields}, _Boxed, strict=False).line


def fault(error: Exception) -> str:
    """Why a line did not decode, as one of a few fixed words."""
    unknown = str(error).startswith("Invalid value") and str(error).endswith(".type`")
    return "unknown_type" if unknown else "malformed"


class Spelling(NamedTuple):
    """A usual way to write a book."""

    opening: bytes
    after_symbol: bytes
    before_bid: bytes
    asks: bytes
    before_ask: bytes
    after_price: bytes

    def head(self, symbol: str) -> bytes:
        return self.opening + symbol.encode() + self.after_symbol


class Codec(NamedTuple):
    decode: Callable[[bytes], AnyLine]
    hello: str
    add: str
    convert: str
    cancel: bytes
    spellings: tuple[Spelling, ...]


# Team names and symbols are checked with the settings, so none needs escaping.
CODECS = {
    "json": Codec(
        _json.decode,
        '{"type":"hello","team":"%s"}\n',
        '{"type":"add","order_id":%d,"symbol":"%s","dir":"%s","price":%d,"size":%d}\n',
        '{"type":"convert","order_id":%d,"symbol":"%s","dir":"%s","size":%d}\n',
        b'{"type":"cancel","order_id":%d}\n',
        (
            Spelling(b'{"type":"book","symbol":"', b'",', b'"buy":[[', b'"sell":', b"[[", b","),
            Spelling(
                b'{"type": "book", "symbol": "', b'", ', b'"buy": [[', b'"sell": ', b"[[", b","
            ),
        ),
    ),
    "plain": Codec(
        _decode_plain,
        "HELLO %s\n",
        "ADD %d %s %s %d %d\n",
        "CONVERT %d %s %s %d\n",
        b"CANCEL %d\n",
        (Spelling(b"BOOK ", b" ", b"BUY ", b" SELL", b" ", b":"),),
    ),
}
