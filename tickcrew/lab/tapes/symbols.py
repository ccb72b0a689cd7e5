"""Works out a log's instruments from its prices, where the settings do not list its symbols.

The contest's symbols change from year to year, but its structure stays: a bond, a stock with an
ADR, and an ETF of the bond and three stocks. So the usual terms are tried on the new names.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import permutations, product
from statistics import median

from msgspec.structs import replace

from services.core.errors import UserError
from services.core.instruments import ETC, MAX_INSTRUMENTS, Instrument, Instruments
from services.core.messages import Book
from tickcrew.lab.tapes.tape import Event

NEAR = 0.02
"""How far from its basket an ADR or ETF may be. The real ETF was seen up to 0.7% away."""
MOST_GUESSED = 16
"""With more symbols than this, some would fit a basket by chance."""

_Guess = tuple[float, dict[str, Instrument]]
"""How far the prices are from it, and the instruments that it gives a part."""


def instruments_of(rounds: Iterable[list[Event]], listed: Instruments) -> Instruments:
    """`listed` itself, if it has every symbol that has a book."""
    books: dict[str, list[Book]] = defaultdict(list)
    for events in rounds:
        for _, event in events:
            if isinstance(event, Book):
                books[event.symbol].append(event)
    if books.keys() <= listed.keys():
        return listed
    if len(books) > MAX_INSTRUMENTS:
        raise UserError(f"{len(books)} symbols have books, and {MAX_INSTRUMENTS} is the most")
    known = {
        symbol: one
        for symbol, one in listed.items()
        if symbol in books and one.basket.keys() <= books.keys()
    }
    found = {symbol: known.get(symbol) or replace(ETC["GS"], symbol=symbol) for symbol in books}
    prices, spreads = {}, {}
    for symbol, seen in books.items():
        if touches := [(b.bids[0][0], b.asks[0][0]) for b in seen if b.bids and b.asks]:
            prices[symbol] = sum(bid + ask for bid, ask in touches) / 2 / len(touches)
            spreads[symbol] = median(ask - bid for bid, ask in touches)
    if len(books) > MOST_GUESSED:
        return found
    free = [symbol for symbol in prices if found[symbol].value is None and not found[symbol].basket]
    new = [symbol for symbol in free if symbol not in known]
    bonds = [symbol for symbol, one in found.items() if one.value is not None]
    nothing: _Guess = (NEAR, {})
    adrs = [nothing, *_adrs(new, free, prices, spreads)]
    etfs = [nothing, *_etfs(new, free, prices | {b: found[b].value or 0 for b in bonds}, bonds)]
    pairs = (
        (adr[0] + etf[0], adr[1] | etf[1])
        for adr, etf in product(adrs, etfs)
        if not any(adr[1].keys() & {one.symbol, *one.basket} for one in etf[1].values())
    )
    return found | min(pairs, key=lambda guess: guess[0])[1]


def _adrs(
    new: list[str], free: list[str], prices: dict[str, float], spreads: dict[str, float]
) -> Iterator[_Guess]:
    for adr, stock in product(new, free):
        miss = abs(prices[adr] / prices[stock] - 1)
        if miss < NEAR and spreads[adr] > spreads[stock]:
            terms = replace(ETC["VALE"], symbol=adr, basket={stock: 1})
            yield miss, {adr: terms, stock: replace(ETC["VALBZ"], symbol=stock)}


def _etfs(
    new: list[str], free: list[str], prices: dict[str, float], bonds: list[str]
) -> Iterator[_Guess]:
    usual = ETC["XLF"]
    for etf, bond in product(new, bonds):
        for stocks in permutations([s for s in free if s != etf], len(usual.basket) - 1):
            basket = dict(zip((bond, *stocks), usual.basket.values(), strict=True))
            value = sum(prices[leg] * n for leg, n in basket.items()) / usual.lot
            if (miss := abs(prices[etf] / value - 1)) < NEAR:
                yield miss, {etf: replace(usual, symbol=etf, basket=basket)}
