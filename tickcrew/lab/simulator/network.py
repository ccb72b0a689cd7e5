"""How long things take on the simulated bus and wire, and what gets lost."""

from collections.abc import Sequence

HOP_NS = 100_000


class Network:
    """Fair weather: everything arrives once, on time. The fault simulation has its own."""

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
