"""Where the profit came from, and the mark-outs."""

from dataclasses import asdict
from typing import Any

from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.profit import HORIZONS_S, Split
from tickcrew.views.report.size_budget import Room


def _row(split: Split) -> dict[str, Any]:
    return asdict(split) | {"markouts": [round(worth, 2) for worth in split.markouts]}


def data(one: RoundAnalysis, room: Room) -> dict[str, Any]:
    return {
        "total": _row(one.total),
        "strategy": [_row(split) for split in one.by_strategy()],
        "symbol": [_row(split) for split in one.by_symbol()],
        "both": [_row(split) for split in one.cells],
        "horizons": HORIZONS_S,
    }
