"""Reads and writes a market file: a marketplace's figures, as TOML."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

import msgspec

from services.core import config
from services.core.errors import UserError
from services.core.instruments import MAX_INSTRUMENTS, Instruments
from tickcrew.practice.etc.figures import VERSION, MarketFigures, SymbolFigures, default_market

_CURE = "correct it, or write it again with `tickcrew fit`"
_SYMBOL = re.compile(r"[A-Za-z][\w.-]{0,31}", re.ASCII)


def read_market(path: Path) -> MarketFigures:
    """A figure that the file leaves out is the default market's."""
    try:
        given = tomllib.loads(config.read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path} is not a market file ({error}); {_CURE}") from None
    if not given:
        raise UserError(f"{path} is empty; write a market file with `tickcrew fit`")
    if isinstance(version := given.get("version"), int) and version > VERSION:
        raise UserError(f"{path} is a market file of version {version}; upgrade tickcrew")
    try:
        market = msgspec.convert(_with_defaults(given), MarketFigures)
    except msgspec.ValidationError as error:
        raise UserError(f"{path}: {_explain(error)}") from None
    _check_instruments(path, market.instruments)
    return market


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = msgspec.to_builtins(default_market())
    usual, values = values["symbols"], values | given
    for name in ("symbols", "instruments"):
        values[name] = msgspec.convert(values[name], dict[str, dict[str, Any]])
    for symbol, table in values["symbols"].items():
        alike = (each for each in usual.values() if each["kind"] == table.get("kind", "stock"))
        table = values["symbols"][symbol] = (usual.get(symbol) or next(alike, {})) | table
        try:
            msgspec.convert(table, SymbolFigures)
        except msgspec.ValidationError as error:
            named = str(error).replace("`$.", f"`$.symbols.{symbol}.")
            raise msgspec.ValidationError(named) from None
    if values["symbols"].keys() <= usual.keys():
        values["symbols"] = usual | values["symbols"]
    for symbol, table in values["instruments"].items():
        table["symbol"] = symbol
    return values


def _explain(error: msgspec.ValidationError) -> str:
    text, _, place = " ".join(str(error).split()).replace("`", "").partition(" - at $.")
    if unknown := re.fullmatch(r"Object contains unknown field (.*)", text):
        names = (*MarketFigures.__struct_fields__, *SymbolFigures.__struct_fields__)
        cure = config.nearest(unknown[1], (name for name in names if name != unknown[1]))
        return f"a market has no figure {unknown[1]} there; {cure if 'mean' in cure else _CURE}"
    return f"{place or 'a table'} is wrong: {text[0].lower()}{text[1:]}; {_CURE}"


def _check_instruments(path: Path, instruments: Instruments) -> None:
    if len(instruments) > MAX_INSTRUMENTS:
        raise UserError(f"{path} lists over {MAX_INSTRUMENTS} instruments; {_CURE}")
    for symbol, one in instruments.items():
        value = 1 if one.value is None else one.value
        sizes = (one.limit, one.lot, one.fee + 1, value, *one.basket.values())
        if not (_SYMBOL.fullmatch(symbol) and all(0 < n < 1_000_000 for n in sizes)):
            raise UserError(f"{path}: the instrument {symbol!r} cannot be traded; {_CURE}")


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else json.dumps(name)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    return json.dumps(float(f"{value:.4g}") if isinstance(value, float) else value)


def _table(title: str, values: dict[str, Any]) -> str:
    return title + "".join(f"{name} = {_value(value)}\n" for name, value in values.items())


def instruments_text(instruments: Instruments) -> str:
    """As the settings file has them too."""
    tables = []
    for symbol, one in instruments.items():
        values: dict[str, Any] = {"limit": one.limit}
        if one.value is not None:
            values["value"] = one.value
        if one.basket:
            values |= {"basket": one.basket, "lot": one.lot, "fee": one.fee}
        tables.append(_table(f"\n[instruments.{_key(symbol)}]\n", values))
    return "".join(tables)


def market_text(market: MarketFigures) -> str:
    values = msgspec.to_builtins(market)
    symbols, _ = values.pop("symbols"), values.pop("instruments")
    text = _table(
        "# An ETC marketplace, for --market. docs/fitting.md says what each figure is.\n", values
    )
    for symbol, figures in symbols.items():
        is_stock = figures["kind"] in ("stock", "underlying")
        for unused in ("gap", "gap_variation", "gap_life_s") if is_stock else ("volatility_bp",):
            del figures[unused]
        text += _table(f"\n[symbols.{_key(symbol)}]\n", figures)
    return text + instruments_text(market.instruments)
