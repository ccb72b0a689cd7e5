"""ETC: a stock is worth what its book says, and an ADR or ETF is worth its basket.

An ADR's or ETF's own book is wide and can be off for long, so it is used only while a leg has no
value. Our own quotes are in the books too. The built-in maker stands at most a tick in front of
somebody else, so the touch stays other people's opinion.
"""

import math
from collections.abc import Iterator

from services.core.actor import MS, SECOND
from services.core.instruments import Instrument, Instruments
from services.core.messages import Book, Message, Trade
from services.pricer.etc.stock import Stock

REVIEW_NS = 50 * MS
"""How often values are brought up to date when there is no news."""
NEWS_SIGMAS = 1.0
STEP_SIGMAS = 0.4
"""A smaller move is not worth the requotes that it would cause."""


class Baskets:
    step_ticks = 0.25

    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self._stocks = {s: Stock() for s, one in instruments.items() if one.value is None}
        self._now_ns = self._review_ns = 0
        self._told: dict[str, float | None] = {}

    def reset(self) -> None:
        for stock in self._stocks.values():
            stock.forget()
        self._told.clear()
        self._review_ns = 0

    def on_book(self, book: Book, at_ns: int) -> None:
        self._now_ns = at_ns
        stock = self._stocks.get(book.symbol)
        if stock is None:
            return
        bid = book.bids[0][0] if book.bids else None
        ask = book.asks[0][0] if book.asks else None
        if bid != stock.bid or ask != stock.ask:
            stock.on_touch(bid, ask, at_ns / SECOND)
            value, told = stock.value, self._told.get(book.symbol)
            if value is not None and (
                told is None
                or (
                    abs(value - told) > NEWS_SIGMAS * stock.sigma
                    and not self._instruments[book.symbol].basket
                )
            ):
                self._review_ns = 0

    def on_trade(self, trade: Trade, at_ns: int) -> None:
        if stock := self._stocks.get(trade.symbol):
            stock.on_trade(trade.price, at_ns / SECOND)

    def changed(self) -> Iterator[tuple[str, float | None, float, float | None]]:
        if self._now_ns < self._review_ns:
            return
        self._review_ns = self._now_ns + REVIEW_NS
        for stock in self._stocks.values():
            stock.advance(self._now_ns / SECOND)
        for symbol, one in self._instruments.items():
            value, sigma = self._worth(one)
            told = self._told.get(symbol)
            if value is None or told is None:
                moved = value != told or symbol not in self._told
            else:
                moved = abs(value - told) >= max(self.step_ticks, STEP_SIGMAS * sigma)
            if moved:
                self._told[symbol] = value
                yield symbol, value, sigma, value

    def findings(self, everything: bool) -> list[Message]:
        return []

    def _worth(self, one: Instrument) -> tuple[float | None, float]:
        if one.value is not None:
            return one.value / one.tick, 0.0
        total = variance = 0.0
        for symbol, shares in one.basket.items():
            leg = self._instruments[symbol]
            value, sigma = self._worth(leg)
            if value is None:
                break
            weight = shares * leg.tick / (one.lot * one.tick)
            total += weight * value
            variance += (weight * sigma) ** 2
        else:
            if one.basket:
                return total, math.sqrt(variance)
        stock = self._stocks[one.symbol]
        return stock.value, stock.sigma
