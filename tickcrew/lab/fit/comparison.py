"""The seen and the fitted figures side by side, for a person and as JSON."""

import textwrap
from typing import Any

from tickcrew.lab.fit.survey import MARKET, Figure, Figures

LABELS = {
    "messages_per_s": "messages a second",
    "books_per_trade": "books to a trade",
    "spread": "spread",
    "levels": "levels a side",
    "level_shares": "shares a level",
    "order_size": "shares an order",
    "books_per_s": "books a second",
    "trades_per_s": "trades a second",
    "taker_shares": "shares a taker",
    "largest_taker": "largest taker",
    "trade_distance": "trade from the mid",
    "beyond_touch": "trades past the touch",
    "same_side": "taker on the last side",
    "left_resting": "taker's rest stays",
    "maker_edge": "maker's gain after 1 s",
    "volatility_bp": "volatility, bp in 1 s",
    "jumps_per_100_s": "jumps a stock in 100 s",
    "jump_bp": "a jump's size, bp",
    "persistence": "trend (1 is none)",
    "gap": "gap from its value",
    "gap_life_s": "gap's life, s",
    "through": "touch through value",
}
_PERCENT = ("beyond_touch", "same_side", "left_resting", "through")
WIDTH = 100


def _text(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    if name in _PERCENT:
        return f"{value:.0%}" if value >= 0.095 else f"{value:.1%}"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.1f}"


def _cell(name: str, seen: dict[str, Figure], fitted: dict[str, Figure]) -> str:
    if name not in seen:
        return ""
    mark = "" if seen[name].told else "?"
    played = fitted[name].value if name in fitted else None
    return f"{_text(name, seen[name].value)}{mark}/{_text(name, played)}"


def too_short(seen: Figures) -> dict[str, list[str]]:
    """For each figure that the data could not tell, the symbols; MARKET for the whole market."""
    found = {
        name: [symbol for symbol, each in seen.items() if name in each and not each[name].told]
        for name in LABELS
    }
    return {name: symbols for name, symbols in found.items() if symbols}


def table(seen: Figures, fitted: Figures) -> str:
    symbols = [symbol for symbol in seen if symbol != MARKET]
    rows = [["seen/fitted", *symbols]]
    for name, label in LABELS.items():
        if any(cells := [_cell(name, seen[symbol], fitted[symbol]) for symbol in symbols]):
            rows.append([label, *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        " ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    lines += ["", "whole market"]
    for name in (name for name in LABELS if name in seen[MARKET]):
        cell = _cell(name, seen[MARKET], fitted[MARKET])
        lines.append(f"{LABELS[name]:<{widths[0]}} {cell:>12}")
    if untold := too_short(seen):
        names = "; ".join(_untold(name, where, seen) for name, where in untold.items())
        lines += ["", *textwrap.wrap(f"? Too short to tell, so the default stays: {names}.", WIDTH)]
    return "\n".join(lines)


def _untold(name: str, where: list[str], seen: Figures) -> str:
    if len(where) == sum(name in each for each in seen.values()):
        return LABELS[name]
    return f"{LABELS[name]} ({', '.join(symbol or 'whole market' for symbol in where)})"


def as_json(seen: Figures, fitted: Figures) -> dict[str, Any]:
    def pairs(symbol: str) -> dict[str, dict[str, float | None]]:
        missing = Figure(None, False)
        return {
            name: {
                "seen": seen[symbol][name].value,
                "fitted": fitted[symbol].get(name, missing).value,
            }
            for name in LABELS
            if name in seen[symbol]
        }

    return {
        "symbols": {symbol: pairs(symbol) for symbol in seen if symbol != MARKET},
        "market": pairs(MARKET),
        "too_short": [
            f"{symbol or 'market'}.{name}"
            for name, where in too_short(seen).items()
            for symbol in where
        ],
    }
