"""Instruments as data: the contests change their symbols from year to year."""

import re
import zlib
from collections.abc import Mapping

from msgspec import Struct, json

MICROS = 1_000_000
"""Money is a whole number of millionths of the venue's currency."""
MAX_INSTRUMENTS = 100
"""The contests list 2 to 7. This bounds the work of a step, and the size of a journal."""


class Instrument(Struct, frozen=True, forbid_unknown_fields=True):
    """One tradable symbol. `lot` shares of an ADR or ETF convert to `basket`, for `fee`."""

    symbol: str
    limit: int
    tick: float = 1.0
    value: float | None = None
    """A fair value that the rules fix, in currency."""
    basket: dict[str, int] = {}
    lot: int = 1
    fee: int = 0

    @property
    def tick_micros(self) -> int:
        return round(self.tick * MICROS)

    def legs(self, shares: int) -> dict[str, int]:
        """How each position changes when we receive `shares` (negative: give) by converting."""
        lots = shares // self.lot
        return {self.symbol: shares} | {leg: -lots * n for leg, n in self.basket.items()}


Instruments = Mapping[str, Instrument]


def is_symbol(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z][\w.-]{0,31}", text, re.ASCII))


def digest(instruments: Instruments) -> int:
    """The same for the same instruments, in whatever order they were listed."""
    terms = {
        symbol: (one.limit, one.tick_micros, float(one.value or 0), one.basket, one.lot, one.fee)
        for symbol, one in instruments.items()
    }
    return zlib.crc32(json.encode(terms, order="sorted"))


def by_symbol(*instruments: Instrument) -> dict[str, Instrument]:
    return {instrument.symbol: instrument for instrument in instruments}


ETC = by_symbol(
    Instrument("BOND", 100, value=1000),
    Instrument("VALBZ", 10),
    Instrument("VALE", 10, basket={"VALBZ": 1}, fee=10),
    Instrument("GS", 100),
    Instrument("MS", 100),
    Instrument("WFC", 100),
    Instrument("XLF", 100, basket={"BOND": 3, "GS": 2, "MS": 3, "WFC": 2}, lot=10, fee=100),
)

# Optiver's exchanges set no position limit, so this one is our own.
OPTIVER = by_symbol(
    Instrument("ESX-FUTURE", 100, tick=0.25),
    Instrument("SP-FUTURE", 100, tick=0.25),
)
