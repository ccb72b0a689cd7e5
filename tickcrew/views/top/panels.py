"""Lays a scene out as lines, for a terminal of any size from 80 by 24."""

from bisect import bisect_right

from rich.console import Console
from rich.text import Text

from services.core.actor import SECOND
from services.core.messages import BUY
from tickcrew.views.top import books, ink
from tickcrew.views.top.ink import DOWN, FAINT, GROUND, RULE, UP, WARN, left, line, right, span
from tickcrew.views.top.lookout import Scene
from tickcrew.views.wording import clock

MAX_TROUBLE_LINES = 4
_HEALTH = {"up": UP, "waiting": WARN, "silent": DOWN, "down": DOWN}


def state(scene: Scene) -> tuple[str, str]:
    """In a word, with its colour."""
    needed = [health for name, health in scene.health.items() if name != "recorder"]
    states = (
        (not scene.health, "LOOKING", WARN),
        (set(scene.health.values()) == {"down"}, "NO BOT", DOWN),
        (scene.terms.halted and scene.health.get("risk") != "down", "HALTED", DOWN),
        (set(needed) != {"up"}, "NOT TRADING", DOWN),
        (scene.session.ended, "CLOSED", WARN),
        (not scene.session.connected, "NO LINK", DOWN),
        (not scene.session.open, "NOT OPEN", WARN),
        (scene.terms.reduce_only, "REDUCE ONLY", WARN),
    )
    return next(((word, colour) for holds, word, colour in states if holds), ("TRADING", UP))


def round_clock(scene: Scene) -> str:
    """No exchange says when its round began, so the time left is only ever an upper bound."""
    if not (scene.live and scene.opened_ns) or scene.session.ended:
        return ""
    passed_s = (scene.pulse.at_ns - scene.opened_ns) / SECOND
    left_s = scene.listing.round_s - int(passed_s)
    if scene.listing.venue != "etc" or left_s < 0:
        return f"{clock(passed_s)} since joining"
    return f"{clock(passed_s)} in, at most {clock(left_s)} left"


def _header(scene: Scene, width: int) -> list[Text]:
    word, colour = state(scene)
    title = line(
        span(f" {word} ", f"bold {GROUND} on {colour}"),
        span(" tickcrew ", "bold"),
        span(f"{scene.listing.venue}  ", FAINT),
        span(round_clock(scene), WARN),
    )
    amount = "unknown" if scene.pnl is None else f"{scene.pnl:+,.0f}"
    style = f"bold {ink.tone(scene.pnl or 0)}" if scene.live else FAINT
    profit = line(span("profit ", FAINT), span(amount, style))
    health = Text()
    for name, how in scene.health.items():
        text = f"{name}  " if how == "up" else f"{name} {how}  "
        health += line(span("● " if how == "up" else "○ ", _HEALTH[how]), span(text))
    age_s = (scene.pulse.at_ns - scene.pulse.feed_ns) / SECOND
    fed = scene.live and scene.pulse.feed_ns
    feed = span(f"feed {age_s:.1f} s ago" if fed else "", FAINT if age_s < 2 else WARN)
    return [line(left(a, width - b.cell_len), b) for a, b in ((title, profit), (health, feed))]


def troubles(scene: Scene) -> list[str]:
    if set(scene.health.values()) == {"down"}:
        return ["no bot is running; this view carries on when one starts"]
    found = []
    if scene.health and not scene.live:
        found.append("the gateway does not answer; positions and profit are as last seen")
    if scene.terms.reason:
        found.append(f"risk: {scene.terms.reason}" + "; r resumes" * scene.terms.halted)
    if scene.live and scene.session.trouble:
        found.append(scene.session.trouble)
    for symbol, (sold, bought) in scene.account.doubt.items():
        held = scene.account.total.position(symbol)
        cure = f"`tickcrew position {symbol} N` settles it"
        found.append(f"{symbol} lies between {held - sold} and {held + bought}; {cure}")
    failed = scene.roster.failed if scene.roster else {}
    return found + [f"{name} has stopped: {why}" for name, why in failed.items()]


