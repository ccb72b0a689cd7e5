"""A marketplace's figures, and the market file that holds them. Distances are in dollars."""

import tomllib
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from services.core.instruments import Instrument, Instruments

VERSION = 1
DEFAULT_FILE = Path(__file__).with_name("default_market.toml")
OPENING_ORDER = ("VALE", "VALBZ", "WFC", "XLF", "MS", "BOND", "GS")
"""The order of the first books in both real excerpts."""

Kind = Literal["fixed", "stock", "underlying", "adr", "etf"]
"""A symbol's part in the contest, which stays from year to year while its name changes."""

Share = Annotated[float, Meta(ge=0, le=1)]
Rate = Annotated[float, Meta(ge=0, le=2_000)]
Size = Annotated[float, Meta(ge=1, le=10_000)]
Seconds = Annotated[float, Meta(ge=0.01, le=3_600)]
Dollars = Annotated[float, Meta(ge=0, le=10_000)]


class SymbolFigures(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    kind: Kind
    price: Annotated[float, Meta(ge=1, le=500_000)]
    """A stock starts each round near this."""
    quotes_per_s: Rate
    quote_life_s: Annotated[float, Meta(ge=0.01, le=120)]
    quote_size: Size
    nearest: Annotated[float, Meta(ge=-10_000, le=10_000)]
    depth: Dollars
    """A provider stands back from the value by `nearest`, plus about this much at random."""
    takers_per_s: Rate
    taker_size: Size
    reach: Dollars
    """About the most that a taker pays past the value."""
    sweep_share: Share
    """The takers who go on past the best price."""
    informed_per_s: Rate = 3.0
    """How soon an informed taker notices an order on the wrong side of the value."""
    volatility_bp: Annotated[float, Meta(ge=0, le=500)] = 0.0
    """A stock's standard deviation over one second, in hundredths of a percent."""
    gap: Dollars = 0.0
    """How far the marketplace's own idea of the value stands from the true one, on average."""
    gap_variation: Annotated[float, Meta(ge=0.05, le=2)] = 0.5
    """The standard deviation of that distance, over its mean."""
    gap_life_s: Seconds = 60.0


class MarketFigures(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    version: int = VERSION
    jumps_per_s: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """For each stock."""
    jump_bp: Annotated[float, Meta(ge=0, le=3_000)] = 200.0
    """A jump is half of this to one and a half times this, up or down."""
    drift_bp_per_s: Annotated[float, Meta(ge=0, le=100)] = 0.0
    repeat_share: Annotated[float, Meta(ge=0, le=0.98)] = 0.0
    """The takers who come straight back for more."""
    resting_share: Share = 0.0
    """The takers who leave what they could not fill in the book."""
    largest_taker: Annotated[int, Meta(ge=1, le=100_000)] = 45
    reaction_s: Seconds = 0.7
    """How long a provider takes to cancel an order that the value has passed or left."""
    symbols: dict[str, SymbolFigures] = {}
    instruments: dict[str, Instrument] = {}
    """What was traded where these figures were seen, if not the usual symbols."""


@cache
def default_market() -> MarketFigures:
    return msgspec.convert(tomllib.loads(DEFAULT_FILE.read_text("utf-8")), MarketFigures)


@cache
def ranges(figures: type) -> dict[str, tuple[float, float]]:
    """The least and the most that each number of SymbolFigures or MarketFigures may be."""
    return {
        field.name: (bounds.ge, bounds.le)
        for field in msgspec.structs.fields(figures)
        for bounds in getattr(field.type, "__metadata__", ())
    }


def kinds(instruments: Instruments) -> dict[str, Kind]:
    with_adr = {
        leg for each in instruments.values() if len(each.basket) == 1 for leg in each.basket
    }

    def kind(instrument: Instrument) -> Kind:
        if instrument.value is not None:
            return "fixed"
        if instrument.basket:
            return "adr" if len(instrument.basket) == 1 else "etf"
        return "underlying" if instrument.symbol in with_adr else "stock"

    return {symbol: kind(instrument) for symbol, instrument in instruments.items()}


def counterparts(market: MarketFigures, instruments: Instruments) -> dict[str, str]:
    """Whose figures each symbol takes: its own, or else those of the same kind, in turn."""
    found, turns = {}, Counter[Kind]()
    for symbol, kind in kinds(instruments).items():
        alike = [name for name, each in market.symbols.items() if each.kind == kind]
        if alike:
            found[symbol] = symbol if symbol in alike else alike[turns[kind] % len(alike)]
        turns[kind] += 1
    return found


def for_symbols(market: MarketFigures, instruments: Instruments) -> MarketFigures:
    """With figures for exactly these symbols. A kind that the market lacks gets the default's."""
    symbols = {
        symbol: source.symbols[name]
        for source in (default_market(), market)
        for symbol, name in counterparts(source, instruments).items()
    }
    return msgspec.structs.replace(market, symbols=symbols)


def opening_order(instruments: Instruments) -> list[str]:
    """Another year's symbol takes the place of its counterpart."""
    usual = counterparts(default_market(), instruments)
    return sorted(instruments, key=lambda symbol: OPENING_ORDER.index(usual[symbol]))
