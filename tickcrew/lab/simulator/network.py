"""How long things take on the simulated bus and wire, and what gets lost."""

from collections.abc import Callable, Sequence
from random import Random

from tickcrew.practice.optiver.internet import Conditions, Route

HOP_NS = 400_000
"""From one service to the next, with that service's own work, as `benchmarks.latency` finds it."""


class Network:
    """Everything arrives once, on time. The fault simulation has a network of its own."""

    def __init__(self, latency_ns: int) -> None:
        self.latency_ns = latency_ns
        """One way between the gateway and the exchange."""

    def hop_ns(self) -> int | None:
        """From one service to another; None drops the frame."""
        return HOP_NS

    def stream_ns(self) -> int:
        """Over TCP, which keeps the order whatever this says."""
        return self.latency_ns

    def datagram_ns(self, is_order: bool) -> Sequence[int]:
        """A delay for each copy that arrives."""
        return (self.latency_ns,)


class _Internet(Network):
    def __init__(self, conditions: Conditions, seed: str, now: Callable[[], int]) -> None:
        super().__init__(conditions.latency_ns)
        self._now = now
        self._jitter_ns = conditions.jitter_ns
        self._dice = Random(f"stream {seed}")
        # Each direction has its own dice, so that sending an order does not change the feed's luck.
        self._orders = Route(conditions, Random(f"orders {seed}"))
        self._others = Route(conditions, Random(f"others {seed}"))

    def stream_ns(self) -> int:
        return self.latency_ns + self._dice.randint(-self._jitter_ns, self._jitter_ns)

    def datagram_ns(self, is_order: bool) -> Sequence[int]:
        now_ns = self._now()
        due_ns = (self._orders if is_order else self._others).arrival_ns(now_ns)
        return () if due_ns is None else (due_ns - now_ns,)


def network(conditions: Conditions, seed: str, now: Callable[[], int]) -> Network:
    """One team's way to the exchange. The same seed gives the same delays and losses."""
    if conditions.jitter_ns or conditions.loss:
        return _Internet(conditions, seed, now)
    return Network(conditions.latency_ns)
