"""Learns how far from fair value a quote earns most, from everybody's trades in one symbol.

Trades on one side in quick succession are one taker's sweep. A moment after each sweep, every
width is credited with what a quote that far out would have made: the shares that traded that deep,
times the edge, less the move of the fair value since. Takers who stop at the touch favour a narrow
quote; takers who dig deep, or who know more than we do, favour a wide one.
"""

from collections import deque
from dataclasses import dataclass, field
from statistics import fmean

from services.core.messages import BUY, SELL, Fill

WIDTHS = (0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 65, 80)
SWEEP_GAP_S = 0.06
SWEEP_S = 0.4
MARK_OUT_S = 1.0
MEMORY_SWEEPS = 150
SHARPNESS = 4
"""The width is a mean of all, weighted by this power of their earnings: the best alone is noisy."""
HEADROOM = 1.5
"""A quote's size, over that of the usual sweep."""
FIRST_SIZE, LEAST_SIZE = 8, 3
PROBE = 2.5
"""How many times deeper than our own fill a taker is believed to have been willing to go."""


@dataclass(slots=True)
class Sweep:
    side: int
    """The side of the orders that were hit."""
    fair: float
    began_s: float
    last_s: float
    trades: list[tuple[float, int]] = field(default_factory=list)
    """(ticks from fair value, shares)"""
    ours: int = 0
    our_depth: float = 0.0
    behind: list[tuple[float, int]] = field(default_factory=list)
    """The others' orders that our fills shielded."""

    def caught(self, width: float) -> tuple[float, float]:
        """The shares and edge of a quote just in front of the first order `width` away."""
        edge, shares = 0.0, 0.0
        for depth, size in self.trades:
            if depth >= width:
                edge = edge or max(width, depth - 1)
                shares += size * (depth >= edge)
        if self.ours and self.our_depth < width <= PROBE * self.our_depth + 1:
            # Our own quote hides how deep the taker would have gone, so play the rest forward.
            shielded = sum(size for depth, size in self.behind if depth < width)
            shares += max(0, self.ours - shielded) * (self.our_depth / width) ** 0.5
            edge = edge or width
        return shares, edge


@dataclass(slots=True)
class Record:
    """What one width would have made, with old sweeps fading."""

    width: float
    earned: float = 0.0
    promised: float = 0.0
    """What it would have earned had the fair value stood still."""
    shares: float = 0.0
    shares_squared: float = 0.0

    def add(self, shares: float, edge: float, moved: float) -> None:
        keep, earned = 1 - 1 / MEMORY_SWEEPS, shares * (edge + moved)
        self.earned = keep * self.earned + earned
        self.promised = keep * self.promised + shares * edge
        self.shares = keep * self.shares + shares
        self.shares_squared = keep * self.shares_squared + shares * shares


class Flow:
    def __init__(self) -> None:
        self.width: float = WIDTHS[0]
        self.size = FIRST_SIZE
        self._records = [Record(width) for width in WIDTHS]
        self._sweeps: deque[Sweep] = deque(maxlen=200)
        self._latest: dict[int, Sweep] = {}

    def on_trade(self, price: int, size: int, fair: float, now_s: float) -> None:
        sweep = self._sweep(BUY if price < fair else SELL, fair, now_s)
        sweep.trades.append((sweep.side * (sweep.fair - price), size))

    def on_fill(self, fill: Fill, others: list[tuple[int, int]], fair: float, now_s: float) -> None:
        side, sweep = fill.side, self._sweep(fill.side, fair, now_s)
        if not sweep.ours:
            sweep.behind = [(side * (sweep.fair - at), shares) for at, shares in others]
        sweep.ours += fill.size
        sweep.our_depth = max(sweep.our_depth, side * (sweep.fair - fill.price))

    def mark(self, fair: float, now_s: float) -> None:
        """Settle the sweeps that are old enough to judge."""
        sweeps = self._sweeps
        if not sweeps or now_s - sweeps[0].began_s < MARK_OUT_S:
            return
        while sweeps and now_s - sweeps[0].began_s >= MARK_OUT_S:
            sweep = sweeps.popleft()
            moved = sweep.side * (fair - sweep.fair)
            for record in self._records:
                record.add(*sweep.caught(record.width), moved)
        best = max(self._records, key=lambda record: record.earned)
        self.width = best.width
        if best.earned > 0:
            weights = [(max(0, r.earned) / best.earned) ** SHARPNESS for r in self._records]
            self.width = fmean(WIDTHS, weights)
        # Informed takers take all there is, so size shrinks with the edge that they win back.
        kept = min(1.0, best.earned / best.promised) if best.promised else 0
        usual = best.shares_squared / max(1.0, best.shares)
        self.size = max(LEAST_SIZE, round(HEADROOM * kept * usual))

    def _sweep(self, side: int, fair: float, now_s: float) -> Sweep:
        sweep = self._latest.get(side)
        if not sweep or now_s - sweep.last_s > SWEEP_GAP_S or now_s - sweep.began_s > SWEEP_S:
            sweep = self._latest[side] = Sweep(side, fair, now_s, now_s)
            self._sweeps.append(sweep)
        sweep.last_s = now_s
        return sweep
