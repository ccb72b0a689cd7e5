"""One stock's fair value, filtered from other people's orders (a Kalman filter in continuous time).

The value is taken for a random walk, and there are two noisy looks at it.

- A new order shows what its owner thinks now: the value, less the distance at which people usually
  stand. The less that distance varies, the more one order says.
- The mid, which lags, since orders go stale. It counts for as long as it stood, so a flicker counts
  for little, and for less the wider it is, so a sweep that empties one side hardly moves the value.
  It counts in full only where new orders say little.

All else is learned as it goes: that distance, how fast the value wanders, how long a touch stands.
A jump is outside the filter: the value goes there at once, and the orders left behind do not count.
"""

import math

from services.core.messages import BUY
from services.pricer.etc.jump_detector import Jump, JumpDetector, least_far

NOISE_S = 0.005
"""The variance of the mid over a second, for each squared tick of spread."""
LEAST_NOISE = 0.03
"""The same for a touch that stood for long: staring at it does not make it exact."""
NEWS = 0.9
"""The share of the way to a bid above the value, or an ask below it, that is gone at once."""
JUMP_SPREADS = 3.0
"""An order through the value by this many usual spreads is a jump, and is believed in full."""
GAP = 2.0
"""Past this many usual spreads a book has a hole, and its mid means nothing."""
SPREAD_MEMORY_S = 2.0
SETTLED_S = 1.0
"""How long a side must have been empty before a trade is more than the end of a sweep."""
MEMORY_S = 20.0
OLDEST_S = 2.0
"""A touch that stood for longer says no more about how stale touches are."""
LEAST_AGE_S = 0.05
"""However good the filter, a value is about this old when it is traded on."""
LEAST_VARIANCE = 0.05
"""Prices are whole ticks, so no value is known exactly."""
OUTLIER = 3.0
"""Standard deviations. A move or a distance past this is not the usual noise."""
MEMORY_ORDERS = 200
FIRST_ORDERS = 3
"""The first guess at the distance counts for this many orders."""
LEAST_SCATTER = 0.1
"""The variance that rounding to a tick alone gives an order's distance."""
EVIDENCE_MEMORY_S = 3.0
EVIDENCE_WEIGHT = 16.0
"""How fast the mid gives way to new orders. The error changes little from half to twice this."""
SWEEP_SIGMAS = 0.6
"""How far a taker who clears the best price moves the value."""
LARGEST_JUMP = 0.05
"""An order further back than this share of the value is no opinion about it."""
STALE_S = 1.5
"""For this long after a jump, a best price far through the new value is one that it left behind."""


