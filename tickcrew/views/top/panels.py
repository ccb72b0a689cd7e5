"""Lays a scene out as lines, for a terminal of any size from 80 by 24."""

from bisect import bisect_right

from rich.console import Console
from rich.text import Text

from services.core.actor import SECOND
from services.core.messages import BUY
from tickcrew.views.top import books, styles
from tickcrew.views.top.observer import BotView
from tickcrew.views.top.styles import DOWN, FAINT, GROUND, RULE, UP, WARN, left, line, right, span
from tickcrew.views.wording import clock

MAX_TROUBLE_LINES = 4
_HEALTH = {"up": UP, "waiting": WARN, "silent": DOWN, "down": DOWN}


def state(view: BotView) -> tuple[str, str]:
    """In a word, with its colour."""
    needed = [health for name, health in view.health.items() if name != "recorder"]
    states = (
        (not view.health, "LOOKING", WARN),
        (set(view.health.values()) == {"down"}, "NO BOT", DOWN),
        (view.terms.halted and view.health.get("risk") != "down", "HALTED", DOWN),
        (set(needed) != {"up"}, "NOT TRADING", DOWN),
        (view.session.ended, "CLOSED", WARN),
        (not view.session.connected, "NO LINK", DOWN),
        (not view.session.open, "NOT OPEN", WARN),
        (view.terms.reduce_only, "REDUCE ONLY", WARN),
    )
    return next(((word, colour) for holds, word, colour in states if holds), ("TRADING", UP))


def round_clock(view: BotView) -> str:
    """No exchange says when its round began, so the time left is only ever an upper bound."""
    if not (view.live and view.opened_ns) or view.session.ended:
        return ""
    passed_s = (view.pulse.at_ns - view.opened_ns) / SECOND
    left_s = view.listing.round_s - int(passed_s)
    if view.listing.venue != "etc" or left_s < 0:
        return f"{clock(passed_s)} since joining"
    return f"{clock(passed_s)} in, at most {clock(left_s)} left"


def _header(view: BotView, width: int) -> list[Text]:
    word, colour = state(view)
    title = line(
        span(f" {word} ", f"bold {GROUND} on {colour}"),
        span(" tickcrew ", "bold"),
        span(f"{view.listing.venue}  ", FAINT),
        span(round_clock(view), WARN),
    )
    amount = "unknown" if view.pnl is None else f"{view.pnl:+,.0f}"
    style = f"bold {styles.tone(view.pnl or 0)}" if view.live else FAINT
    profit = line(span("profit ", FAINT), span(amount, style))
    health = Text()
    for name, how in view.health.items():
        text = f"{name}  " if how == "up" else f"{name} {how}  "
        health += line(span("● " if how == "up" else "○ ", _HEALTH[how]), span(text))
    age_s = (view.pulse.at_ns - view.pulse.feed_ns) / SECOND
    fed = view.live and view.pulse.feed_ns
    feed = span(f"feed {age_s:.1f} s ago" if fed else "", FAINT if age_s < 2 else WARN)
    return [line(left(a, width - b.cell_len), b) for a, b in ((title, profit), (health, feed))]


def troubles(view: BotView) -> list[str]:
    if set(view.health.values()) == {"down"}:
        return ["no bot is running; this view carries on when one starts"]
    found = []
    if view.health and not view.live:
        found.append("the gateway does not answer; positions and profit are as last seen")
    if view.terms.reason:
        found.append(f"risk: {view.terms.reason}" + "; r resumes" * view.terms.halted)
    if view.live and view.session.trouble:
        found.append(view.session.trouble)
    for symbol, (sold, bought) in view.account.doubt.items():
        held = view.account.total.position(symbol)
        cure = f"`tickcrew position {symbol} N` settles it"
        found.append(f"{symbol} lies between {held - sold} and {held + bought}; {cure}")
    failed = view.roster.failed if view.roster else {}
    return found + [f"{name} has stopped: {why}" for name, why in failed.items()]


