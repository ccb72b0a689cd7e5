"""Colours, cells and the curve. All text is made here, and none is ever read as markup."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from tickcrew.views.wording import printable

GROUND, INK, FAINT, RULE = "#0f141b", "#e4e9f0", "#93a0b2", "#3b4758"
UP, DOWN, WARN, OURS = "#4fd197", "#ff8585", "#f2c14e", "#6cb6ff"
_BRAILLE_DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))


def span(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def left(text: str | Text, width: int, style: str = "") -> Text:
    cell = span(text, style) if isinstance(text, str) else text.copy()
    cell.truncate(max(1, width), overflow="ellipsis", pad=True)
    return cell


def right(text: str, width: int, style: str = "") -> Text:
    return span(text.rjust(width), style)


def line(*cells: Text | str) -> Text:
    return Text.assemble(*cells)


def heading(title: str, width: int) -> Text:
    return line(span(f"{title} ", FAINT), span("─" * (width - len(title) - 1), RULE))


def beside(first: Sequence[Text], width: int, second: Sequence[Text]) -> list[Text]:
    rows = range(max(len(first), len(second)))
    blank = [Text()] * len(rows)
    return [line(left([*first, *blank][n], width), "  ", [*second, *blank][n]) for n in rows]


def wrapped(texts: Sequence[Text], width: int) -> list[Text]:
    console = Console(width=width)
    return [row for text in texts for row in text.wrap(console, width)]


def tone(amount: float) -> str:
    return UP if amount > 0 else DOWN if amount < 0 else FAINT


def price(ticks: float, tick: float) -> str:
    """With as many decimals as the tick has."""
    decimals = len(f"{tick:.6f}".rstrip("0").partition(".")[2])
    return f"{ticks * tick:.{decimals}f}"


def plot(
    values: Sequence[float], low: float, high: float, width: int, height: int, style: str
) -> list[Text]:
    """A line in braille dots: two values to a column, and four dots to a row."""
    grid, dots = [[0] * width for _ in range(height)], 4 * height - 1
    ys = [round((high - value) / (high - low or 1) * dots) for value in values[: 2 * width]]
    for x, (before, y) in enumerate(zip(ys[:1] + ys, ys, strict=False)):
        for dot in range(min(y, before + 1), max(y, before - 1) + 1):
            grid[dot // 4][x // 2] |= _BRAILLE_DOTS[x % 2][dot % 4]
    return [span("".join(chr(0x2800 + c) if c else " " for c in row), style) for row in grid]
