"""Writes orders and cancels to ETC's one connection."""

from collections.abc import Sequence
from typing import Protocol

from services.core.messages import BUY
from services.gateway.etc.wire import Codec
from services.gateway.orders import LiveOrder


class Stream(Protocol):
    wrote_ns: int
    """The time just before the last write."""

    def write(self, data: bytes) -> None: ...

    def drop(self) -> None:
        """Close the connection and make a new one, without calling `on_disconnect`."""


class EtcOrderEntry:
    rests_orders = True

    def __init__(self, codec: Codec, stream: Stream) -> None:
        self._codec = codec
        self._stream = stream

    @property
    def wrote_ns(self) -> int:
        return self._stream.wrote_ns

    def encode(self, order: LiveOrder) -> None:
        what = (order.id, order.symbol, "BUY" if order.side == BUY else "SELL")
        if order.legs is None:
            order.wire = (self._codec.add % (*what, order.price, order.size)).encode()
        else:
            order.wire = (self._codec.convert % (*what, order.size)).encode()

    def transmit(self, order: LiveOrder, event_ns: int) -> None:
        self._stream.write(order.wire)

    def encode_cancels(self, orders: Sequence[LiveOrder]) -> bytes:
        return b"".join([self._codec.cancel % order.id for order in orders])

    def transmit_cancels(self, wire: bytes) -> None:
        self._stream.write(wire)
