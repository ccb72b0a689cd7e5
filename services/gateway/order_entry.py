"""What a venue must provide for orders to reach it."""

from collections.abc import Sequence
from typing import Protocol

from services.gateway.orders import LiveOrder


class OrderEntry(Protocol):
    rests_orders: bool
    """False where an order fills at once or not at all, and there is nothing to cancel."""

    @property
    def wrote_ns(self) -> int:
        """The time just before the last write."""

    def encode(self, order: LiveOrder) -> None:
        """Give an order its `wire`, so that sending it is only a write."""

    def transmit(self, order: LiveOrder, event_ns: int) -> None: ...

    def encode_cancels(self, orders: Sequence[LiveOrder]) -> bytes: ...

    def transmit_cancels(self, wire: bytes) -> None: ...