def _curve(view: BotView, width: int, height: int) -> list[Text]:
    if not view.curve:
        return [Text()] * height
    times, values = zip(*view.curve, strict=True)
    low, high, axis = min(0, *values), max(1, *values), 8
    length_ns = max(times[-1] - times[0], 10 * SECOND)
    if view.listing.venue == "etc":  # the curve then fills as the round does
        length_ns = max(length_ns, round(min(view.listing.round_s, 600) * SECOND))
    dots = 2 * (width - axis - 1)
    steps = (times[0] + length_ns * x // dots for x in range(dots))
    shown = [values[bisect_right(times, at) - 1] for at in steps if at <= times[-1]]
    rows = styles.plot([*shown[:-1], values[-1]], low, high, width - axis - 1, height)
    labels = {height - 1: f"{low:,.0f} ", 0: f"{high:,.0f} "}
    return [
        line(right(labels.get(n, ""), axis, FAINT), span("┤" if n in labels else "│", RULE), row)
        for n, row in enumerate(rows)
    ]


def _strategies(view: BotView, width: int, height: int) -> list[Text]:
    names = list(dict.fromkeys((*(view.roster.params if view.roster else ()), *view.strategies)))
    rows = []
    for name in names if len(names) <= height else names[: height - 1]:
        pnl = view.strategies.get(name, None if name in view.account.strategies else 0)
        amount = right("?" if pnl is None else f"{pnl:+,.0f}", 9, styles.tone(pnl or 0))
        rows.append(line(left(name or "no strategy", width - 9), amount))
    return rows + [span(f"and {len(names) - len(rows)} more", FAINT)] * (len(names) > height)


def _when(view: BotView, at_ns: int) -> Text:
    return span(f"{clock((at_ns - (view.opened_ns or view.account.round)) / SECOND):>5} ", FAINT)


def _fills(view: BotView, width: int, height: int) -> list[Text]:
    instruments, rows = view.listing.instruments, [styles.heading("fills", width)]
    name = min(12, max(map(len, instruments), default=0))
    for fill in (fill for fill in view.fills[: height - 1] if fill.symbol in instruments):
        side = span("buy ", UP) if fill.side == BUY else span("sell", DOWN)
        at = styles.price(fill.price, instruments[fill.symbol].tick)
        what = line(right(f"{fill.size} ", 5), left(fill.symbol, name), right(f" {at} ", 7))
        rows.append(line(_when(view, fill.at_ns), side, what, span(fill.strategy, FAINT)))
    return rows


def _refusals(view: BotView, width: int, height: int) -> list[Text]:
    rows = [styles.heading("refused by risk", width)]
    for at_ns, one in view.refusals[: height - 1]:
        fresh = view.pulse.at_ns - at_ns < 3 * SECOND
        row = line(_when(view, at_ns), span(one.code, WARN if fresh else ""))
        row += span(f" {one.symbol} {one.strategy}", FAINT)
        figures = span(f" {one.figure:g} against {one.limit:g}", FAINT)
        if (one.figure or one.limit) and row.cell_len + figures.cell_len <= width:
            row += figures
        rows.append(row)
    return rows


def screen(view: BotView, width: int, height: int, notice: Text | None = None) -> list[Text]:
    """Exactly `height` lines. `notice` is the answer to the last key."""
    wrap, alarms = Console(width=width), list[Text]()
    for text in (*filter(None, [notice]), *(span(f"! {t}", WARN) for t in troubles(view))):
        alarms += text.wrap(wrap, width)[:MAX_TROUBLE_LINES]
    alarms = alarms[: MAX_TROUBLE_LINES + 1]
    header = _header(view, width)
    table = books.table(view, width, max(2, height - 15))
    spare = height - len(header) - len(table)
    depth = books.ladders(view, width, min(spare - 14, spare // 2))
    spare -= len(depth)
    # Alarms take their room from the lists, so that nothing above them jumps.
    plot, side = max(2, spare * 9 // 20 - 1), max(20, width // 5)
    chart, lists = width - side - 2, max(1, spare - plot - 1 - len(alarms))
    curve = [styles.heading("profit", chart), *_curve(view, chart, plot)]
    own = [styles.heading("by strategy", side), *_strategies(view, side, plot)]
    half = width // 2 + 1
    events = styles.beside(
        _fills(view, half, lists), half, _refusals(view, width - half - 2, lists)
    )
    rows = [*header, *styles.beside(curve, chart, own), *table, *depth, *events, *[Text()] * lists]
    return [left(row, width) for row in (*rows[: max(1, height - len(alarms))], *alarms)][:height]
