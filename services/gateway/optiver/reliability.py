"""Learns how our orders fare on the network: how many go unanswered, and how long answers take.

An unanswered order may or may not have traded, so it adds the square of its size to the variance of
our position. An order sent as n parts loses n times as many datagrams, each with 1 / n ** 2 of the
variance. So under `auto`, the more is lost, the smaller the parts.
"""

import math

from services.core.actor import MS, SECOND

LONGEST_WAIT_NS = SECOND
SHORTEST_WAIT_NS = 200 * MS
WAIT_ROUND_TRIPS = 4
ROUND_TRIP_MEMORY = 0.99
"""What is kept of the slowest recent round trip at each answer."""
LOSS_MEMORY = 0.9998
"""The weight that earlier datagrams keep at each new one: about the last 5,000 count."""
ASSUMED_DATAGRAMS = 25
"""After a restart with doubt on the books, one in so many is taken for lost, to begin with."""
VARIANCE_PER_LOT = 0.2
"""What each lot that we order may add. With 2% lost each way, that makes parts of 20 lots."""
SMALLEST_PART, MOST_PARTS = 10, 40
LEAST_SILENT_ORDERS, MOST_SILENT_ORDERS, BAD_LUCK = 3, 8, 1e-4
"""Orders in a row with no answer at all are an outage, once the usual loss makes them so rare."""
FILL_MEMORY = 0.98
LEAST_FILL_RATE = 0.1
"""However many have missed, the next may fill."""
ARRIVED = 0.5
"""The chance that an unanswered order arrived: the order and its ack are as likely to be lost."""


class Reliability:
    def __init__(self, has_lost: bool) -> None:
        self._lost, self._sent = (1.0, float(ASSUMED_DATAGRAMS)) if has_lost else (0.0, 0.0)
        self._round_trip_ns = float(LONGEST_WAIT_NS / WAIT_ROUND_TRIPS)
        self._silent_orders = 0
        self._ever_answered = False
        self._usual_loss = 0.0
        """The share that went unanswered, up to the last answer."""
        self._fill_rates: dict[str, float] = {}
        """By origin: a trigger that races fills far less often than a take."""

    def on_answer(self, origin: str, filled_share: float, took_ns: int, *, late: bool) -> None:
        if late:
            self._lost = max(0.0, self._lost - 1)
        else:
            self._count(lost=False)
        self._round_trip_ns = max(took_ns, ROUND_TRIP_MEMORY * self._round_trip_ns)
        self._silent_orders, self._ever_answered = 0, True
        self._usual_loss = self._lost / self._sent
        rate = self._fill_rates.get(origin, 1.0)
        self._fill_rates[origin] = FILL_MEMORY * rate + (1 - FILL_MEMORY) * filled_share

    def on_unanswered(self, *, whole_order: bool) -> None:
        self._count(lost=True)
        self._silent_orders += whole_order

    def _count(self, *, lost: bool) -> None:
        self._lost = LOSS_MEMORY * self._lost + lost
        self._sent = LOSS_MEMORY * self._sent + 1

    @property
    def is_down(self) -> bool:
        """Whether orders have stopped getting answers."""
        silent = self._silent_orders
        unlikely = silent >= LEAST_SILENT_ORDERS and self._usual_loss**silent < BAD_LUCK
        return unlikely or silent >= MOST_SILENT_ORDERS

    @property
    def never_answered(self) -> bool:
        return bool(self._silent_orders) and not self._ever_answered

    @property
    def wait_ns(self) -> float:
        """How long an answer is waited for. Where many are lost, a long wait holds up trading."""
        if not self._lost or self.is_down:
            return LONGEST_WAIT_NS
        return min(LONGEST_WAIT_NS, max(SHORTEST_WAIT_NS, WAIT_ROUND_TRIPS * self._round_trip_ns))

    def parts(self, size: int) -> int:
        """The datagrams in which to send an order."""
        variance_per_lot = self._lost and self._lost / self._sent * ARRIVED * (1 - ARRIVED) * size
        wanted = math.ceil(variance_per_lot / VARIANCE_PER_LOT)
        return max(1, min(wanted, size // SMALLEST_PART, MOST_PARTS))

    def chance_of_fill(self, origin: str) -> float:
        """That an unanswered order traded."""
        return ARRIVED * max(LEAST_FILL_RATE, self._fill_rates.get(origin, 1.0))
