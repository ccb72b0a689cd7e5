"""The round so far: the profit's curve, the fills and risk's refusals."""

from bisect import bisect_right

from rich.text import Text

from services.core.actor import SECOND
from services.core.messages import BUY
from tickcrew.views.top import styles
from tickcrew.views.top.observer import BotView
from tickcrew.views.top.styles import DOWN, FAINT, RULE, UP, WARN, left, line, right, span
from tickcrew.views.wording import clock

AXIS_WIDTH = 8
SHORTEST_CURVE_S, LONGEST_ROUND_S = 10, 600
"""The curve's width stands for the whole round, unless that would leave it a speck for minutes."""
FRESH_NS = 3 * SECOND
"""A standing refusal is told again each second, so one that is older than this has ended."""


def curve(view: BotView, width: int, height: int) -> list[Text]:
    if not view.curve:
        return [Text()] * height
    times, values = zip(*view.curve, strict=True)
    low, high, axis = min(0, *values), max(1, *values), AXIS_WIDTH
    length_ns = max(times[-1] - times[0], SHORTEST_CURVE_S * SECOND)
    if view.listing.venue == "etc":  # the curve then fills as the round does
        length_ns = max(length_ns, round(min(view.listing.round_s, LONGEST_ROUND_S) * SECOND))
    dots = 2 * (width - axis - 1)
    steps = (times[0] + length_ns * x // dots for x in range(dots))
    shown = [values[bisect_right(times, at) - 1] for at in steps if at <= times[-1]]
    colour = styles.tone(values[-1])
    rows = styles.plot([*shown[:-1], values[-1]], low, high, width - axis - 1, height, colour)
    labels = {height - 1: f"{low:,.0f} ", 0: f"{high:,.0f} "}
    return [
        line(right(labels.get(n, ""), axis, FAINT), span("┤" if n in labels else "│", RULE), row)
        for n, row in enumerate(rows)
    ]


def when(view: BotView, at_ns: int) -> Text:
    return span(f"{clock((at_ns - (view.opened_ns or view.account.round)) / SECOND):>5} ", FAINT)


def fills(view: BotView, width: int, height: int) -> list[Text]:
    instruments, rows = view.listing.instruments, [styles.heading("fills", width)]
    name = min(12, max(map(len, instruments), default=0))
    for fill in (fill for fill in view.fills[: height - 1] if fill.symbol in instruments):
        side = span("buy ", UP) if fill.side == BUY else span("sell", DOWN)
        at = styles.price(fill.price, instruments[fill.symbol].tick)
        what = line(right(f"{fill.size} ", 5), left(fill.symbol, name), right(f" {at} ", 7))
        rows.append(line(when(view, fill.at_ns), side, what, span(fill.strategy, FAINT)))
    return rows


def refusals(view: BotView, width: int, height: int) -> list[Text]:
    rows = [styles.heading("refused by risk", width)]
    for at_ns, one in view.refusals[: height - 1]:
        fresh = view.pulse.at_ns - at_ns < FRESH_NS
        row = line(when(view, at_ns), span(one.code, WARN if fresh else ""))
        row += span(f" {one.symbol} {one.strategy}", FAINT)
        figures = span(f" {one.figure:g} against {one.limit:g}", FAINT)
        if (one.figure or one.limit) and row.cell_len + figures.cell_len <= width:
            row += figures
        rows.append(row)
    return rows
