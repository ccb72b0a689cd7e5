"""The network between a team and the exchange: latency, jitter and lost datagrams."""

from dataclasses import dataclass
from random import Random

LAPTOP_LATENCY_NS = 10_000_000
"""One way. The contests were played from laptops, over the public internet."""


@dataclass(frozen=True)
class Conditions:
    latency_ns: int = 0
    """One way."""
    jitter_ns: int = 0
    """Each delay is drawn evenly from this far either side of the latency."""
    loss: float = 0.0
    """The share of datagrams that are lost, in each direction."""

    def __str__(self) -> str:
        jitter = f" +- {self.jitter_ns / 1e6:g}" if self.jitter_ns else ""
        loss = f", {100 * self.loss:g}% of datagrams lost" if self.loss else ""
        return f"{self.latency_ns / 1e6:g}{jitter} ms each way{loss}"


class Route:
    """One direction between two hosts. As in a router's queue, nothing overtakes."""

    def __init__(self, conditions: Conditions, dice: Random) -> None:
        self.last_arrival_ns = 0
        self._conditions = conditions
        self._dice = dice

    def arrival_ns(self, sent_ns: int) -> int | None:
        """None if the datagram is lost."""
        conditions = self._conditions
        if conditions.loss and self._dice.random() < conditions.loss:
            return None
        due_ns = sent_ns + conditions.latency_ns
        if conditions.jitter_ns:
            due_ns += self._dice.randint(-conditions.jitter_ns, conditions.jitter_ns)
        self.last_arrival_ns = max(self.last_arrival_ns, due_ns)
        return self.last_arrival_ns
