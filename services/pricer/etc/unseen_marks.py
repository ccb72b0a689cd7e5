"""What a stock that cannot be seen is probably worth, and how wrong that may be.

An ADR or ETF that holds it may still be trading. Its book has a gap of its own to its basket, so
it is the change in that gap since the stock was last seen that is put down to the stock.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

SIGMAS = 2.0
"""The bounds lie this many standard deviations out."""
LARGEST_DOUBT = 0.01
"""Time alone widens them to this share of the value. More would halt the bot on no evidence."""
LAG = 0.6
"""An ADR's or ETF's book lags a running value, so the move may be larger by this share."""


class Guess(NamedTuple):
    mark: float
    low: float
    high: float


def from_time(last: float, wander: float, unseen_s: float) -> Guess:
    """With nothing to go by but `wander`, the variance that each second adds."""
    doubt = min(SIGMAS * math.sqrt(wander * max(1.0, unseen_s)), LARGEST_DOUBT * last)
    return Guess(last, last - doubt, last + doubt)


def from_wrapper(
    guesses: Mapping[str, Guess], weights: Mapping[str, float], moved: float, error: float
) -> dict[str, Guess]:
    """Share out an ADR's or ETF's unexplained move, give or take `error`, among its unseen legs.

    Each is taken to have moved by the same share of its price.
    """
    unseen = sum(weights[leg] * guess.mark for leg, guess in guesses.items())
    better = {}
    for leg, guess in guesses.items():
        scale = guess.mark / unseen
        doubt, prior = error * scale, guess.high - guess.mark
        # A move that the wrapper's own noise could have made is believed only in part.
        belief = 1 - doubt**2 / (doubt**2 + prior**2 + (moved * scale) ** 2)
        mark = max(1.0, guess.mark + belief * moved * scale)
        doubt, furthest = doubt * math.sqrt(belief), mark + LAG * (mark - guess.mark)
        low, high = min(mark, furthest) - doubt, max(mark, furthest) + doubt
        better[leg] = Guess(mark, min(guess.low, low), max(guess.high, high))
    return better
