"""What a sample of rounds says about all rounds. Intervals are two-sided, at 95%."""

import math
import statistics
from collections.abc import Sequence

Interval = tuple[float, float]

_Z = statistics.NormalDist().inv_cdf(0.975)
_FEW = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306)


def student_t(freedom: int) -> float:
    """From a table while the sample is tiny, then by the Cornish-Fisher series."""
    if freedom <= len(_FEW):
        return _FEW[freedom - 1]
    terms = (
        (_Z**3 + _Z) / 4,
        (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96,
        (3 * _Z**7 + 19 * _Z**5 + 17 * _Z**3 - 15 * _Z) / 384,
    )
    return _Z + sum(term / freedom**power for power, term in enumerate(terms, 1))


def mean(sample: Sequence[float]) -> float:
    """To the cent."""
    return round(statistics.fmean(sample), 2)


def mean_interval(sample: Sequence[float]) -> Interval | None:
    """One value says nothing of the spread."""
    if len(sample) < 2:
        return None
    reach = student_t(len(sample) - 1) * statistics.stdev(sample) / math.sqrt(len(sample))
    return round(mean(sample) - reach, 2), round(mean(sample) + reach, 2)


def share_interval(share: float, trials: int) -> Interval:
    """Wilson's, which stays honest at 0 and at 1."""
    pull = _Z**2 / trials
    centre = (share + pull / 2) / (1 + pull)
    reach = _Z * math.sqrt(share * (1 - share) / trials + pull / trials / 4) / (1 + pull)
    return round(max(0.0, centre - reach), 4), round(min(1.0, centre + reach), 4)


def in_words(interval: Sequence[float] | None) -> str:
    return f"{interval[0]:,.2f} to {interval[1]:,.2f}" if interval else "unknown from one round"
