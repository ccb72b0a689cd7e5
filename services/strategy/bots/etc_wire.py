"""ETC's two line protocols, from the exchange's side."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from msgspec.json import encode

from services.core.messages import Book

Id = Annotated[int, Meta(ge=0, lt=2**62)]


class Hello(Struct, tag="hello"):
    team: str


class Add(Struct, tag="add"):
    order_id: Id
    symbol: str
    dir: str
    price: int
    size: int


class Convert(Struct, tag="convert"):
    order_id: Id
    symbol: str
    dir: str
    size: int


class Cancel(Struct, tag="cancel"):
    order_id: Id


class _Numbered(Struct):
    order_id: Id


Request = Hello | Add | Convert | Cancel
_VERBS: dict[str, type[Request]] = {
    "HELLO": Hello,
    "ADD": Add,
    "CONVERT": Convert,
    "CANCEL": Cancel,
}


class Malformed(ValueError):
    """A line that is no request. `order_id` is set if it was meant as an order."""

    def __init__(self, why: str, order_id: int | None) -> None:
        super().__init__(why)
        self.order_id = order_id


class Json:
    _decode = msgspec.json.Decoder(Request).decode

    def read(self, line: bytes) -> Request:
        try:
            request: Request = self._decode(line)
        except (ValueError, RecursionError) as error:
            order_id = None
            if b'"add"' in line or b'"convert"' in line:
                with contextlib.suppress(ValueError, RecursionError):
                    order_id = msgspec.json.decode(line, type=_Numbered).order_id
            raise Malformed(str(error).replace("`", "").replace(" - at $.", " in "), order_id)  # noqa: B904
        return request

    def write(self, kind: str, **fields: Any) -> bytes:
        return encode({"type": kind, **fields}) + b"\n"

    def hello(self, positions: Mapping[str, int]) -> bytes:
        held = [{"symbol": symbol, "position": n} for symbol, n in sorted(positions.items())]
        return self.write("hello", symbols=held)

    def hours(self, kind: str, symbols: Iterable[str]) -> bytes:
        return self.write(kind, symbols=sorted(symbols))

    def book(self, book: Book) -> bytes:
        return self.write("book", symbol=book.symbol, buy=book.bids, sell=book.asks)


class Plain:
    def read(self, line: bytes) -> Request:
        verb, *words = line.decode("ascii", "replace").split() or [""]
        if (kind := _VERBS.get(verb)) is None:
            raise Malformed("unknown verb", None)
        names = kind.__struct_fields__
        fields = {
            name: int(word) if name not in ("team", "symbol") and _is_whole(word) else word
            for name, word in zip(names, words, strict=False)
        }
        with contextlib.suppress(msgspec.ValidationError):
            if len(words) == len(names):
                return msgspec.convert(fields, kind)
        order_id = fields.get("order_id") if kind is not Cancel else None
        usage = " ".join([verb, *names]).upper()
        raise Malformed(f"expected {usage}", order_id if isinstance(order_id, int) else None)

    def write(self, kind: str, **fields: Any) -> bytes:
        return " ".join([kind.upper(), *map(str, fields.values())]).encode() + b"\n"

    def hello(self, positions: Mapping[str, int]) -> bytes:
        return self.hours("hello", [f"{symbol}:{n}" for symbol, n in positions.items()])

    def hours(self, kind: str, symbols: Iterable[str]) -> bytes:
        return " ".join([kind.upper(), *sorted(symbols)]).encode() + b"\n"

    def book(self, book: Book) -> bytes:
        bids = "".join([f" {price}:{size}" for price, size in book.bids])
        asks = "".join([f" {price}:{size}" for price, size in book.asks])
        return f"BOOK {book.symbol} BUY{bids} SELL{asks}\n".encode()


def _is_whole(word: str) -> bool:
    return len(word) < 19 and word.removeprefix("-").isdigit()


def codec_of(first_line: bytes) -> Json | Plain:
    """The exchange has a port for each protocol. Ours tells them apart by the bot's hello."""
    return Json() if first_line.lstrip().startswith(b"{") else Plain()
