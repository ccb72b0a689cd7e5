"""Reads and writes Optiver's sockets, and opens new ones when our address changes.

A datagram counts only if it comes from the exchange's address or the feed's, and from the feed port
or the order port. Some exchanges publish from another port, multicast ones as a rule; so until a
known port has spoken, the first port of the feed's address to send market data is accepted as well.
"""

import asyncio
import contextlib
import select
import socket
import struct
from time import monotonic_ns, time_ns

from services.core.config import password
from services.core.errors import cause
from services.core.messages import Message
from services.core.runner import Runner
from services.gateway.optiver.session import OptiverGateway
from services.gateway.optiver.sockets import Route, Sockets, find_route

READ_BYTES = 2048
MAX_DATAGRAMS_A_TURN = 200
"""Then the bus and the acks have their turn."""
DATAGRAMS_A_SAYING = 16
"""The first of a turn is published at once, and a backlog behind it in such batches."""
RETRY_S, CHECK_ROUTE_S = 0.4, 1.0
_TIMEVAL, _COUNT = struct.Struct("ll"), struct.Struct("I")
_NOTES_BYTES = socket.CMSG_SPACE(_TIMEVAL.size) + socket.CMSG_SPACE(_COUNT.size)
_COUNT_WRAPS = 2 ** (8 * _COUNT.size)
_PEEK = int(socket.MSG_PEEK)
Address = tuple[str, int]


def _waited_ns(notes: list[tuple[int, int, bytes]]) -> int:
    """The kernel's first note is when the datagram came. A second counts its drops, if any."""
    if not notes:
        return 0
    seconds, micros = _TIMEVAL.unpack(notes[0][2])
    came_ns: int = seconds * 1_000_000_000 + micros * 1_000
    return time_ns() - came_ns


class UdpLink:
    _sockets: Sockets

    def __init__(self, runner: Runner) -> None:
        self.wrote_ns = 0
        self._runner = runner
        self._offset_ns = runner.clock_offset_ns
        self._route: Route | None = None
        self._channels: list[socket.socket] = []
        self._order_address: Address = ("", 0)
        self._feed_address: Address = ("", 0)
        self._publisher: Address = ("", 0)
        self._publisher_known = False
        self._ack_senders: set[Address] = set()
        self._dropped = 0
        self._unread = select.poll()
        runner.check_exchange = self._peek
        settings = runner.settings
        self.gateway = OptiverGateway(
            settings, runner.journal(), runner.now, self, password(settings)
        )

    def order(self, channel: int, data: bytes) -> None:
        self.wrote_ns = monotonic_ns() + self._offset_ns
        try:
            self._channels[channel].sendto(data, self._order_address)
        except OSError:
            self._runner.loop.call_soon(self._on_unsent, channel)

    def _on_unsent(self, channel: int) -> None:
        now_ns = self._runner.now()
        self._runner.say(self.gateway.on_unsent(channel, now_ns), now_ns)

    def subscribe(self, data: bytes) -> None:
        self._publisher_known = self._publisher_known and self.gateway.connected
        with contextlib.suppress(OSError):
            self._sockets.subscriber.sendto(data, self._feed_address)

    def _peek(self) -> None:
        if self._unread.poll(0):
            try:
                data, notes, _, sender = self._receive(READ_BYTES, _NOTES_BYTES, _PEEK)
            except OSError:
                return
            if sender == self._publisher:
                self.gateway.on_unread(data, monotonic_ns() + self._offset_ns, _waited_ns(notes))

    def _on_feed(self) -> None:
        said: list[Message] = []
        for turn in range(MAX_DATAGRAMS_A_TURN):
            try:
                data, notes, _, sender = self._receive(READ_BYTES, _NOTES_BYTES)
            except OSError:
                break
            now_ns = monotonic_ns() + self._offset_ns
            if len(notes) > 1:
                self._on_drop_count(*_COUNT.unpack(notes[1][2]))
            if sender == self._publisher or self._adopt(sender, data):
                said += self.gateway.on_feed(data, now_ns, _waited_ns(notes))
                self._publisher_known = True
            else:
                self.gateway.on_stranger(*sender)
            if turn % DATAGRAMS_A_SAYING == 0:
                self._runner.node.say(said, now_ns)
                said = []
        if said:
            self._runner.node.say(said, now_ns)
        self._runner.settle()

    def _on_drop_count(self, dropped: int) -> None:
        if dropped != self._dropped:
            self.gateway.on_dropped((dropped - self._dropped) % _COUNT_WRAPS)
            self._dropped = dropped

    def _adopt(self, sender: Address, data: bytes) -> bool:
        first = not self._publisher_known and data.startswith((b"TYPE=PRICE", b"TYPE=TRADE"))
        if sender == self._feed_address or (first and sender[0] == self._publisher[0]):
            self._publisher = sender
        return sender == self._publisher or sender in self._ack_senders

    def _on_ack(self, channel: int) -> None:
        try:
            data, sender = self._channels[channel].recvfrom(READ_BYTES)
        except OSError:
            return
        now_ns = self._runner.now()
        if sender in self._ack_senders or sender == self._publisher:
            self._runner.say(self.gateway.on_ack(channel, data, now_ns), now_ns)
        else:
            self.gateway.on_stranger(*sender)

    def _open(self, route: Route) -> None:
        settings, loop = self._runner.settings, self._runner.loop
        sockets, port = Sockets(settings, route), settings.exchange[1]
        if self._route:
            for old in (self._sockets.feed, *self._channels):
                loop.remove_reader(old.fileno())
            self._sockets.close()
        self._route, self._sockets, self._channels = route, sockets, sockets.channels
        self._receive, self._dropped = sockets.feed.recvmsg, 0
        self._order_address = (route.exchange, port)
        self._feed_address = (route.exchange, settings.feed_port)
        self._publisher, self._publisher_known = (route.feed_source, settings.feed_port), False
        self._ack_senders = {self._order_address, (route.feed_source, port)}
        self._unread = select.poll()
        self._unread.register(sockets.feed, select.POLLIN)
        loop.add_reader(sockets.feed.fileno(), self._on_feed)
        for number, channel in enumerate(self._channels):
            loop.add_reader(channel.fileno(), self._on_ack, number)

    async def run(self) -> None:
        """A laptop moves to another network, or gets a new lease, and no socket is told."""
        runner, gateway, listening = self._runner, self.gateway, False
        while True:
            try:
                route = await find_route(
                    runner.settings, self._route if gateway.connected else None
                )
                if route != self._route:
                    self._open(route)
                    listening = False
                elif not gateway.connected:
                    self._sockets.join_everywhere()
            except OSError as error:
                listening = False
                runner.say(gateway.on_unreachable(cause(error), runner.now()), runner.now())
            else:
                if not listening:
                    listening = True
                    runner.say(gateway.on_listening(runner.now()), runner.now())
            await asyncio.sleep(CHECK_ROUTE_S if listening else RETRY_S)
