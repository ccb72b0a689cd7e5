"""Fits how a trade in one future, the leader, moves another, the follower.

The move is fitted as gain x shift x size ** exponent, where the shift is what the trade would do to
the leader's own micro price. Gain, sign and exponent are all learned. The gain is a weighted
median, so a jump that no trade explains does not bend it.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from services.core.actor import MS
from services.core.messages import Impact

LEAST_SAMPLES, MOST_SAMPLES = 3, 120
FEW_SAMPLES = 24
"""Up to this many, every sample changes the fit enough to be worth a refit."""
REFIT_EVERY = 8
REFIT_PAUSE_NS = 50 * MS
"""So that a flood of trades cannot keep a core busy with fitting."""
SURE_ERRORS = 4
"""A gain this many standard errors from 0 is not luck, even with a refit every few trades."""
SURPRISE_SHARE, SURPRISE_MISSES = 0.2, 4
"""A move is a surprise if it is off by this share of the foreseen, plus so many usual misses."""
SURPRISES, OF_THE_LAST = 6, 8
"""So many moves that a sure fit did not foresee mean that the market has changed."""
EXPONENT_STEP, HIGHEST_EXPONENT = 0.05, 1.5


class Sample(NamedTuple):
    shift: float
    size: int
    move: float


class Line(NamedTuple):
    gain: float
    error: float
    exponent: float
    misses: list[float]
    """How far each sample lies from it, in ticks."""


def _line(samples: Sequence[Sample], exponent: float) -> Line:
    points = [(shift * math.pow(size, exponent), move) for shift, size, move in samples]
    count = len(points)
    # Big trades say more, but no single one may decide.
    heaviest = sorted([abs(x) for x, _ in points])[(count - 1) * 4 // 5]
    gains = sorted([(y / x, min(abs(x), heaviest)) for x, y in points])
    weights = list(accumulate([weight for _, weight in gains]))
    half, two_sigmas = weights[-1] / 2, math.hypot(*[weight for _, weight in gains])
    low, gain, high = (
        gains[min(bisect_left(weights, half + n * two_sigmas), count - 1)][0] for n in (-1, 0, 1)
    )
    # A handful of samples can agree by luck, so their spread counts for more.
    error = max(high - gain, gain - low) / 2 * (1 + 20 / count**2)
    return Line(gain, error, exponent, [abs(y - gain * x) for x, y in points])


class Fit:
    def __init__(self, leader: str, follower: str) -> None:
        self.pair = leader, follower
        self.samples: deque[Sample] = deque(maxlen=MOST_SAMPLES)
        self.impact: Impact | None = None
        self.exponent = 0.5
        """Where the search begins."""
        self._usual_miss = 0.0
        self._surprises: deque[bool] = deque(maxlen=OF_THE_LAST)
        self._unfitted = self._fitted_ns = 0

    def add(self, sample: Sample, at_ns: int) -> bool:
        """Return whether there is a new `impact`."""
        self.samples.append(sample)
        self._unfitted += 1
        self._surprises.append(self._is_surprise(sample))
        if sum(self._surprises) >= SURPRISES:
            self.samples = deque(list(self.samples)[-SURPRISES:], MOST_SAMPLES)
            self._surprises.clear()
        too_soon = self._unfitted < REFIT_EVERY or at_ns - self._fitted_ns < REFIT_PAUSE_NS
        if too_soon and len(self.samples) > FEW_SAMPLES:
            return False
        self._fitted_ns = at_ns
        return self.refit()

    def _is_surprise(self, sample: Sample) -> bool:
        if not self.impact or abs(self.impact.gain) < SURE_ERRORS * self.impact.error:
            return False
        foreseen = self.impact.gain * sample.shift * math.pow(sample.size, self.exponent)
        allowed = SURPRISE_SHARE * abs(foreseen) + SURPRISE_MISSES * self._usual_miss
        return abs(sample.move - foreseen) > allowed

    def refit(self) -> bool:
        samples = list(self.samples)
        if len(samples) < LEAST_SAMPLES:
            return False
        line = _line(samples, self.exponent)
        if len(samples) > LEAST_SAMPLES + 1 and abs(line.gain) > 2 * line.error:
            line = self._best_exponent(samples, line)
        self.exponent, self._unfitted = line.exponent, 0
        self._usual_miss = sorted(line.misses)[len(samples) // 2]
        self.impact = Impact(*self.pair, line.gain, line.error, line.exponent)
        return True

    @staticmethod
    def _best_exponent(samples: Sequence[Sample], line: Line) -> Line:
        """Walk up or down for as long as the fit gets better by more than luck would make it."""
        for step in (EXPONENT_STEP, -EXPONENT_STEP):
            while 0 <= (exponent := round(line.exponent + step, 6)) <= HIGHEST_EXPONENT:
                other = _line(samples, exponent)
                if sum(other.misses) >= sum(line.misses) * (1 - 0.5 / len(samples)):
                    break
                line = other
        return line
