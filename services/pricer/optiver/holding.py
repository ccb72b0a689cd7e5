"""What a future is worth to hold, given the moves to come and the spread that trading costs.

One more lot is worth the move that we expect next, plus what it will be worth after that. But it
is never worth more than the ask, where we could buy it then, nor less than the bid. That is a
Bellman equation, and it is solved here on a grid. Its state is who traded last, and the share of
each book's volume that is on the bid. That share is also where the micro price lies in the spread.

Worth is counted from the micro price, in spreads. Above `1 - share` it pays to buy at the ask,
and below `-share` to sell at the bid.
"""

from collections.abc import Sequence
from operator import mul

CELLS = 16
"""A finer grid earns no more on the captures, and the cost grows with its cube."""
SHARES = tuple((cell + 0.5) / CELLS for cell in range(CELLS))
SWEEPS = 6
"""Each looks one more trade ahead. The spread cuts off nearly all that lies further."""

Table = list[list[float]]


def _steps(moves: Sequence[float]) -> list[float]:
    """The chance that a book's share of bids goes up by each number of cells, wrapping round."""
    chances = [0.0] * CELLS
    for move in moves:
        chances[round(move * CELLS) % CELLS] += 1 / len(moves)
    return chances


def _after(steps: Table, worth: Table) -> Table:
    """The mean of `worth[still][moving]` once `moving` has taken a step that `still` decides."""
    means = []
    for chances, row in zip(steps, worth, strict=True):
        twice = row + row
        means.append([sum(map(mul, chances, twice[cell:])) for cell in range(CELLS)])
    return means


def _transposed(table: Table) -> Table:
    return [list(column) for column in zip(*table, strict=True)]


def _within_spread(worth: Table) -> Table:
    rows = zip(SHARES, worth, strict=True)
    return [[min(max(value, -share), 1 - share) for value in row] for share, row in rows]


def _mixed(chance: float, one: Table, other: Table) -> Table:
    rows = zip(one, other, strict=True)
    return [[b + chance * (a - b) for a, b in zip(*pair, strict=True)] for pair in rows]


def holding_worth(
    moves: Table, drifts: Sequence[float], moves_back: Table, leader_next: tuple[float, float]
) -> tuple[Table, Table]:
    """`worth[follower's cell][leader's cell]` after a trade in the follower, and in the leader.

    For each cell of the leader, `moves` are equally likely moves of the follower at the leader's
    next trade, and `drifts` their mean. `moves_back` are the same the other way round.
    `leader_next` is the chance that the leader trades next, after the follower and after itself.
    """
    steps, steps_back = [_steps(row) for row in moves], [_steps(row) for row in moves_back]
    after_follower = after_leader = [[0.0] * CELLS for _ in SHARES]
    for _ in range(SWEEPS):
        later = _transposed(_after(steps, _transposed(_within_spread(after_leader))))
        if_leader = [
            [drift + rest for drift, rest in zip(drifts, row, strict=True)] for row in later
        ]
        if_follower = _after(steps_back, _within_spread(after_follower))
        after_follower, after_leader = (_mixed(p, if_leader, if_follower) for p in leader_next)
    return after_follower, after_leader
