"""Brings our account in line with the one that the exchange states in its `hello`."""

from collections.abc import Mapping
from itertools import islice

from services.core.actor import SECOND
from services.core.instruments import MICROS
from services.core.messages import BUY, SELL, Book
from services.core.settings import Settings
from services.gateway.bookkeeper import Bookkeeper
from services.gateway.etc.wire import HelloLine

CASH_NAMES = ("USD", "CASH")
MOST_HELD = 200
"""Symbols. The account must fit in the journal, whatever an exchange says."""
MISSED = "traded while we were disconnected"
ESTIMATED = f"{MISSED}; the exchange states no cash, so this is an estimate at the market price"


class StatedAccount:
    def __init__(self, hello: HelloLine) -> None:
        self.positions: dict[str, int] = {}
        """Of every symbol that it lists, flat or not."""
        cash = hello.cash
        for held in hello.symbols:
            if held.symbol.upper() in CASH_NAMES:
                cash = held.position
            else:
                self.positions[held.symbol] = held.position
        self.shares = dict(islice(((s, n) for s, n in self.positions.items() if n), MOST_HELD))
        """What is held, in symbols that the settings lack too: their cost is in the cash."""
        self.cash_micros = None if cash is None else round(cash * MICROS)


class AccountSync:
    def __init__(self, settings: Settings, bookkeeper: Bookkeeper) -> None:
        self.unpriced: dict[str, int] = {}
        """Missed shares whose cost nobody has told us. They count as doubt until a book does."""
        self._instruments = settings.instruments
        self._round_ns = settings.round_length * SECOND
        self._bookkeeper = bookkeeper

    def is_new_round(self, stated: StatedAccount, now_ns: int) -> bool:
        """The exchange names no round. An empty account after a close, or after trades, is new."""
        account, shares = self._bookkeeper.account, stated.shares
        ours, empty = account.total, not shares and not stated.cash_micros
        if self._bookkeeper.ended:
            return empty or shares != ours.positions
        if stated.cash_micros is None and not ours.positions:  # flat either way: go by the clock
            return empty and bool(ours.cash_micros) and now_ns - account.round > self._round_ns
        return empty and bool(ours.positions or ours.cash_micros)

    def book_missed(self, stated: StatedAccount, now_ns: int) -> bool:
        """Return whether anything was missed."""
        bookkeeper, shares = self._bookkeeper, stated.shares
        for symbol in tuple(bookkeeper.account.doubt):
            bookkeeper.clear_doubt(symbol)
        ours, self.unpriced = bookkeeper.account.total, {}
        missed = {
            s: n for s in shares | ours.positions if (n := shares.get(s, 0) - ours.position(s))
        }
        if stated.cash_micros is None:
            self.unpriced = missed
            for symbol, count in missed.items():
                bookkeeper.doubt(symbol, BUY if count > 0 else SELL, abs(count))
            return bool(missed)
        cash_micros = stated.cash_micros - ours.cash_micros
        if missed or cash_micros:
            bookkeeper.adjust(now_ns, MISSED, missed, cash_micros)
        return bool(missed or cash_micros)

    def book_unpriced(self, books: Mapping[str, Book], now_ns: int) -> bool:
        """Return whether any could be booked."""
        priced = {s: price for s in self.unpriced if (price := self._price(s, books))}
        shares = {symbol: self.unpriced.pop(symbol) for symbol in priced}
        for symbol in shares:
            self._bookkeeper.clear_doubt(symbol)
        if shares:
            cost = sum(count * priced[symbol] for symbol, count in shares.items())
            self._bookkeeper.adjust(now_ns, ESTIMATED, shares, -round(cost * MICROS))
        return bool(shares)

    def _price(self, symbol: str, books: Mapping[str, Book]) -> float | None:
        """As positions are marked: an ADR or ETF at its basket, where that can be seen."""
        if (one := self._instruments.get(symbol)) is None:
            return None
        legs = [n * (self._price(leg, books) or 0) for leg, n in one.basket.items()]
        if legs and all(legs):
            return sum(legs) / one.lot
        return one.value or (books[symbol].mid if symbol in books else None)
