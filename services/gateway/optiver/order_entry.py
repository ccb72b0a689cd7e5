"""Sends each order on a socket of its own, a *channel*, and remembers which awaits an ack.

An ack names no order, but it goes to the socket that sent the order. Channels are used in turn,
which matches acks exactly, even when they are errors, late, doubled or out of order. Under the
`auto` limit an order may go as several *parts*, each an order to the exchange with its own channel.

One word in the journal marks a channel just before its part leaves. After a kill, the marks that
are still set are exactly the parts whose acks we missed.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from services.core.journal import MARKS, Journal
from services.core.messages import BUY, SELL
from services.core.settings import Settings
from services.gateway.optiver import wire
from services.gateway.optiver.doubt import Doubted
from services.gateway.optiver.reliability import Reliability
from services.gateway.orders import LiveOrder
from services.gateway.throttler import Throttler

CHANNELS = MARKS // 2
"""Each has two words in the journal: its mark and, as many words on, its price."""
MAX_IN_FLIGHT = MAX_OVERDUE = 24
KEPT_CHANNELS = 2 * MAX_IN_FLIGHT
"""Further parts leave these free: an order's channel is not free until the step after its ack."""
_ID_AT, _SYMBOL_AT, _BUYS_AT = 32, 24, 23
"""Where each field of a mark begins, in bits. The size takes those below."""
_SIZE_BITS = (1 << _BUYS_AT) - 1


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


@dataclass(slots=True)
class Flight:
    """One order, for as long as any part of it awaits an ack."""

    order: LiveOrder
    waiting: int = 1
    answered: bool = False
    error: str = ""


@dataclass(slots=True)
class Part:
    flight: Flight
    size: int
    number: int
    """Its place among all that were sent."""
    acks: list[wire.Ack] = field(default_factory=list)
    doubted: Doubted | None = None


class OptiverOrderEntry:
    rests_orders = False
    throttler: Throttler
    reliability: Reliability

    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        clock: Callable[[], int],
        link: Datagrams,
        password: str,
    ) -> None:
        self.wrote_ns = 0
        self.parts: dict[int, Part] = {}
        """The last that each channel sent."""
        self.waiting: dict[int, Part] = {}
        self.overdue: dict[int, Part] = {}
        """Given up on, oldest first. Their channels stay out of use, in case an ack turns up."""
        self._instruments = settings.instruments
        self._symbols = list(settings.instruments)
        self._login = f"USERNAME={settings.team_name}" + (password and f"|PASSWORD={password}")
        self._reports_latency = settings.venue == "masterclass"
        self._splits = settings.auto_limit
        self._clock = clock
        self._link = link
        self._marks = journal.marks
        self._channel, *rest = range(CHANNELS)
        self._free = deque(rest)
        self._to_unmark: list[int] = []
        self._to_free: list[int] = []
        self._sent = 0

    def _encoded(self, order: LiveOrder, size: int) -> tuple[bytes, int]:
        micros = order.price * self._instruments[order.symbol].tick_micros
        mark = Mark(order.id, self._symbols.index(order.symbol), order.side, size)
        return wire.encode_order(self._login, order.symbol, order.side, micros, size), mark.packed()

    def encode(self, order: LiveOrder) -> None:
        """Only the first part is made ahead."""
        parts = 1
        if self._splits:
            order.size = 1 if self.reliability.is_down else order.size
            parts = self.reliability.parts(order.size)
        order.wire, order.mark = self._encoded(order, order.size // parts)

    def transmit(self, order: LiveOrder, event_ns: int) -> None:
        channel, data = self._channel, order.wire
        self._marks[channel] = order.mark
        if self._reports_latency:
            data += b"|LATENCY=%d" % (self._clock() - event_ns)
        self._link.order(channel, data)
        self.wrote_ns = self._link.wrote_ns
        flight, size = Flight(order), order.mark & _SIZE_BITS
        self._note(flight, size)
        if size < order.size:
            self._transmit_rest(flight, size, event_ns)

    def _transmit_rest(self, flight: Flight, first_size: int, event_ns: int) -> None:
        order, left = flight.order, flight.order.size - first_size
        channels = len(self._free) - KEPT_CHANNELS - (MAX_OVERDUE - len(self.overdue))
        messages = self.throttler.orders_left(self.wrote_ns, 0)
        parts = max(1, min(left // first_size, channels, messages))
        self.throttler.spend(self.wrote_ns, parts)
        flight.waiting += parts
        for to_go in range(parts, 0, -1):
            size = left // to_go
            left -= size
            data, self._marks[self._channel] = self._encoded(order, size)
            if self._reports_latency:
                data += b"|LATENCY=%d" % (self._clock() - event_ns)
            self._link.order(self._channel, data)
            self._note(flight, size)

    def _note(self, flight: Flight, size: int) -> None:
        channel = self._channel
        self._sent += 1
        self._marks[CHANNELS + channel] = flight.order.price
        self.parts[channel] = self.waiting[channel] = Part(flight, size, self._sent)
        self._channel = self._free.popleft()

    def encode_cancels(self, orders: Sequence[LiveOrder]) -> bytes:
        return b""

    def transmit_cancels(self, wire: bytes) -> None:
        """No order rests here, so none is ever cancelled."""

    def close(self, channel: int) -> None:
        """We wait for nothing more on this channel."""
        if self.waiting.pop(channel, None):
            self._to_unmark.append(channel)
        self.overdue.pop(channel, None)
        self._to_free.append(channel)

    def give_up(self, channel: int) -> None:
        self.overdue[channel] = self.waiting.pop(channel)
        self._to_unmark.append(channel)
        if len(self.overdue) > MAX_OVERDUE:
            self.close(next(iter(self.overdue)))

    def on_journalled(self) -> None:
        """The outcome of every part that was closed or given up is now in the journal."""
        for channel in self._to_unmark:
            self._marks[channel] = self._marks[CHANNELS + channel] = 0
        self._free += self._to_free
        self._to_unmark.clear()
        self._to_free.clear()

    def recover(self) -> Iterator[tuple[int, Mark, int]]:
        """(channel, mark, price) of what the last process left marked. A price of 0 is unknown."""
        for channel in range(CHANNELS):
            if word := self._marks[channel]:
                self._to_unmark.append(channel)
                yield channel, Mark.unpacked(word), self._marks[CHANNELS + channel]

    def touch_journal(self) -> None:
        """A page that the kernel has written back faults here, and not in a race."""
        self._marks[self._channel] = self._marks[self._channel]
