"""The limits in force: the settings, the venue's defaults, and changes made in mid-round."""

from typing import Any

import msgspec

from services.core.config import explain, nearest
from services.core.errors import UserError
from services.core.settings import RUIN, Limits, Settings, StrategyLimits, SymbolLimits
from services.risk.auto_limit import HIGHEST_LIMIT

NO_LIMIT = 999_999
HALT_AT, REDUCE_AT = 0.8, 0.5
"""Shares of the venue's ruin. A halt keeps our positions, so it leaves room for them to move."""
ETC_STALE_MS = 2_000
"""Hundreds of books at the usual pace, and tens on the slower exchange."""
OPTIVER_STALE_MS = 5_000
"""About ten prices at the usual pace."""
_ANY_SYMBOL, _ANY_STRATEGY = SymbolLimits(), StrategyLimits()


def _path(name: str) -> list[str]:
    """A symbol may have dots in it, so only the first and the last divide."""
    table, _, rest = name.partition(".")
    return [table, *rest.rsplit(".", 1)] if rest else [table]


def strategy_of(name: str) -> str | None:
    """The strategy that the limit of this name is for, if it is for one."""
    path = _path(name)
    return path[1] if len(path) == 3 and path[0] == "strategies" else None


def value_of(limits: Limits, name: str) -> float | None:
    found: Any = msgspec.to_builtins(limits)
    for part in _path(name):
        found = found.get(part) if isinstance(found, dict) else None
    return found if isinstance(found, int | float) else None


def changed(settings: Settings, limits: Limits, name: str, value: float) -> Limits:
    *tables, last = path = _path(name)
    if len(path) == 3 and path[0] == "symbols" and path[1] not in settings.instruments:
        raise UserError(f"there is no symbol {path[1]!r}; {nearest(path[1], settings.instruments)}")
    whole = table = msgspec.to_builtins(limits)
    for part in tables:
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise UserError(f"there is no limit risk.{name}; see docs/settings.md")
    table[last] = value
    try:
        return msgspec.convert({"risk": whole}, Settings, strict=False).risk
    except msgspec.ValidationError as error:
        raise UserError(explain(error)) from None


def _least(*figures: int | None) -> int:
    return min(figure for figure in figures if figure is not None)


def _or(given: float | None, default: float) -> float:
    return default if given is None else given


class Rules:
    """`Limits` with every default worked out."""

    def __init__(self, settings: Settings, limits: Limits) -> None:
        ruin, etc = RUIN[settings.venue], settings.venue == "etc"
        self.limits = limits
        self.band = limits.band
        self.max_loss = _or(limits.max_loss, HALT_AT * ruin)
        self.reduce_only_loss = _or(limits.reduce_only_loss, REDUCE_AT * ruin)
        self.max_drawdown = _or(limits.max_drawdown, float("inf"))
        self.stale_ms = _or(limits.stale_ms, ETC_STALE_MS if etc else OPTIVER_STALE_MS)
        self.capital = min(ruin, self.max_loss / HALT_AT)
        """What the `auto` limit may put at risk."""
        self.sane_order: dict[str, int] = {}
        """From one limit to the other. A larger order is a mistake, and is not cut to size."""
        self._settings = settings
        self._order: dict[str, int] = {}
        for symbol in settings.instruments:
            highest = HIGHEST_LIMIT if settings.auto_limit else settings.limit(symbol)
            self.sane_order[symbol] = min(2 * highest, NO_LIMIT)
            self._order[symbol] = _least(NO_LIMIT, self._own(symbol).max_order, limits.max_order)
        self.auto = tuple(
            symbol
            for symbol in settings.instruments
            if settings.auto_limit and self._own(symbol).max_position is None
        )
        """The symbols for which nobody gave a number, so that doubt does not count at its worst."""
        self.strategy_position = {
            name: own.max_position
            for name, own in limits.strategies.items()
            if own.max_position is not None
        }

    def position(self, symbol: str, auto: int | None) -> int:
        listed = self._settings.limit(symbol) if auto is None else auto
        return _least(listed, self._own(symbol).max_position)

    def of(self, strategy: str) -> StrategyLimits:
        return self.limits.strategies.get(strategy, _ANY_STRATEGY)

    def order(self, strategy: str, symbol: str) -> int:
        own = self.of(strategy).max_order
        return self._order[symbol] if own is None else min(own, self._order[symbol])

    def _own(self, symbol: str) -> SymbolLimits:
        return self.limits.symbols.get(symbol, _ANY_SYMBOL)
