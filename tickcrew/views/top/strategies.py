"""What each strategy did and said: its funnel and profit, its plots and its log."""

import math

from rich.text import Text

from services.core.ledger import Holding
from tickcrew.views import funnel, wording
from tickcrew.views.top import styles, trading
from tickcrew.views.top.observer import BotView, PlotName
from tickcrew.views.top.styles import DOWN, FAINT, OURS, RULE, WARN, left, line, right, span

NAME_WIDTH, PROFIT_WIDTH, COUNT_WIDTH, VALUE_WIDTH = 13, 10, 5, 11
"""With the funnel's headings, the first three fill `SMALL_WIDTH`."""
SMALL_WIDTH = 80
MOST_GAP = 3
"""Added between the funnel's columns where there is room."""
PLOT_HEIGHT = 5
"""The most rows for one plot."""
_HEADINGS = funnel.COLUMNS | {"hooks": "hooks"}
_LOSSES = ("dropped", "cut", "refused", "rejected")
_LEVELS = {"info": "", "warning": WARN, "error": DOWN}


def _short(count: int) -> str:
    """In `COUNT_WIDTH` characters."""
    for unit, suffix in (1, ""), (10**3, "k"), (10**6, "M"):
        if len(text := f"{count // unit}{suffix}") <= COUNT_WIDTH:
            break
    return text


def _profit(view: BotView, name: str) -> Text:
    held = view.account.strategies.get(name, Holding())
    if (pnl := view.worth(held)) is None:
        return right("?", PROFIT_WIDTH, FAINT)
    if view.account.doubt or any(map(held.position, view.unseen)):
        return right(f"{pnl:+,.0f}?", PROFIT_WIDTH, WARN)
    return right(f"{pnl:+,.0f}", PROFIT_WIDTH, styles.tone(pnl))


def funnels(view: BotView, width: int, most_rows: int) -> list[Text]:
    """A heading and a row for each strategy."""
    merged = funnel.of_running_bot(view, view.earlier_funnels)
    gap = 1 + max(0, min(MOST_GAP, (width - SMALL_WIDTH) // len(_HEADINGS)))
    widths = {what: max(COUNT_WIDTH, len(title)) + gap for what, title in _HEADINGS.items()}
    titles = (right(title, widths[what], FAINT) for what, title in _HEADINGS.items())
    rows = [
        line(
            styles.heading("strategy", NAME_WIDTH + PROFIT_WIDTH - len(" profit")),
            span(" profit", FAINT),
            *titles,
        )
    ]
    names = list(dict.fromkeys((*merged, *view.account.strategies)))
    for name in names if len(names) <= most_rows else names[: most_rows - 1]:
        rows.append(line(left(name or "no strategy", NAME_WIDTH), _profit(view, name)))
        for what, cells in widths.items() if name in merged else ():
            count = merged[name]["counts"][what]
            rows[-1] += right(_short(count), cells, WARN * (what in _LOSSES) if count else FAINT)
    hidden = len(names) - (len(rows) - 1)
    return rows + [span(f"and {hidden} more", FAINT)] * bool(hidden)


def reasons(view: BotView) -> list[Text]:
    return [span(note) for note in funnel.notes(funnel.of_running_bot(view, view.earlier_funnels))]


def stuck(view: BotView) -> list[Text]:
    """For each strategy that has no fill, its commonest reason, or else where it stops."""
    found = []
    for name, one in funnel.of_running_bot(view, view.earlier_funnels).items():
        if one["stuck"] and view.session.open:
            why = funnel.explained(one["reasons"][0]) if one["reasons"] else one["stuck"]
            found.append(span(f"- {name} has no fill: {why}", FAINT))
    return found


def _label(name: PlotName, view: BotView) -> str:
    strategy, title, symbol = name
    several = len({other[0] for other in view.plotted}) > 1
    return " ".join(filter(None, [strategy * several, title, symbol]))


def _drawn(values: tuple[float, ...], width: int, height: int) -> list[Text]:
    shown = [value for value in values[-2 * width :] if math.isfinite(value)] or [0.0]
    return styles.plot(shown, min(shown), max(shown), width, height, OURS)


def latest_plots(view: BotView, width: int, most_rows: int) -> list[Text]:
    """A line for each: its name, its last moments where there is room, and its value."""
    names, rows = list(view.plotted), []
    label = min(width - VALUE_WIDTH, max((len(_label(n, view)) + 1 for n in names), default=0))
    for name in names[:most_rows]:
        values, room = view.plotted[name], width - label - VALUE_WIDTH
        value = right(f"{values[-1]:.7g}", VALUE_WIDTH)
        trail = _drawn(values, room, 1) if room else []
        rows.append(line(left(_label(name, view), label, FAINT), *trail, value))
    return rows


def plots(view: BotView, width: int, height: int) -> list[Text]:
    if not view.plotted:
        return [span('Nothing is plotted. A strategy calls self.plot("name", value).', FAINT)]
    if (each := min(PLOT_HEIGHT, height // len(view.plotted) - 1)) < 2:
        return latest_plots(view, width, height)
    rows, room = [], width - VALUE_WIDTH - 1
    for name, values in view.plotted.items():
        rows.append(styles.heading(f"{_label(name, view)}  {values[-1]:.7g}", width))
        labels = {0: f"{max(values[-2 * room :]):.7g}", each - 1: f"{min(values[-2 * room :]):.7g}"}
        for n, row in enumerate(_drawn(values, room, each)):
            rows.append(line(right(labels.get(n, ""), VALUE_WIDTH, FAINT), span("│", RULE), row))
    return rows


def log(view: BotView, width: int, height: int, whole: bool = False) -> list[Text]:
    """The newest last. Unless `whole`, each entry gets one line."""
    rows: list[Text] = []
    for entry in view.logs[-height:]:
        lines = [span(text, _LEVELS[entry.level]) for text in wording.log_lines(entry)]
        if view.opened_ns and entry.at_ns >= view.account.round:
            lines[0] = line(trading.when(view, entry.at_ns), lines[0])
        rows += styles.wrapped(lines, width) if whole else lines[:1]
    none = span('Nothing is logged. A strategy calls self.log("text") or print.', FAINT)
    return rows[-height:] or [none]
