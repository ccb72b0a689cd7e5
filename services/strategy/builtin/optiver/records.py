"""What our own orders have shown of the two signals, and so how much each is trusted with."""

NO_STAKE, FULL_STAKE = 0.05, 0.25
"""The share of the offered profit that races must win to be worth one lot, and all."""
RACES_SUFFICE = 0.5
"""From this share on, it pays to wait for the trade and never to act on a forecast."""
MEMORY = 0.9
"""The weight that earlier races keep at each new one: about the last ten count."""
LARGEST_MARKOUT_TICKS = 4.0
"""Anything more counts as this much, so that one jump does not outweigh many orders."""
HALF_SPREAD_TICKS = 0.5
LONGEST_REST_PRICES = 32
"""A quarter of a minute: a team whose line gets faster soon finds that out."""

USUAL_FALL_TICKS, HOPELESS_FALL_TICKS = 120.0, 240.0
"""A fall from the best profit, for each lot. Luck alone gives up to about 100 in a day."""
LARGEST_STEP_TICKS = 20.0
"""The largest move that a trade causes. A jump after a pause says nothing of the forecast."""


def _between(value: float, zero: float, one: float) -> float:
    return min(1.0, max(0.0, (value - zero) / (one - zero)))


class RaceRecord:
    """How much of the profit that our recent triggers aimed at they got."""

    def __init__(self) -> None:
        self.resting = 0
        """The prices to let pass before the next order."""
        self._rest = 0
        # Begin with the benefit of the doubt, for about two orders.
        self._won, self._offered = 2.0, 4.0

    @property
    def stake(self) -> float:
        return _between(self._won / self._offered, NO_STAKE, FULL_STAKE)

    @property
    def missed(self) -> float:
        """The share of a coming move that we can have only by holding the position beforehand."""
        return _between(self._won / self._offered, RACES_SUFFICE, NO_STAKE)

    def add(self, won_ticks: float, offered_ticks: float) -> None:
        at_stake = max(abs(won_ticks), abs(offered_ticks), HALF_SPREAD_TICKS)
        weight = min(1.0, LARGEST_MARKOUT_TICKS / at_stake)
        self._won = MEMORY * self._won + weight * won_ticks
        self._offered = MEMORY * self._offered + weight * at_stake
        if won_ticks > 0:
            self.resting = self._rest = 0
        elif not self.stake:
            self.resting = self._rest = min(2 * self._rest + 1, LONGEST_REST_PRICES)


class ForecastRecord:
    """How far our profit has fallen from its best, for each lot, so that one lot can redeem it."""

    def __init__(self) -> None:
        self._fall_ticks = 0.0

    @property
    def stake(self) -> float:
        return _between(self._fall_ticks, HOPELESS_FALL_TICKS, USUAL_FALL_TICKS)

    def add(self, won_ticks: float) -> None:
        step = min(LARGEST_STEP_TICKS, max(-LARGEST_STEP_TICKS, won_ticks))
        self._fall_ticks = min(HOPELESS_FALL_TICKS, max(0.0, self._fall_ticks - step))
