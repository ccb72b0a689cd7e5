"""Delay, loss and stalls on the simulated bus and wire."""

from collections.abc import Sequence
from random import Random

from services.core.actor import MS
from tickcrew.lab.simulator.network import HOP_NS, Network
from tickcrew.lab.simulator.timeline import Timeline

SLOWEST_NS = 40 * MS
"""The longest that anything is delayed, but for a stall or a late ack."""
SLACK_NS = 2 * SLOWEST_NS + 5 * MS
"""For a message to cross the wire, and its answer to come back."""
LATE_ACK_NS = 1_500 * MS
"""Later than the gateway waits for an ack."""
LOST_FRAMES = 0.1
LOST_DATAGRAMS, DOUBLED_DATAGRAMS, LATE_DATAGRAMS = 0.1, 0.15, 0.05
"""The shares of what is sent during such a fault."""


class NetworkFaults(Network):
    def __init__(self, timeline: Timeline, random: Random) -> None:
        super().__init__(MS)
        self.until_ns = dict.fromkeys(("slow", "bus-loss", "stall", "wire-loss"), 0)
        """When each kind of fault ends."""
        self._timeline = timeline
        self._random = random

    def _during(self, fault: str) -> bool:
        return self._timeline.now_ns < self.until_ns[fault]

    def _delay_ns(self, usual_ns: int) -> int:
        return self._random.randint(usual_ns // 2, SLOWEST_NS if self._during("slow") else usual_ns)

    def hop_ns(self) -> int | None:
        lost = self._during("bus-loss") and self._random.random() < LOST_FRAMES
        return None if lost else self._delay_ns(HOP_NS)

    def stream_ns(self) -> int:
        return max(self._delay_ns(self.latency_ns), self.until_ns["stall"] - self._timeline.now_ns)

    def datagram_ns(self, is_order: bool) -> Sequence[int]:
        """An order is never doubled: no client could keep a limit through that."""
        delay_ns, roll = self._delay_ns(self.latency_ns), self._random.random()
        if self._during("stall"):
            return ()
        if (
            not self._during("wire-loss")
            or roll > LOST_DATAGRAMS + DOUBLED_DATAGRAMS + LATE_DATAGRAMS
        ):
            return (delay_ns,)
        if is_order or roll < LOST_DATAGRAMS:
            return ()
        doubled = roll < LOST_DATAGRAMS + DOUBLED_DATAGRAMS
        return (delay_ns, delay_ns + SLOWEST_NS) if doubled else (LATE_ACK_NS,)
