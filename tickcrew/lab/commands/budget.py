"""How many more trials fit in the time that a search was given."""

import math
import time
from collections.abc import Callable


class Budget:
    """Costs are counted in trials: the time that one takes is learnt from those played."""

    def __init__(self, seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._seconds = seconds
        self._clock = clock
        self._began_s = self._last_s = clock()
        self._played = 0

    def played(self, trials: int) -> None:
        self._played += trials
        self._last_s = self._clock()

    @property
    def trial_s(self) -> float:
        """0 until one has been played."""
        return (self._last_s - self._began_s) / self._played if self._played else 0.0

    def affords(self, wanted: int, reserved: float) -> int:
        """Of `wanted` trials, those that leave time for `reserved` more. At first, one to time."""
        if not self._played:
            return min(wanted, 1)
        if math.isinf(self._seconds) or not self.trial_s:
            return wanted
        left = (self._began_s + self._seconds - self._clock()) / self.trial_s - reserved
        return max(0, min(wanted, math.floor(left)))

    def is_small_beside(self, trials: float) -> bool:
        """Whether these would take more than half of all the time."""
        return trials * self.trial_s > self._seconds / 2


def roughly(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 5_400 else f"{seconds / 3_600:.1f} hours"
