"""One stock's fair value, filtered from its best bid and ask.

The value is taken for a random walk, and the mid for a noisy look at it (a Kalman filter in
continuous time). A touch counts for as long as it stood, so a flicker counts for little, and it
counts for less the wider it is, so a sweep that empties one side hardly moves the value. A bid
above the value or an ask below it is news, and moves it at once.

Two things are learned as it goes: how fast the value wanders, and how long a touch stands. A touch
is out of date by that long, which no filter can mend, so that is part of the standard deviation.
"""

import math

NOISE_S = 0.005
"""The variance of the mid over a second, for each squared tick of spread."""
LEAST_NOISE = 0.03
"""The same for a touch that stood for long: staring at it does not make it exact."""
NEWS = 0.9
"""The share of the way to a bid above the value, or an ask below it, that is gone at once."""
GAP = 2.0
"""Past this many usual spreads a book has a hole, and its mid means nothing."""
SPREAD_MEMORY_S = 2.0
SETTLED_S = 1.0
"""How long a side must have been empty before a trade is more than the end of a sweep."""
MEMORY_S = 20.0
OLDEST_S = 2.0
"""A touch that stood for longer says no more about how stale touches are."""
LEAST_VARIANCE = 0.05
"""Prices are whole ticks, so no value is known exactly."""
LARGEST_SURPRISE = 9
"""A second's move counts for at most three standard deviations: a jump is not volatility."""


class Stock:
    def __init__(self) -> None:
        self.value: float | None = None
        self.bid: int | None = None
        self.ask: int | None = None
        self._variance = 0.0
        self.wander = 4.0
        """The variance that a second adds to the value."""
        self._age_s = 0.1
        self.spread = 0.0
        """The usual one."""
        self._learned_s = 2.0
        """How much the wander and the age rest on; the first guesses count for two seconds."""
        self._at_s = self._touched_s = self._seen_s = 0.0
        self._then_s = self._then_value = 0.0

    @property
    def sigma(self) -> float:
        return math.sqrt(self._variance + self.wander * self._age_s + LEAST_VARIANCE)

    def forget(self) -> None:
        """Drop the prices, and keep what was learned."""
        self.value = self.bid = self.ask = None

    def on_touch(self, bid: int | None, ask: int | None, now_s: float) -> None:
        self.advance(now_s)
        stood_s, self._touched_s = min(OLDEST_S, now_s - self._touched_s), now_s
        self.bid, self.ask, value = bid, ask, self.value
        if value is None:
            if bid is not None and ask is not None:
                self.value = self._then_value = (bid + ask) / 2
                self._variance = (ask - bid) ** 2 / 12
                self.spread = ask - bid
                self._then_s = self._seen_s = now_s
            return
        self._age_s += (stood_s - self._age_s) * stood_s / self._learned_s
        if bid is not None and bid > value:
            self._surprise(value, bid)
        elif ask is not None and ask < value:
            self._surprise(value, ask)

    def on_trade(self, price: int, now_s: float) -> None:
        """While the book has two sides, it already shows what a trade did."""
        self.advance(now_s)
        if self.value is not None and now_s - self._seen_s > SETTLED_S:
            self._surprise(self.value, price)
            self._seen_s = now_s - SETTLED_S

    def advance(self, now_s: float) -> None:
        """Count the present touch for the time that it has stood."""
        stood_s, self._at_s = now_s - self._at_s, now_s
        value, bid, ask = self.value, self.bid, self.ask
        if value is None or stood_s <= 0:
            return
        self._variance += self.wander * stood_s
        if bid is None or ask is None:
            return
        spread = ask - bid
        self.spread += (min(spread, GAP * self.spread + 1) - self.spread) * min(
            1.0, stood_s / SPREAD_MEMORY_S
        )
        half = min(spread, GAP * self.spread) / 2
        seen = min(max(value, bid + half), ask - half)
        noise = (spread * spread + 1) * max(LEAST_NOISE, NOISE_S / stood_s)
        gain = self._variance / (self._variance + noise)
        self.value = value = value + gain * (seen - value)
        self._variance *= 1 - gain
        self._seen_s = now_s
        if now_s - self._then_s >= 1.0:
            self._learn_wander(value, now_s)

    def _surprise(self, value: float, price: int) -> None:
        self.value = value + NEWS * (price - value)

    def _learn_wander(self, value: float, now_s: float) -> None:
        seen = (value - self._then_value) ** 2 / (now_s - self._then_s)
        seen = min(seen, LARGEST_SURPRISE * self.wander)
        self._learned_s = min(MEMORY_S, self._learned_s + 1)
        self.wander += (seen + LEAST_VARIANCE - self.wander) / self._learned_s
        self._then_s, self._then_value = now_s, value
