"""Each symbol's position and book, with our quotes in it."""

from collections import Counter

from rich.text import Text

from services.core.instruments import Instrument
from services.core.messages import BUY, SELL, Book
from tickcrew.views import silence
from tickcrew.views.top import styles
from tickcrew.views.top.observer import BotView
from tickcrew.views.top.styles import DOWN, FAINT, OURS, RULE, UP, WARN, left, line, right, span

LADDER_WIDTH = 16
MAX_DEPTH = 8


def _ours(view: BotView, symbol: str, side: int) -> Counter[int]:
    """Our resting size at each price."""
    sizes: Counter[int] = Counter()
    for order in view.orders if view.listing.venue == "etc" else ():
        if (order.symbol, order.side) == (symbol, side) and order.origin != "convert":
            sizes[order.price] += order.size
    return sizes


def _fair(view: BotView, one: Instrument) -> str:
    if one.symbol in view.session.absent:
        return "unlisted"
    fair = view.fairs.get(one.symbol)
    if fair is None or fair.value is None:
        return fair.blind.replace("_", " ") if fair and fair.blind else "-"
    return f"{fair.value * one.tick:.{1 if one.tick >= 1 else 2}f}"


def _gauge(position: int, doubt: tuple[int, int], limit: int, half: int) -> Text:
    """Short to the left and long to the right. What is in doubt is hatched."""

    def cells(shares: int) -> int:
        return min(half, -(-max(0, shares) * half // max(1, limit)))

    sides = []
    for sign, doubted in zip((SELL, BUY), doubt, strict=True):
        held, worst = cells(sign * position), cells(sign * position + doubted)
        style = WARN if abs(position) >= limit else OURS
        parts = [span("■" * held, style), span("▒" * (worst - held), DOWN)]
        sides.append(line(*[*parts, span("·" * (half - worst), RULE)][::sign]))
    return line(sides[0], span("│", FAINT), sides[1])


def table(view: BotView, width: int, most_rows: int) -> list[Text]:
    """A line for each symbol; if they do not fit, those that we hold come first."""
    instruments, held = list(view.listing.instruments.values()), view.account.total
    name = min(12, max((len(one.symbol) for one in instruments), default=0) + 1)
    stopped = {one.symbol for one in silence.not_trading(view) if one.code not in silence.NO_FAULT}
    rests = view.listing.venue == "etc"
    quote, level = (11, 7) if rests else (0, 15)
    auto = len(" auto") * bool(view.terms.auto)
    half = max(2, min(50, (width - name - auto - 2 * (quote + level) - 23) // 2))
    titles = [("our bid" * rests, quote), ("bid", level), ("fair", 10), ("ask", level)]
    titles += [("our ask" * rests, quote)]
    head = span("position/limit".rjust(name + 2 * half + auto + 12), FAINT)
    rows = [line(head, *(right(title, cells, FAINT) for title, cells in titles))]
    if hidden := max(0, len(instruments) - most_rows):
        instruments.sort(key=lambda one: not held.position(one.symbol))
        instruments = instruments[: most_rows - 1]
    for one in instruments:
        symbol, position = one.symbol, held.position(one.symbol)
        limit, (low, high) = view.limit(symbol), view.account.likely(symbol)
        doubt = (position - low, high - position) if low < high else None
        book, ours, touch = view.books.get(symbol, Book(symbol)), [], []
        for side, levels in ((BUY, book.bids), (SELL, book.asks)):
            sizes = _ours(view, symbol, side)
            best = max(sizes, key=side.__mul__, default=None)
            text = "" if best is None else f"{sizes[best]}@{styles.price(best, one.tick)}"
            ours.append(right(text, quote, OURS))
            text = styles.price(levels[0][0], one.tick) if levels else "-"
            text = f"{levels[0][1]}@{text}" if levels and not rests else text
            touch.append(right(text, level, UP if side == BUY else DOWN))
        shares = (f"{position:+}" if position else "0") + "?" * bool(doubt)
        rows.append(
            line(
                left(symbol, name, f"bold {WARN}" if symbol in stopped else "bold"),
                _gauge(position, doubt or (0, 0), limit, half),
                right(shares, 6, DOWN if doubt else ""),
                span(
                    f"/{limit:<4}" + (" auto" if symbol in view.terms.auto else "").ljust(auto),
                    FAINT,
                ),
                *(ours[0], touch[0], right(_fair(view, one), 10), touch[1], ours[1]),
            )
        )
    return rows + [span(f"and {hidden + 1} more symbols", FAINT)] * bool(hidden)


def _ladder(view: BotView, one: Instrument, depth: int, width: int) -> list[Text]:
    book, sides = view.books.get(one.symbol, Book(one.symbol)), []
    for side, levels in ((SELL, book.asks), (BUY, book.bids)):
        ours, rows = _ours(view, one.symbol, side), []
        for ticks, size in levels[:depth]:
            at = right(styles.price(ticks, one.tick), 7, UP if side == BUY else DOWN)
            mine = span(f" ◂{ours[ticks]}" if ours[ticks] else "", f"bold {OURS}")
            rows.append(line(at, right(str(size), 4, FAINT), mine))
        sides.append((rows + [Text()] * (depth - len(rows)))[::side])
    fair = line(right(_fair(view, one), 7, "bold"), span(" fair", FAINT))
    return [styles.heading(one.symbol, width - 1), *sides[0], fair, *sides[1]]


def ladders(view: BotView, width: int, most_rows: int) -> list[Text]:
    """The books in depth, side by side; nothing if there is no room, or no depth at this venue."""
    instruments = list(view.listing.instruments.values())
    across = min(len(instruments), width // LADDER_WIDTH)
    if view.listing.venue != "etc" or not across:
        return []
    bands = [instruments[n : n + across] for n in range(0, len(instruments), across)]
    if (depth := min(MAX_DEPTH, (most_rows // len(bands) - 2) // 2)) < 2:
        return []
    each, rows = width // across, []
    for band in bands:
        drawn = [_ladder(view, one, depth, each) for one in band]
        rows += [line(*(left(cell, each) for cell in row)) for row in zip(*drawn, strict=True)]
    return rows
