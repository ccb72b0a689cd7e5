"""The book view: the ladder, our orders, the plots and the log at any moment of the round."""

from typing import Any

from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.history import DEPTH, History
from tickcrew.views.report.size_budget import Room
from tickcrew.views.rounds import logs

OPTIVER_DEPTH = 4
"""Its book has one level a side. The other rows are for our orders on their way."""


def data(one: RoundAnalysis, room: Room) -> dict[str, Any] | None:
    if not room.history_bytes:
        return None
    fills = {symbol: room.drawn_fills(one, symbol) for symbol in one.played.listing.instruments}
    history = History(one, fills, room.history_bytes)
    history.read(one.recording, logs(one.recording, one.played))
    depth = DEPTH if one.played.listing.venue == "etc" else OPTIVER_DEPTH
    symbols, said = history.packed()
    return {"symbols": symbols, "said": said, "grain": history.grain_us / 1e6, "depth": depth}
