"""Where a quote should stand: the price with the best product of its edge and its chance to fill.

The chance falls with the shares that are ahead of it, falls again if it is not at the best price,
and fades past the distance at which other people usually stand. So it steps a tick in front where
the book is wide, joins the queue where a tick is most of the edge, and keeps a place that it has.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from services.strategy.builtin.etc.outside_levels import Level

QUEUE_TAKERS = 2.0
"""A queue of this many usual takers cuts the chance to 1/e."""


class Terms(NamedTuple):
    """One side of one symbol. Distances are ticks from the fair value, away from the other side."""

    side: int
    fair: float
    cost: float
    """What a fill costs us, and so the least distance."""
    usual: float
    """The usual distance of other people's best price."""
    fade: float
    """Each such distance further back cuts the chance to 1/e."""
    taker_size: float
    past_touch: float
    """The chance that a taker goes past the best price, or that the best price goes first."""


class Place(NamedTuple):
    price: int
    ahead: int
    """The shares before ours at that price."""


def best_place(
    terms: Terms, levels: Sequence[Level], facing: int | None, held: Sequence[Place], slack: float
) -> Place:
    """The first of `held` is kept unless another place is better by the share `slack`."""
    side, fair, cost, usual, fade, taker_size, past_touch = terms
    # With prices times `side`, higher is always further forward.
    value, queue = side * fair, QUEUE_TAKERS * taker_size
    front = math.ceil(value - cost) - 1
    if facing is not None:
        front = min(front, side * facing - 1)
    alone = min(front, round(value - max(usual, cost + fade)))
    ranked = [(side * price, size) for price, size in levels]
    candidates = {front, alone}
    for rank, _ in ranked:
        if rank <= front:
            candidates.add(rank)
            candidates.add(rank + (rank < front))
        if rank < alone:
            break
    queued = {side * price: ahead for price, ahead in held if side * price < value - cost}
    candidates.update(queued)
    best, best_ahead, best_score = front, 0, -1.0
    for candidate in candidates:
        better = ahead = 0
        for rank, size in ranked:
            if rank <= candidate:
                ahead = size * (rank == candidate)
                break
            better += size
        distance, score = value - candidate, past_touch if better else 1.0
        if candidate in queued:
            ahead = min(ahead, queued[candidate])
            score *= 1 + slack * (candidate == side * held[0].price)
        lateness = (better + ahead) / queue
        if distance > usual:
            lateness += (distance - usual) / fade
        score *= (distance - cost) * math.exp(-lateness)
        if score > best_score:
            best, best_ahead, best_score = candidate, ahead, score
    return Place(side * best, best_ahead)


def place_behind(front: Place, side: int, levels: Sequence[Level], held: Sequence[Place]) -> Place:
    """A tick behind `front`, where an order is already in the queue when the price moves there."""
    price = front.price - side
    ahead = dict(levels).get(price, 0)
    return Place(price, min(ahead, dict(held).get(price, ahead)))
