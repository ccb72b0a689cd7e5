"""Puts the rows of a trades file and a prices file back into the order of the feed.

Row n of the trades came just before row n of the prices, which is for the other instrument.
Stamps are whole seconds, so they cannot give the order. A lost datagram shifts one file against
the other for good, and every later price would then meet the wrong trade. So where a pair cannot
be right (one instrument twice, or stamps that disagree) one row is left to stand alone: the one
whose leaving makes the most of the following rows pair up again.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from tickcrew.practice.optiver.events import SECOND_NS, Event, Price, Trade

_LOOK_AHEAD_ROWS = 16
"""Long enough that rows which are out of step do not all pair up by chance."""
_LOST_IN_A_ROW = 3
"""Within one second, which has only about two rows. The stamps show a longer loss."""
_FORGIVEN_SLIPS, _PAIRS_FOR_A_SLIP = 5, 6
"""Files that lose step more often than this were not captured together."""

Update = tuple[Event, ...]
"""A trade with its price, or either of them alone."""


def pair_up(trades: Sequence[Trade], prices: Sequence[Price]) -> list[Update]:
    """Ends with the shorter file: beyond it, half of the feed is missing."""
    by_row = list(zip(trades, prices, strict=False))
    if all(trade.symbol != price.symbol for trade, price in by_row):
        return list(by_row)
    updates: list[Update] = []
    t = p = 0
    while t < len(trades) and p < len(prices):
        if _fits(trades[t], prices[p]):
            updates.append((trades[t], prices[p]))
            t, p = t + 1, p + 1
        elif _trade_is_alone(trades, prices, t, p):
            updates.append((trades[t],))
            t += 1
        else:
            updates.append((prices[p],))
            p += 1
    return updates


def belong_together(updates: Sequence[Update]) -> bool:
    """Files of different days pair up by chance too, but lose step every few rows."""
    pairs = sum(len(update) == 2 for update in updates)
    slips = sum(len(first) > len(second) for first, second in pairwise(updates))
    return pairs > 0 and slips <= _FORGIVEN_SLIPS + pairs // _PAIRS_FOR_A_SLIP


def _fits(trade: Trade, price: Price) -> bool:
    return trade.symbol != price.symbol and 0 <= price.at_ns - trade.at_ns <= SECOND_NS


def _trade_is_alone(trades: Sequence[Trade], prices: Sequence[Price], t: int, p: int) -> bool:
    lag_ns = prices[p].at_ns - trades[t].at_ns
    if not 0 <= lag_ns <= SECOND_NS:
        return lag_ns > 0

    def agreement(t: int, p: int) -> int:
        ahead = zip(
            trades[t : t + _LOOK_AHEAD_ROWS], prices[p : p + _LOOK_AHEAD_ROWS], strict=False
        )
        return sum(_fits(a, b) + (a.at_ns == b.at_ns) for a, b in ahead)

    skips = range(1, _LOST_IN_A_ROW + 1)
    return max(agreement(t + n, p) for n in skips) >= max(agreement(t, p + n) for n in skips)


def spread_over_seconds(updates: Sequence[Update]) -> Iterator[Event]:
    """Times the updates from zero, with those of one second evenly spaced within it."""
    start_ns = updates[0][0].at_ns
    for second_ns, group in groupby(updates, key=lambda update: update[0].at_ns):
        together = list(group)
        for index, update in enumerate(together):
            at_ns = second_ns - start_ns + index * SECOND_NS // len(together)
            for event in update:
                yield event._replace(at_ns=at_ns)