def _curve(scene: Scene, width: int, height: int) -> list[Text]:
    if not scene.curve:
        return [Text()] * height
    times, values = zip(*scene.curve, strict=True)
    low, high, axis = min(0, *values), max(1, *values), 8
    length_ns = max(times[-1] - times[0], 10 * SECOND)
    if scene.listing.venue == "etc":  # the curve then fills as the round does
        length_ns = max(length_ns, round(min(scene.listing.round_s, 600) * SECOND))
    dots = 2 * (width - axis - 1)
    steps = (times[0] + length_ns * x // dots for x in range(dots))
    shown = [values[bisect_right(times, at) - 1] for at in steps if at <= times[-1]]
    rows = ink.plot([*shown[:-1], values[-1]], low, high, width - axis - 1, height)
    labels = {height - 1: f"{low:,.0f} ", 0: f"{high:,.0f} "}
    return [
        line(right(labels.get(n, ""), axis, FAINT), span("┤" if n in labels else "│", RULE), row)
        for n, row in enumerate(rows)
    ]


def _strategies(scene: Scene, width: int, height: int) -> list[Text]:
    names = list(dict.fromkeys((*(scene.roster.params if scene.roster else ()), *scene.strategies)))
    rows = []
    for name in names if len(names) <= height else names[: height - 1]:
        pnl = scene.strategies.get(name, None if name in scene.account.strategies else 0)
        amount = right("?" if pnl is None else f"{pnl:+,.0f}", 9, ink.tone(pnl or 0))
        rows.append(line(left(name or "no strategy", width - 9), amount))
    return rows + [span(f"and {len(names) - len(rows)} more", FAINT)] * (len(names) > height)


def _when(scene: Scene, at_ns: int) -> Text:
    return span(f"{clock((at_ns - (scene.opened_ns or scene.account.round)) / SECOND):>5} ", FAINT)


def _fills(scene: Scene, width: int, height: int) -> list[Text]:
    instruments, rows = scene.listing.instruments, [ink.heading("fills", width)]
    name = min(12, max(map(len, instruments), default=0))
    for fill in (fill for fill in scene.fills[: height - 1] if fill.symbol in instruments):
        side = span("buy ", UP) if fill.side == BUY else span("sell", DOWN)
        at = ink.price(fill.price, instruments[fill.symbol].tick)
        what = line(right(f"{fill.size} ", 5), left(fill.symbol, name), right(f" {at} ", 7))
        rows.append(line(_when(scene, fill.at_ns), side, what, span(fill.strategy, FAINT)))
    return rows


def _refusals(scene: Scene, width: int, height: int) -> list[Text]:
    rows = [ink.heading("refused by risk", width)]
    for at_ns, one in scene.refusals[: height - 1]:
        fresh = scene.pulse.at_ns - at_ns < 3 * SECOND
        row = line(_when(scene, at_ns), span(one.code, WARN if fresh else ""))
        row += span(f" {one.symbol} {one.strategy}", FAINT)
        figures = span(f" {one.figure:g} against {one.limit:g}", FAINT)
        if (one.figure or one.limit) and row.cell_len + figures.cell_len <= width:
            row += figures
        rows.append(row)
    return rows


def screen(scene: Scene, width: int, height: int, notice: Text | None = None) -> list[Text]:
    """Exactly `height` lines. `notice` is the answer to the last key."""
    wrap, alarms = Console(width=width), list[Text]()
    for text in (*filter(None, [notice]), *(span(f"! {t}", WARN) for t in troubles(scene))):
        alarms += text.wrap(wrap, width)[:MAX_TROUBLE_LINES]
    alarms = alarms[: MAX_TROUBLE_LINES + 1]
    header = _header(scene, width)
    table = books.table(scene, width, max(2, height - 15))
    spare = height - len(header) - len(table)
    depth = books.ladders(scene, width, min(spare - 14, spare // 2))
    spare -= len(depth)
    # Alarms take their room from the lists, so that nothing above them jumps.
    plot, side = max(2, spare * 9 // 20 - 1), max(20, width // 5)
    chart, lists = width - side - 2, max(1, spare - plot - 1 - len(alarms))
    curve = [ink.heading("profit", chart), *_curve(scene, chart, plot)]
    own = [ink.heading("by strategy", side), *_strategies(scene, side, plot)]
    half = width // 2 + 1
    events = ink.beside(_fills(scene, half, lists), half, _refusals(scene, width - half - 2, lists))
    rows = [*header, *ink.beside(curve, chart, own), *table, *depth, *events, *[Text()] * lists]
    return [left(row, width) for row in (*rows[: max(1, height - len(alarms))], *alarms)][:height]
