"""The limits in force: the settings, the venue's defaults, and changes made in mid-round."""

from typing import Any

import msgspec

from services.core.config import explain, nearest
from services.core.errors import UserError
from services.core.settings import RUIN, Limits, Settings, StrategyLimits, SymbolLimits

NO_LIMIT = 999_999
_ANY_SYMBOL, _ANY_STRATEGY = SymbolLimits(), StrategyLimits()


def _path(name: str) -> list[str]:
    """A symbol may have dots in it, so only the first and the last divide."""
    table, _, rest = name.partition(".")
    return [table, *rest.rsplit(".", 1)] if rest else [table]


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
        ruin = RUIN[settings.venue]
        self.limits = limits
        self.band = limits.band
        self.max_loss = _or(limits.max_loss, 0.8 * ruin)
        self.reduce_only_loss = _or(limits.reduce_only_loss, 0.5 * ruin)
        self.max_drawdown = _or(limits.max_drawdown, float("inf"))
        self.stale_ms = _or(limits.stale_ms, 2_000 if settings.venue == "etc" else 5_000)
        self.position: dict[str, int] = {}
        self.sane_order: dict[str, int] = {}
        """From one limit to the other. A larger order is a mistake, and is not cut to size."""
        self._order: dict[str, int] = {}
        for symbol in settings.instruments:
            own, listed = limits.symbols.get(symbol, _ANY_SYMBOL), settings.limit(symbol)
            self.position[symbol] = _least(listed, own.max_position)
            self.sane_order[symbol] = min(2 * listed, NO_LIMIT)
            self._order[symbol] = _least(NO_LIMIT, own.max_order, limits.max_order)
        self.strategy_position = {
            name: own.max_position
            for name, own in limits.strategies.items()
            if own.max_position is not None
        }

    def of(self, strategy: str) -> StrategyLimits:
        return self.limits.strategies.get(strategy, _ANY_STRATEGY)

    def order(self, strategy: str, symbol: str) -> int:
        own = self.of(strategy).max_order
        return self._order[symbol] if own is None else min(own, self._order[symbol])
