"""What the maker remembers of one side of one symbol."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

from services.strategy.builtin.etc.outside_levels import Level
from services.strategy.builtin.etc.placement import Place

RECOVERY_S = 0.4
"""How long the flinch after a fill takes to fade."""
USUAL_LOOKS = 12
"""Other people's usual distance is a mean over this many timer calls."""
ANSWER_S = 0.015
"""An order this soon after a trade is another bot's answer to it, and shows nothing."""
ROUND_TRIP_S = 0.03
"""By then the book shows an order that we have sent."""
LONGEST_WAIT_S = 0.7
"""By then the pricer has seen any jump."""


@dataclass(slots=True)
class QuoteSide:
    side: int
    places: tuple[Place, ...] = ()
    """Where we stand, best first."""
    size: int = 0
    joined: tuple[Place, ...] = ()
    """The places that we last asked for, as they were without us, and when we asked."""
    joined_s: float = 0.0
    best: int | None = None
    """Other people's best price."""
    usual: float | None = None
    """Its usual distance from the fair value."""
    answers: set[int] = field(default_factory=set)
    """Prices that appeared just after a trade, which `usual` leaves out. A bot that quotes around
    the last trade follows our own fills, and to follow it in turn would give the spread away."""
    reviewed_s: float = -math.inf
    depth: int | None = None
    """While we wait after a fill, the shares that other people have near the fair value."""
    filled: float = 0.0
    filled_s: float = 0.0

    def has_news(self, levels: Sequence[Level]) -> bool:
        """Whether a new book is worth a review. This runs for every book."""
        before, self.best, places = self.best, None, self.places
        for price, size in levels:
            if size > self.size or not places or price not in (places[0].price, places[-1].price):
                self.best = price
                break
        return self.best != before or self.depth is not None

    def just_joined(self, now_s: float) -> tuple[Place, ...]:
        return self.joined if now_s - self.joined_s < ROUND_TRIP_S else ()

    def note_answers(self, levels: Sequence[Level], before: Sequence[Level]) -> None:
        """For a book that comes within ANSWER_S of a trade."""
        self.answers |= dict(levels).keys() - dict((*before, *self.places)).keys()

    def learn(self, fair: float, half_spread: float, levels: Sequence[Level]) -> None:
        """`levels` are other people's, and are needed only while there are `answers`."""
        best = self.best
        if self.answers:
            self.answers &= {price for price, _ in levels}
            if best in self.answers:
                best = next((price for price, _ in levels if price not in self.answers), best)
        if best is not None:
            distance = self.side * (fair - best)
            usual = distance if self.usual is None else self.usual
            # A hole, or a book that a jump has left behind, is not the usual thing.
            self.usual = usual + max(-half_spread, min(half_spread, distance - usual)) / USUAL_LOOKS

    def on_fill(self, price: int, size: int, wary: bool, now_s: float) -> None:
        """A `wary` side that is filled in full waits until somebody else adds an order there."""
        self.filled, self.filled_s = self.lately_filled(now_s) + size / max(1, self.size), now_s
        whole = self.filled >= 1
        if whole and wary:
            self.depth = sys.maxsize
        # We were first at that price, but what the gateway adds again goes to the back.
        ours = Place(price, sys.maxsize if whole else 0)
        self.places = tuple([ours if place.price == price else place for place in self.places])

    def lately_filled(self, now_s: float) -> float:
        """In whole quotes."""
        return self.filled * math.exp((self.filled_s - now_s) / RECOVERY_S)

    def is_waiting(self, depth: int, now_s: float) -> bool:
        waited_s = now_s - self.filled_s
        joined = self.depth is None or (depth > self.depth and waited_s > ANSWER_S)
        self.depth = None if joined or waited_s > LONGEST_WAIT_S else depth
        return self.depth is not None
