"""The public feed: each message is encoded once for each protocol that somebody is using."""

from collections import deque
from collections.abc import Iterable, Sequence

from tickcrew.practice.etc.book import Book
from tickcrew.practice.etc.connection import Connection
from tickcrew.practice.etc.rival import Rival
from tickcrew.practice.etc.wire import Codec

RECENT_TRADES = 30


class Feed:
    def __init__(self) -> None:
        self.rivals: list[Rival] = []
        self.recent_trades: deque[tuple[str, int, int]] = deque(maxlen=RECENT_TRADES)
        self._audience: list[tuple[Codec, list[list[bytes]]]] = []

    def address(self, connections: Iterable[Connection]) -> None:
        outputs: dict[Codec, list[list[bytes]]] = {}
        for connection in connections:
            if connection.team:
                outputs.setdefault(connection.codec, []).append(connection.output)
        self._audience = list(outputs.items())

    def book(self, book: Book) -> None:
        for codec, outputs in self._audience:
            line = codec.book(book)
            for output in outputs:
                output.append(line)
        for rival in self.rivals:
            rival.on_levels(book.symbol, book.bids, book.asks)

    def trade(self, symbol: str, price: int, size: int) -> None:
        self.recent_trades.appendleft((symbol, price, size))
        for codec, outputs in self._audience:
            line = codec.write("trade", {"symbol": symbol, "price": price, "size": size})
            for output in outputs:
                output.append(line)
        for rival in self.rivals:
            rival.on_trade(symbol, price)

    def hours(self, kind: str, symbols: Sequence[str]) -> None:
        for codec, outputs in self._audience:
            for output in outputs:
                output.append(codec.hours(kind, symbols))
