"""Optiver's sockets: one for the feed, and one for each order channel.

A datagram counts only if it comes from the exchange's address and from its feed or order port.
Some exchanges publish from another port, multicast ones as a rule; so until a known port has
spoken, the first port of that address to send market data is accepted as well.
"""

import asyncio
import contextlib
import socket
from time import monotonic_ns

from services.core.config import password
from services.core.errors import cause
from services.core.runner import Runner
from services.gateway.optiver.order_entry import CHANNELS
from services.gateway.optiver.session import OptiverGateway

READ_BYTES = 2048
MAX_DATAGRAMS_A_TURN = 200
FEED_BUFFER_BYTES = 8 * 2**20
Address = tuple[str, int]


def _socket() -> socket.socket:
    return socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)


class UdpLink:
    def __init__(self, runner: Runner) -> None:
        self.wrote_ns = 0
        self._runner = runner
        self._offset_ns = runner.clock_offset_ns
        self._channels = [_socket() for _ in range(CHANNELS)]
        self._feed = self._asker = _socket()
        self._receive = self._feed.recvfrom
        self._order_address: Address = ("", 0)
        self._feed_address: Address | None = None
        self._publisher: Address = ("", 0)
        self._publisher_known = False
        settings = runner.settings
        self.gateway = OptiverGateway(
            settings, runner.journal(), runner.now, self, password(settings)
        )

    def order(self, channel: int, data: bytes) -> None:
        """An order that cannot be sent goes unanswered, and is then counted at its worst."""
        self.wrote_ns = monotonic_ns() + self._offset_ns
        try:  # noqa: SIM105 - entering a context manager would hold up the order
            self._channels[channel].sendto(data, self._order_address)
        except OSError:
            pass

    def subscribe(self, data: bytes) -> None:
        self._publisher_known = self._publisher_known and self.gateway.connected
        if self._feed_address:
            with contextlib.suppress(OSError):
                self._asker.sendto(data, self._feed_address)

    def _on_feed(self) -> None:
        turns = 0
        while turns < MAX_DATAGRAMS_A_TURN:
            try:
                data, sender = self._receive(READ_BYTES)
            except OSError:
                break
            now_ns = monotonic_ns() + self._offset_ns
            if sender == self._publisher or self._adopt(sender, data):
                said = self.gateway.on_feed(data, now_ns)
                self._publisher_known = True
                self._runner.node.say(said, now_ns)
            else:
                cure = "if it is the exchange, set feed_source"
                self.gateway.skip("foreign_sender", f"{sender}; {cure}")
            turns += 1
        self._runner.settle()

    def _adopt(self, sender: Address, data: bytes) -> bool:
        first = not self._publisher_known and data.startswith((b"TYPE=PRICE", b"TYPE=TRADE"))
        if sender == self._feed_address or (first and sender[0] == self._publisher[0]):
            self._publisher = sender
        return sender in (self._publisher, self._order_address)

    def _on_ack(self, channel: int) -> None:
        try:
            data, sender = self._channels[channel].recvfrom(READ_BYTES)
        except OSError:
            return
        now_ns = self._runner.now()
        if sender in (self._order_address, self._publisher):
            self._runner.say(self.gateway.on_ack(channel, data, now_ns), now_ns)
        else:
            self.gateway.skip("foreign_sender", sender)

    async def _resolve(self, host: str) -> str:
        with contextlib.suppress(OSError):
            return socket.inet_ntoa(socket.inet_aton(host))
        found = await self._runner.loop.getaddrinfo(host, None, family=socket.AF_INET)
        return str(found[0][4][0])

    async def _open(self) -> None:
        settings = self._runner.settings
        host, port = settings.exchange
        ip = await self._resolve(host)
        self._order_address = (ip, port)
        self._publisher = (await self._resolve(settings.feed_source or ip), settings.feed_port)
        with _socket() as probe:  # sends nothing; it finds the interface that faces the exchange
            probe.connect(self._order_address)
            local = probe.getsockname()[0]
        feed = _socket()
        feed.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, FEED_BUFFER_BYTES)
        if settings.multicast:
            feed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            feed.bind((settings.multicast, settings.feed_port))
            group = socket.inet_aton(settings.multicast) + socket.inet_aton(local)
            feed.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
            self._asker.bind((local, 0))
        else:
            feed.bind((local, 0))
            self._asker = feed
        for channel in self._channels:
            channel.bind((local, 0))
        self._feed, self._receive = feed, feed.recvfrom
        self._feed_address = (ip, settings.feed_port)

    async def run(self) -> None:
        runner, gateway = self._runner, self.gateway
        while not self._feed_address:
            try:
                await self._open()
            except OSError as error:
                where = runner.settings.exchange[0]
                gateway.complain(f"cannot reach {where} ({cause(error)}); check --host. Retrying")
                runner.say(gateway.finish(runner.now()), runner.now())
                await asyncio.sleep(0.4)
        runner.loop.add_reader(self._feed.fileno(), self._on_feed)
        for number, channel in enumerate(self._channels):
            runner.loop.add_reader(channel.fileno(), self._on_ack, number)
        runner.say(gateway.on_listening(runner.now()), runner.now())
        await asyncio.Event().wait()