class Stock:
    def __init__(self) -> None:
        self.value: float | None = None
        self.bid: int | None = None
        self.ask: int | None = None
        self.spread = 0.0
        """The usual one."""
        self.wander = 4.0
        """The variance that a second adds to the value."""
        self.jump: Jump | None = None
        """The last, for STALE_S."""
        self.detector = JumpDetector()
        self._variance = 0.0
        self._age_s = 0.1
        self._learned_s = 2.0
        """How much the wander and the age rest on; the first guesses count for two seconds."""
        self._distance = self._scatter = 0.0
        """The mean and the variance of a new order's distance from the value."""
        self._orders = 0
        self._evidence = 0.0
        """What new orders tell in a second, as one over a variance."""
        self._at_s = self._touched_s = self._seen_s = 0.0
        self._then_s = self._then_value = 0.0

    @property
    def _mid_weight(self) -> float:
        return 1 / (1 + EVIDENCE_WEIGHT * self._evidence)

    @property
    def sigma(self) -> float:
        age_s = max(LEAST_AGE_S, self._age_s * self._mid_weight)
        return math.sqrt(self._variance + self.wander * age_s + LEAST_VARIANCE)

    def forget(self) -> None:
        """Drop the prices, and keep what was learned."""
        self.value = self.bid = self.ask = self.jump = None

    def jumps_with(self, side: int, price: int, prompted: bool, now_s: float) -> bool:
        """Look at any new order. Return whether it showed a jump, or that the last was none."""
        if self.jump:
            self.advance(now_s)
        value, jump, detector = self.value, self.jump, self.detector
        if value is None:
            return False
        if jump and jump.is_denied_by(price):
            if not prompted:
                detector.on_ordinary(abs(jump.after - jump.before), prompted)
                self.value, self.jump = jump.before, None
            return not prompted
        behind = side * (value - price) - self._distance
        if behind > LARGEST_JUMP * value:
            return False
        if not detector.is_far(behind, self.spread):
            detector.on_ordinary(behind, prompted)
        elif detector.confirms(side, price, behind, self.spread, now_s):
            self.advance(now_s)
            self._jump(value, value - side * behind)
            return True
        return False

    def on_order(self, side: int, price: int, now_s: float) -> None:
        """Somebody added an order, unprompted."""
        self.advance(now_s)
        if self.value is None:
            return
        if not self._orders:
            self._distance = min(max(0.0, side * (self.value - price)), self.spread + 1)
            self._scatter = self.spread**2 / 2 + 1
            self._orders = FIRST_ORDERS
        miss = side * (self.value - price) - self._distance
        if miss > least_far(self.spread):
            return  # it is no opinion about this value
        usual = OUTLIER * math.sqrt(self._variance + self._scatter)
        if miss < -usual:  # nobody stands that far forward unless the value has moved
            self._variance += miss * miss / 2
        else:
            miss = min(miss, usual)  # whereas anybody may stand far back
            self._orders += self._orders < MEMORY_ORDERS
            self._distance += miss / self._orders
            excess = miss * miss - self._variance - self._scatter
            self._scatter = max(LEAST_SCATTER, self._scatter + excess / self._orders)
        gain = self._variance / (self._variance + self._scatter)
        self.value -= side * gain * miss
        self._variance *= 1 - gain
        self._evidence += 1 / (self._scatter * EVIDENCE_MEMORY_S)

    def on_sweep(self, side: int) -> None:
        """Somebody else took all of the best price on `side`."""
        if self.value is not None and not self.jump:
            self.value -= side * SWEEP_SIGMAS * math.sqrt(self._variance) * (1 - self._mid_weight)

    def on_touch(self, bid: int | None, ask: int | None, now_s: float) -> None:
        self.advance(now_s)
        stood_s, self._touched_s = min(OLDEST_S, now_s - self._touched_s), now_s
        self.bid, self.ask, value = bid, ask, self.value
        if value is None:
            if bid is not None and ask is not None:
                self.value = self._then_value = (bid + ask) / 2
                self._variance = (ask - bid) ** 2 / 12
                self.spread = float(ask - bid)
                self._then_s = self._seen_s = now_s
            return
        self._age_s += (stood_s - self._age_s) * stood_s / self._learned_s
        self._keep_inside(value, *(self._touch_since(self.jump) if self.jump else (bid, ask)))

    def _keep_inside(self, value: float, bid: int | None, ask: int | None) -> None:
        if bid is not None and bid > value:
            self._surprise(value, bid)
        elif ask is not None and ask < value:
            self._surprise(value, ask)

    def on_trade(self, price: int, now_s: float) -> None:
        """While the book has two sides, it already shows what a trade did."""
        self.advance(now_s)
        if self.value is not None and now_s - self._seen_s > SETTLED_S and not self.jump:
            self._surprise(self.value, price)
            self._seen_s = now_s - SETTLED_S

    def advance(self, now_s: float) -> None:
        """Count the present touch for the time that it has stood."""
        stood_s, self._at_s = now_s - self._at_s, now_s
        value, bid, ask = self.value, self.bid, self.ask
        if value is None or stood_s <= 0:
            return
        if self.jump and now_s - self.jump.at_s > STALE_S:
            self.jump = None
            self._keep_inside(value, bid, ask)
            return
        if self.jump:
            bid, ask = self._touch_since(self.jump)
        self._variance += self.wander * stood_s
        self._evidence /= 1 + stood_s / EVIDENCE_MEMORY_S
        if bid is None or ask is None:
            return
        spread, usual = ask - bid, self.spread
        usual += (min(spread, GAP * usual + 1) - usual) * min(1.0, stood_s / SPREAD_MEMORY_S)
        half = min(spread, GAP * usual) / 2
        seen = min(max(value, bid + half), ask - half)
        noise = (spread * spread + 1) * max(LEAST_NOISE, NOISE_S / stood_s) / self._mid_weight
        gain = self._variance / (self._variance + noise)
        self.value = value = value + gain * (seen - value)
        self._variance *= 1 - gain
        self.spread, self._seen_s = usual, now_s
        if now_s - self._then_s >= 1.0:
            self._learn_wander(value, now_s)

    def _surprise(self, value: float, price: int) -> None:
        if abs(price - value) > JUMP_SPREADS * (self.spread + 1):
            self._jump(value, float(price))
        else:
            self.value = value + NEWS * self._mid_weight * (price - value)

    def _jump(self, before: float, after: float) -> None:
        self.value, self.jump = after, Jump(before, after, self._at_s)
        self._variance += self.spread**2
        self.detector.forget_signs()

    def _touch_since(self, jump: Jump) -> tuple[int | None, int | None]:
        """The best bid and ask, without one that the jump has left behind."""
        best = self.bid if jump.side == BUY else self.ask
        if best is None or jump.side * (best - jump.after) <= JUMP_SPREADS * (self.spread + 1):
            return self.bid, self.ask
        return (None, self.ask) if jump.side == BUY else (self.bid, None)

    def _learn_wander(self, value: float, now_s: float) -> None:
        seen = (value - self._then_value) ** 2 / (now_s - self._then_s)
        seen = min(seen, OUTLIER**2 * self.wander)
        self._learned_s = min(MEMORY_S, self._learned_s + 1)
        self.wander += (seen + LEAST_VARIANCE - self.wander) / self._learned_s
        self._then_s, self._then_value = now_s, value
