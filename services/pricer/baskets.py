"""ETC: a stock is worth its book's mid, and an ADR or ETF is worth its basket."""

import math
from collections.abc import Iterator

from services.core.instruments import Instruments
from services.core.messages import Book, Message, Trade


class Baskets:
    step_ticks = 0.25

    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self._holders = {
            symbol: [other.symbol for other in instruments.values() if symbol in other.basket]
            for symbol in instruments
        }
        self.reset()

    def reset(self) -> None:
        self._values = {
            symbol: (one.value / one.tick, 0.0)
            for symbol, one in self._instruments.items()
            if one.value is not None
        }
        self._dirty = dict.fromkeys(self._instruments)

    def on_book(self, book: Book, at_ns: int) -> None:
        one = self._instruments[book.symbol]
        if one.value is None and not one.basket and book.bids and book.asks:
            bid, ask = book.bids[0][0], book.asks[0][0]
            value = ((bid + ask) / 2, (ask - bid) / 2)
            if value != self._values.get(book.symbol):
                self._values[book.symbol] = value
                self._dirty.update(dict.fromkeys((book.symbol, *self._holders[book.symbol])))

    def on_trade(self, trade: Trade, at_ns: int) -> None:
        pass

    def changed(self) -> Iterator[tuple[str, float | None, float, float | None]]:
        dirty, self._dirty = self._dirty, {}
        for symbol in dirty:
            one = self._instruments[symbol]
            legs = one.basket or {symbol: one.lot}
            if all(leg in self._values for leg in legs):
                value = sum(n * self._values[leg][0] for leg, n in legs.items()) / one.lot
                sigma = math.hypot(*(n * self._values[leg][1] for leg, n in legs.items())) / one.lot
                yield symbol, value, sigma, value
            else:
                yield symbol, None, 0.0, None

    def findings(self, everything: bool) -> list[Message]:
        return []
