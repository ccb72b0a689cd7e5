"""The panels of a round, in the order of the page.

To add one, write two files here and name it in `PANELS`:

- `NAME.py`, whose `data(analysis, room)` returns what the panel shows, as plain JSON;
- `NAME.js`, which sets `PANELS.NAME` to a function from that data and the round to its sections.
"""

from tickcrew.views.report.panels import book, execution, funnel, market, profit, splits, verdict

PANELS = {
    "verdict": verdict.data,
    "profit": profit.data,
    "splits": splits.data,
    "market": market.data,
    "book": book.data,
    "funnel": funnel.data,
    "execution": execution.data,
}
