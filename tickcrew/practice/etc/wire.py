"""Both line protocols, from the exchange's side."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.json import encode

from tickcrew.practice.etc.book import Book

BOOK_DEPTH = 15
MAX_LINE_BYTES = 4096
ID_BOUND = 2**32
VERBS = ("hello", "add", "convert", "cancel")
UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class Hello(Struct, frozen=True, tag="hello"):
    team: str


class Add(Struct, frozen=True, tag="add"):
    order_id: int
    symbol: str
    dir: str
    price: int
    size: int


class Convert(Struct, frozen=True, tag="convert"):
    order_id: int
    symbol: str
    dir: str
    size: int


class Cancel(Struct, frozen=True, tag="cancel"):
    order_id: int


Request = Add | Convert | Cancel


class MalformedError(Exception):
    """A line that is no message. `order_id` is set where the line was meant as an order."""

    def __init__(self, order_id: int | None = None, known_verb: bool = True) -> None:
        self.order_id = order_id
        # The real exchange was seen to say "unknown verb". The other ending is ours.
        self.reason = "PROTOCOL_ERROR:MALFORMED " + ("bad field" if known_verb else "unknown verb")


def _checked(message: Hello | Request) -> Hello | Request:
    if not isinstance(message, Hello) and not 0 <= message.order_id < ID_BOUND:
        raise MalformedError
    return message


class _Envelope(Struct):
    type: str
    order_id: object = None


class JsonCodec:
    _decode = msgspec.json.Decoder(Hello | Request).decode

    def read(self, line: bytes) -> Hello | Request:
        try:
            return _checked(self._decode(line))
        except UNREADABLE:
            raise self._fault(line) from None

    @staticmethod
    def _fault(line: bytes) -> MalformedError:
        try:
            envelope = msgspec.json.decode(line, type=_Envelope)
        except UNREADABLE:
            return MalformedError(known_verb=False)
        order_id = envelope.order_id
        if envelope.type in ("add", "convert") and type(order_id) is int:
            return MalformedError(order_id if 0 <= order_id < ID_BOUND else None)
        return MalformedError(known_verb=envelope.type in VERBS)

    def write(self, kind: str, fields: dict[str, Any]) -> bytes:
        return encode({"type": kind} | fields) + b"\n"

    def hello(self, positions: Mapping[str, int]) -> bytes:
        symbols = [{"symbol": symbol, "position": n} for symbol, n in sorted(positions.items())]
        return self.write("hello", {"symbols": symbols})

    def hours(self, kind: str, symbols: Sequence[str]) -> bytes:
        return self.write(kind, {"symbols": symbols})

    def book(self, book: Book) -> bytes:
        bids, asks = book.bids[:BOOK_DEPTH], book.asks[:BOOK_DEPTH]
        return encode({"type": "book", "symbol": book.symbol, "buy": bids, "sell": asks}) + b"\n"


class PlainCodec:
    def read(self, line: bytes) -> Hello | Request:
        order_id = None
        try:
            words = line.decode("ascii").split()
            if words[0] in ("ADD", "CONVERT") and 0 <= self._number(words[1]) < ID_BOUND:
                order_id = int(words[1])
            return _checked(self._message(words))
        except (ValueError, IndexError):
            verbs = tuple(verb.upper().encode() for verb in VERBS)
            raise MalformedError(order_id, line.lstrip().startswith(verbs)) from None

    def _message(self, words: list[str]) -> Hello | Request:
        number = self._number
        match words:
            case ["HELLO", team]:
                return Hello(team)
            case ["ADD", order_id, symbol, side, price, size]:
                return Add(number(order_id), symbol, side, number(price), number(size))
            case ["CONVERT", order_id, symbol, side, size]:
                return Convert(number(order_id), symbol, side, number(size))
            case ["CANCEL", order_id]:
                return Cancel(number(order_id))
        raise ValueError

    @staticmethod
    def _number(word: str) -> int:
        if not word.removeprefix("-").isdigit():  # int() alone would take 1_000 and +5
            raise ValueError
        return int(word)

    def write(self, kind: str, fields: dict[str, Any]) -> bytes:
        return f"{kind.upper()} {' '.join(map(str, fields.values()))}\n".encode()

    def hello(self, positions: Mapping[str, int]) -> bytes:
        return self.hours("hello", [f"{symbol}:{n}" for symbol, n in sorted(positions.items())])

    def hours(self, kind: str, symbols: Sequence[str]) -> bytes:
        return f"{kind.upper()} {' '.join(symbols)}\n".encode()

    def book(self, book: Book) -> bytes:
        bids = "".join([f" {price}:{size}" for price, size in book.bids[:BOOK_DEPTH]])
        asks = "".join([f" {price}:{size}" for price, size in book.asks[:BOOK_DEPTH]])
        return f"BOOK {book.symbol} BUY{bids} SELL{asks}\n".encode()


Codec = JsonCodec | PlainCodec
CODECS: dict[str, Codec] = {"json": JsonCodec(), "plain": PlainCodec()}
