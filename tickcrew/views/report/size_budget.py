"""How much of the file one round may take, and how its series are kept small."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from services.core.messages import Fill
from tickcrew.views.report.analysis import RoundAnalysis

MAX_ROUNDS = 100
"""A contest day has about 70."""
MAX_FILLS = 100_000
"""Drawn, in the whole file. The figures always count every fill."""
MAX_FILLS_A_SYMBOL = 3_000
"""More would only cover one another in the chart."""
MAX_ROWS = 40
HISTORY_BYTES = 5_000_000
"""For the book views of the whole file: half of the 10 MB that still goes by mail or chat."""
HISTORY_ROUNDS = 5
"""The latest rounds share those bytes, and earlier ones have no book view."""


class Room(NamedTuple):
    fills: int
    history_bytes: int

    @staticmethod
    def of(index: int, rounds: int) -> "Room":
        latest = index >= rounds - HISTORY_ROUNDS
        return Room(MAX_FILLS // rounds, latest * HISTORY_BYTES // min(rounds, HISTORY_ROUNDS))

    def drawn_fills(self, one: RoundAnalysis, symbol: str) -> list[Fill]:
        most = max(1, min(MAX_FILLS_A_SYMBOL, self.fills // len(one.played.listing.instruments)))
        fills = [fill for fill in one.fills if fill.symbol == symbol]
        return fills[:: max(1, math.ceil(len(fills) / most))]


def steps(values: Iterable[float], unit: float = 1.0) -> list[int]:
    """Whole units, each as the change from the one before: a third of the bytes."""
    return [now - before for before, now in pairwise([0, *(round(v / unit) for v in values)])]
