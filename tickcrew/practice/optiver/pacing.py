"""Turns the market's own time into the exchange's: speed, pauses, and the delay of each PRICE."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.events import SECOND_NS, Event, Trade

MIN_GAP_NS = 2_000_000
"""At any speed, trades are this far apart, so that a client can get ready for the next."""


def pace(events: Iterable[Event], config: OptiverConfig) -> Iterator[tuple[int, Event]]:
    """Each event with the time after the open at which it is published."""
    updates = (
        (at_ns, list(update)) for at_ns, update in groupby(events, key=lambda event: event.at_ns)
    )
    price_delay_ns = config.price_delay_ns
    due_ns = 0
    current = next(updates, None)
    while current is not None:
        (at_ns, update), current = current, next(updates, None)
        gap_ns: float = SECOND_NS if current is None else current[0] - at_ns
        if config.max_pause_s is not None:
            gap_ns = min(gap_ns, config.max_pause_s * SECOND_NS)
        gap_ns = max(round(gap_ns / config.speed), MIN_GAP_NS)
        delay_ns = 0
        for event in update:
            yield due_ns + delay_ns, event
            if isinstance(event, Trade):
                delay_ns = min(price_delay_ns, gap_ns // 2)
        due_ns += gap_ns
