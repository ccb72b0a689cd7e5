"""Reads volatility, jumps, drift and a gap's life off prices sampled at even steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt
from operator import mul
from statistics import fmean, median

SAMPLE_S = 0.25
VOLATILITY_S = 3.0
"""Longer than a quote lives, so that mids have caught up, and short enough to have many of."""
DRIFT_S = 20.0
JUMP_S = 1.0
SETTLE_S = 2.0
"""How long a book takes to find the new price after a jump."""
LEAST_JUMP_BP = 15.0
JUMP_MEDIANS = 9.0
"""A jump is this many times the median move: six standard deviations of a bell curve."""
MOST_MEDIANS = 5
FADED = 0.5
"""The correlation at which a gap's life is read off."""

Path = Sequence[float]


def _steps(seconds: float) -> int:
    return round(seconds / SAMPLE_S)


@dataclass(frozen=True)
class Moves:
    """One stock's paths in basis points, cut at its jumps."""

    smooth: list[Path]
    jumps_bp: list[float]

    def variance(self, seconds: float) -> float | None:
        """Of moves over this long, for each second of it."""
        n = _steps(seconds)
        squares = [(b - a) ** 2 for path in self.smooth for a, b in zip(path, path[n:])]  # noqa: B905
        return fmean(squares) / seconds if squares else None

    def volatility_bp(self) -> float | None:
        variance = self.variance(VOLATILITY_S)
        return None if variance is None else sqrt(variance)


def split_at_jumps(prices: Sequence[Path], spread_bp: float) -> Moves:
    paths = [[log(price) * 1e4 for price in path] for path in prices]
    span, settle = _steps(JUMP_S), _steps(SETTLE_S)
    usual = [abs(path[n + span] - path[n]) for path in paths for n in range(len(path) - span)]
    least = max(LEAST_JUMP_BP, 2 * spread_bp, JUMP_MEDIANS * median(usual or [0]))
    moves = Moves([], [])
    for path in paths:
        start = n = 0
        while n + span < len(path):
            if abs(path[n + span] - path[n]) > least:
                end = min(n + span + settle, len(path) - 1)
                # A hole in a thin book closes again; news stays.
                size = abs(path[end] - path[n])
                if min(size, abs(path[end] - path[max(start, n - settle)])) > least:
                    moves.jumps_bp.append(size)
                    moves.smooth.append(path[start : n + 1])
                    start = n = end
            n += 1
        moves.smooth.append(path[start:])
    return moves


def persistence(stocks: Sequence[Moves]) -> float | None:
    """Long moves against short ones: 1 in a random walk, and more where prices trend."""
    ratios = [
        sqrt(long / short)
        for each in stocks
        if (long := each.variance(DRIFT_S)) and (short := each.variance(VOLATILITY_S))
    ]
    return fmean(ratios) if ratios else None


def life_s(gaps: Sequence[Path]) -> float | None:
    """How long a gap takes to fade to 1/e of its size; None if it was never seen to halve."""
    # Or the second after a jump, in which one book has moved and the other not, outweighs a round.
    most = MOST_MEDIANS * median([abs(gap) for path in gaps for gap in path] or [0])
    gaps = [[max(-most, min(most, gap)) for gap in path] for path in gaps]

    def product(lag: int) -> float:
        pairs = sum(max(0, len(path) - lag) for path in gaps)
        return float(sum(sum(map(mul, path, path[lag:])) for path in gaps) / pairs)

    longest = max(map(len, gaps), default=0) // 2
    if not longest or not (whole := product(0)):
        return None
    lag, lag_before, before = 1, 0, 1.0
    while lag <= longest:
        if (left := product(lag) / whole) <= FADED:
            crossing = lag_before + (lag - lag_before) * (before - FADED) / (before - left)
            return crossing * SAMPLE_S / -log(FADED)
        lag, lag_before, before = lag + 1 + lag // 8, lag, left
    return None
