"""One stock's fair value, filtered from its best bid and ask.

The value is taken for a random walk, and the mid for a noisy look at it (a Kalman filter in
continuous time). A touch counts for as long as it stood, so a flicker counts for little, and it
counts for less the wider it is, so a sweep that empties one side hardly moves the value. A bid
above the value or an ask below it is news, and moves it at once.
"""

import math

MEMORY_S = 0.15
"""About how long an error of the mid lasts."""
NEWS = 0.5
"""The share of the way to a bid above the value, or an ask below it, that is gone at once."""
BLIND_S = 5.0
"""With no two-sided book and no trade for this long, there is no value."""
SETTLED_S = 1.0
"""How long a side must have been empty before a trade is more than the end of a sweep."""
LEARNING_S = 20.0
LEAST_VARIANCE = 0.05
SPREAD_FLOOR = 4.0


class Stock:
    def __init__(self) -> None:
        self.value: float | None = None
        self.variance = 0.0
        self.wander = 4.0
        """The variance that a second adds to the value, as learned."""
        self.noise = 0.08
        """The variance of the mid's error for each squared tick of spread, as learned."""
        self.bid: int | None = None
        self.ask: int | None = None
        self._at_s = self._seen_s = 0.0
        self._then_s = self._then_value = 0.0
        self._seconds = 2.0
        """How much the learned figures rest on; the first guesses count for two seconds."""

    def forget(self) -> None:
        """Drop the prices, and keep what was learned."""
        self.value = self.bid = self.ask = None

    def on_touch(self, bid: int | None, ask: int | None, now_s: float) -> None:
        self.advance(now_s)
        self.bid, self.ask, value = bid, ask, self.value
        if value is None:
            if bid is not None and ask is not None:
                self.value = self._then_value = (bid + ask) / 2
                self.variance = self.noise * ((ask - bid) ** 2 + SPREAD_FLOOR)
                self._then_s = self._seen_s = now_s
        elif bid is not None and bid > value:
            self._surprise(value, bid)
        elif ask is not None and ask < value:
            self._surprise(value, ask)

    def on_trade(self, price: int, now_s: float) -> None:
        """While the book has two sides, it already shows what a trade did."""
        self.advance(now_s)
        if self.value is not None and now_s - self._seen_s > SETTLED_S:
            self.value += NEWS * (price - self.value)
            self._seen_s = now_s - SETTLED_S

    def advance(self, now_s: float) -> None:
        """Count the present touch for the time that it has stood."""
        stood_s, self._at_s = now_s - self._at_s, now_s
        value, bid, ask = self.value, self.bid, self.ask
        if value is None or stood_s <= 0:
            return
        variance = self.variance + self.wander * stood_s
        if bid is None or ask is None:
            self.variance = variance
            if now_s - self._seen_s > BLIND_S:
                self.value = None
            return
        error, width = (bid + ask) / 2 - value, (ask - bid) ** 2 + SPREAD_FLOOR
        gain = variance / (variance + self.noise * width * max(1.0, 2 * MEMORY_S / stood_s))
        self.value, self.variance = value + gain * error, variance * (1 - gain)
        self._seen_s = now_s
        seen = min(1.0, (error * (1 - gain)) ** 2 / width + 0.02)
        self.noise += (seen - self.noise) * min(1.0, stood_s / self._seconds)
        if now_s - self._then_s >= 1.0:
            self._learn_wander(self.value, now_s)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.variance + LEAST_VARIANCE)

    def _surprise(self, value: float, price: int) -> None:
        step = NEWS * (price - value)
        self.value = value + step
        self.variance = max(self.variance, step * step)

    def _learn_wander(self, value: float, now_s: float) -> None:
        seen = (value - self._then_value) ** 2 / (now_s - self._then_s)
        self._seconds = min(LEARNING_S, self._seconds + 1)
        # One jump must not pass for a lasting storm.
        self.wander += (min(seen, 9 * self.wander) + LEAST_VARIANCE - self.wander) / self._seconds
        self._then_s, self._then_value = now_s, value
