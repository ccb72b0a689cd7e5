"""Sends each order on a socket of its own, a *channel*, and remembers which awaits an ack.

An ack names no order, but it goes to the socket that sent the order. Channels are used in turn,
which matches acks exactly, even when they are errors, late, doubled or out of order.

One word in the journal marks a channel just before its order leaves. After a kill, the marks that
are still set are exactly the orders whose acks we missed.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from services.core.journal import Journal
from services.core.messages import BUY, SELL
from services.core.settings import Settings
from services.gateway.optiver import wire
from services.gateway.orders import LiveOrder

CHANNELS = 64
_ID_AT, _SYMBOL_AT, _BUYS_AT = 32, 24, 23
"""Where each field of a mark begins, in bits. The size takes those below."""


class Datagrams(Protocol):
    wrote_ns: int
    """The time just before the last order was sent."""

    def order(self, channel: int, data: bytes) -> None: ...

    def subscribe(self, data: bytes) -> None: ...


class Mark(NamedTuple):
    order: int
    symbol: int
    """Its place among the instruments."""
    side: int
    size: int

    def packed(self) -> int:
        buys = self.side == BUY
        return self.order << _ID_AT | self.symbol << _SYMBOL_AT | buys << _BUYS_AT | self.size

    @staticmethod
    def unpacked(word: int) -> "Mark":
        order, word = divmod(word, 1 << _ID_AT)
        symbol, word = divmod(word, 1 << _SYMBOL_AT)
        buys, size = divmod(word, 1 << _BUYS_AT)
        return Mark(order, symbol, BUY if buys else SELL, size)


class OptiverOrderEntry:
    rests_orders = False

    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        clock: Callable[[], int],
        link: Datagrams,
        password: str,
    ) -> None:
        self.asked: dict[int, LiveOrder] = {}
        """The order on each channel that has had no ack, in flight or overdue."""
        self.answered: dict[int, tuple[LiveOrder, deque[wire.Ack]]] = {}
        """The last order on each other channel, with its acks."""
        self._instruments = settings.instruments
        self._symbols = list(settings.instruments)
        self._login = f"USERNAME={settings.team_name}" + (password and f"|PASSWORD={password}")
        self._reports_latency = settings.venue == "masterclass"
        self._clock = clock
        self._link = link
        self._marks = journal.marks
        self._channel, *rest = range(CHANNELS)
        self._free = deque(rest)

    @property
    def wrote_ns(self) -> int:
        return self._link.wrote_ns

    def encode(self, order: LiveOrder) -> None:
        micros = order.price * self._instruments[order.symbol].tick_micros
        order.wire = wire.encode_order(self._login, order.symbol, order.side, micros, order.size)
        symbol = self._symbols.index(order.symbol)
        order.mark = Mark(order.id, symbol, order.side, order.size).packed()

    def transmit(self, order: LiveOrder, event_ns: int) -> None:
        channel, data = self._channel, order.wire
        self._marks[channel] = order.mark
        if self._reports_latency:
            data += b"|LATENCY=%d" % (self._clock() - event_ns)
        self._link.order(channel, data)
        self.asked[channel] = order
        self.answered.pop(channel, None)
        self._channel = self._free.popleft()

    def encode_cancels(self, orders: Sequence[LiveOrder]) -> bytes:
        return b""

    def transmit_cancels(self, wire: bytes) -> None:
        """No order rests here, so none is ever cancelled."""

    def release(self, channel: int) -> LiveOrder:
        self._free.append(channel)
        return self.asked.pop(channel)

    def marked(self) -> Iterator[tuple[int, Mark]]:
        for channel in range(CHANNELS):
            if word := self._marks[channel]:
                yield channel, Mark.unpacked(word)

    def unmark(self, channel: int) -> None:
        self._marks[channel] = 0

    def touch_journal(self) -> None:
        """A page that the kernel has written back faults here, and not in a race."""
        self.unmark(self._channel)
