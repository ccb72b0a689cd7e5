"""Gives the datagrams of a log their times: the logger's own stamps, or else the usual pace."""

import re
import statistics
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from tickcrew.practice.optiver.events import SECOND_NS, Event, Price, Trade

USUAL_GAP_NS = SECOND_NS // 2
"""The real feed has two trades a second."""
_DAY_NS = 86_400 * SECOND_NS
_LONGEST_PAUSE_NS = 3_600 * SECOND_NS
"""A longer gap, or a clock that went back, joins two sessions, and is not played out."""
_PAIRED_WITHIN_NS = SECOND_NS
"""A PRICE that comes later than this after a TRADE is not that trade's."""

# Only stamps with a fraction count: whole seconds say no more than the usual pace does.
_TIME_OF_DAY = re.compile(r"(?<!\d)(\d\d?):(\d\d):(\d\d)[.,](\d{3,9})")
_UNIX_TIME = re.compile(r"(?<![\d.])(\d{10})\.(\d{1,9})")


class Logged(NamedTuple):
    stamp_ns: int | None
    event: Event


def stamp_ns(prefix: str) -> int | None:
    """The time of day in what a logger wrote before a datagram."""
    if found := _TIME_OF_DAY.search(prefix):
        seconds = int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3])
        return int(Decimal(f"{seconds}.{found[4]}") * SECOND_NS)
    if found := _UNIX_TIME.search(prefix):
        return int(Decimal(found[0]) * SECOND_NS) % _DAY_NS
    return None


def _gap_ns(before: Logged, after: Logged) -> int | None:
    if before.stamp_ns is None or after.stamp_ns is None:
        return None
    gap_ns = (after.stamp_ns - before.stamp_ns) % _DAY_NS
    return gap_ns if gap_ns <= _LONGEST_PAUSE_NS else None


def _is_pair(before: Logged, after: Logged) -> bool:
    in_order = isinstance(before.event, Trade) and isinstance(after.event, Price)
    return in_order and (_gap_ns(before, after) or 0) < _PAIRED_WITHIN_NS


def timed(log: Sequence[Logged]) -> Iterator[Event]:
    """From zero. A TRADE and its PRICE share a time, and no other two events do."""
    at_ns, leader = 0, log[0]
    yield leader.event
    for before, after in pairwise(log):
        if not _is_pair(before, after):
            gap_ns = _gap_ns(leader, after)
            at_ns += USUAL_GAP_NS if gap_ns is None else max(gap_ns, 1)
            leader = after
        yield after.event._replace(at_ns=at_ns)


def price_delay_ms(log: Sequence[Logged]) -> float | None:
    """The median, because a stamp also holds the logger's own stalls, which nobody could race."""
    gaps_ns = [_gap_ns(*pair) for pair in pairwise(log) if _is_pair(*pair)]
    known_ns = [gap_ns for gap_ns in gaps_ns if gap_ns is not None]
    return statistics.median(known_ns) / 1e6 if known_ns else None
