"""Bad weather on the simulated bus and wire."""

from collections.abc import Sequence
from random import Random

from services.core.actor import MS
from tickcrew.lab.simulator.network import HOP_NS, Network
from tickcrew.lab.simulator.timeline import Timeline

SLOWEST_NS = 40 * MS
"""The longest that anything is delayed, but for a stall or a late ack."""
LATE_ACK_NS = 1_500 * MS


class NetworkFaults(Network):
    def __init__(self, timeline: Timeline, random: Random) -> None:
        super().__init__(MS)
        self.until_ns = dict.fromkeys(("slow", "bus-loss", "stall", "wire-loss"), 0)
        """When each kind of spell ends."""
        self._timeline = timeline
        self._random = random

    def _during(self, incident: str) -> bool:
        return self._timeline.now_ns < self.until_ns[incident]

    def _delay_ns(self, usual_ns: int) -> int:
        return self._random.randint(usual_ns // 2, SLOWEST_NS if self._during("slow") else usual_ns)

    def hop_ns(self) -> int | None:
        lost = self._during("bus-loss") and self._random.random() < 0.1
        return None if lost else self._delay_ns(HOP_NS)

    def stream_ns(self) -> int:
        return max(self._delay_ns(self.latency_ns), self.until_ns["stall"] - self._timeline.now_ns)

    def datagram_ns(self, is_order: bool) -> Sequence[int]:
        """An order is never doubled: no client could keep a limit through that."""
        delay_ns, roll = self._delay_ns(self.latency_ns), self._random.random()
        if self._during("stall"):
            return ()
        if not self._during("wire-loss") or roll > 0.3:
            return (delay_ns,)
        if is_order or roll < 0.1:
            return ()
        return (delay_ns, delay_ns + SLOWEST_NS) if roll < 0.25 else (LATE_ACK_NS,)
