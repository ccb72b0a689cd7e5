"""Profit over time, by cause, strategy or symbol."""

from typing import Any

from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.size_budget import Room, steps


def data(one: RoundAnalysis, room: Room) -> dict[str, Any]:
    curves, (peak, trough) = one.curves, one.worst_fall()
    groups = {"cause": curves.causes, "strategy": curves.strategies, "symbol": curves.symbols}
    return {
        "pnl": steps(curves.pnl),
        "fall": round(curves.pnl[peak] - curves.pnl[trough], 2),
        "curves": {
            by: [(name, steps(line)) for name, line in lines.items()]
            for by, lines in groups.items()
        },
    }
