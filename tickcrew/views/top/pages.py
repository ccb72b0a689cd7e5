"""Lays a `BotView` out as lines, for a terminal of any size from 80 by 24."""

from rich.text import Text

from services.core.instrument_table import table_for
from tickcrew.views import wording
from tickcrew.views.top import books, header, strategies, styles, trading
from tickcrew.views.top.observer import BotView
from tickcrew.views.top.styles import FAINT, heading, left, span

LEAST_ROWS = 8
"""For the curve and the lists together. Symbols and strategies give way before these do."""
ROOMY_ROWS = 16
"""The books in depth are drawn only in what is left beyond this."""
OWN_LOG_ROWS = 8
"""With this many rows for the lists, the log gets the full width under the others."""


def _alarms(view: BotView, width: int, most_rows: int, notice: Text | None) -> list[Text]:
    texts = [*filter(None, [notice]), *header.alarms(view), *strategies.stuck(view)]
    rows = styles.wrapped(texts, width)
    if len(rows) > most_rows:
        rows[most_rows - 1 :] = [span(f"  and {len(rows) - most_rows + 1} more lines: w", FAINT)]
    return rows


def _charts(view: BotView, width: int, height: int) -> list[Text]:
    side = max(30, width // 3)
    chart = width - side - 2 if view.plotted else width
    curve = [heading("profit", chart), *trading.curve(view, chart, height - 1)]
    if not view.plotted:
        return curve
    title = "plots" if len(view.plotted) < height else f"plots: p shows all {len(view.plotted)}"
    plots = [heading(title, side), *strategies.latest_plots(view, side, height - 1)]
    return styles.beside(curve, chart, plots)


def _lists(view: BotView, width: int, height: int) -> list[Text]:
    half = width // 2 + 1
    rest, log = width - half - 2, []
    if view.logs and height >= OWN_LOG_ROWS:
        log = [heading("log", width), *strategies.log(view, width, height // 2 - 1)]
        height -= height // 2
    second = trading.refusals(view, rest, height)
    if view.logs and not log and height > 1:
        second = [heading("log", rest), *strategies.log(view, rest, height - 1)]
    rows = styles.beside(trading.fills(view, half, height), half, second)
    return [*rows, *[Text()] * (height - len(rows)), *log]


def _main(view: BotView, width: int, height: int, alarm_rows: int) -> list[Text]:
    funnels = strategies.funnels(view, width, max(3, height // 6))
    table = books.table(view, width, max(2, height - len(funnels) - LEAST_ROWS - 1))
    spare = height - len(table) - len(funnels)
    depth = books.ladders(view, width, min(spare - ROOMY_ROWS, spare // 2))
    spare -= len(depth)
    # Alarms take their room from the lists, so that nothing above them jumps.
    charts = _charts(view, width, max(LEAST_ROWS // 2, spare * 2 // 5))
    lists = _lists(view, width, max(1, spare - len(charts) - alarm_rows))
    return [*charts, *table, *depth, *funnels, *lists]


def _why(view: BotView, width: int, height: int) -> list[Text]:
    """Every alarm in full, and each strategy's funnel with its reasons."""
    rows = styles.wrapped(header.alarms(view), width) or [span("Nothing stops the bot.", FAINT)]
    rows += [Text(), *strategies.funnels(view, width, height)]
    rows += styles.wrapped(strategies.reasons(view), width)
    if table := table_for(view.listing, view.session):
        rows += [Text(), *map(span, wording.printable_lines(table))]
    if len(rows) > height:
        rows[max(0, height - 1) :] = [span("`tickcrew status` prints the rest.", FAINT)]
    return rows


def screen(
    view: BotView, width: int, height: int, notice: Text | None = None, page: str = "main"
) -> list[Text]:
    """Exactly `height` lines. `notice` is the answer to the last key."""
    top = header.header(view, width)
    room = max(1, height - len(top))
    if page == "main":
        foot = _alarms(view, width, max(5, height // 5), notice)
        body = _main(view, width, room, len(foot))
    else:
        foot = styles.wrapped([notice] if notice else [], width)
        room = max(1, room - len(foot))
        if page == "why":
            body = _why(view, width, room)
        elif page == "plots":
            body = strategies.plots(view, width, room)
        else:
            body = strategies.log(view, width, room, whole=True)
    rows = [*top, *body, *[Text()] * height][: max(1, height - len(foot))]
    return [left(row, width) for row in (*rows, *foot)][:height]
