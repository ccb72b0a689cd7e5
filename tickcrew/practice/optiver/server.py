"""The Optiver exchange on real UDP sockets.

The game is a race from a TRADE to its PRICE, and a busy machine must not shorten it. So the
exchange's clock stops at each event until that event has been sent: lateness delays everything
after it and never closes a gap. Orders that are waiting by then are taken first.
"""

import asyncio
import contextlib
import ipaddress
import socket
import time
from collections.abc import Callable, Hashable
from typing import Any, cast

from services.core.errors import UserError
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.distant import DistantExchange
from tickcrew.practice.optiver.exchange import OptiverExchange
from tickcrew.practice.optiver.internet import Conditions
from tickcrew.practice.optiver.wire import MAX_DATAGRAM_BYTES

DEFAULT_GROUP = "239.255.70.1"

_READS_AT_ONCE = 256
"""A flood of orders cannot hold up the feed for longer than this many take."""


class OptiverServer:
    def __init__(
        self,
        config: OptiverConfig,
        orders: socket.socket,
        feed: socket.socket,
        group: str | None,
        conditions: Conditions,
    ) -> None:
        self.ports: dict[str, int] = {
            "order": orders.getsockname()[1],
            "feed": feed.getsockname()[1],
        }
        self.multicast = group
        self.exchange = OptiverExchange(config, 0)
        self._distant = DistantExchange(self.exchange, conditions)
        self._orders, self._feed = orders, feed
        self._zero_ns: int | None = None
        self._wake = asyncio.Event()

    def scores(self) -> dict[str, Any]:
        return self.exchange.scores()

    def view(self) -> dict[str, Any]:
        self._distant.advance(self._now_ns())
        return self.exchange.view()

    async def run(self, on_round: Callable[[dict[str, Any]], object]) -> None:
        """Plays until the last round is over or the task is cancelled, then closes the sockets."""
        loop = asyncio.get_running_loop()
        self._zero_ns = time.monotonic_ns()
        loop.add_reader(self._orders, self._read_orders)
        loop.add_reader(self._feed, self._read_subscriptions)
        reported = 0
        try:
            while not self._distant.finished:
                await self._wait_until_due()
                self._play_next()
                results = self.exchange.results
                if results and results[-1]["round"] > reported:
                    reported = results[-1]["round"]
                    on_round(results[-1])
        finally:
            for port in (self._orders, self._feed):
                loop.remove_reader(port)
                port.close()

    def _elapsed_ns(self) -> int:
        return 0 if self._zero_ns is None else time.monotonic_ns() - self._zero_ns

    def _now_ns(self) -> int:
        """The exchange's clock, held just short of the next event."""
        due_ns = self._distant.next_ns()
        return self._elapsed_ns() if due_ns is None else min(self._elapsed_ns(), due_ns - 1)

    async def _wait_until_due(self) -> None:
        """A datagram that comes meanwhile may be due first, so each one ends the wait."""
        # Always yields once, so that signals and the page are served however late we run.
        await asyncio.sleep(0)
        while (due_ns := self._distant.next_ns()) is None or due_ns > self._elapsed_ns():
            self._wake.clear()
            patience_s = None if due_ns is None else (due_ns - self._elapsed_ns()) / 1e9
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(patience_s):
                    await self._wake.wait()

    def _play_next(self) -> None:
        self._read_orders()
        due_ns = cast(int, self._distant.next_ns())
        self._distant.advance(due_ns)
        self._send()
        self._zero_ns = time.monotonic_ns() - due_ns

    def _read_orders(self) -> None:
        self._read(self._orders, self._distant.order)

    def _read_subscriptions(self) -> None:
        self._read(self._feed, self._distant.subscribe)

    def _read(self, port: socket.socket, handle: Callable[[Hashable, bytes, int], None]) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                data, client = port.recvfrom(MAX_DATAGRAM_BYTES + 1)
            except OSError:
                return
            handle(client, data, self._now_ns())
            self._send()
            self._wake.set()

    def _send(self) -> None:
        for kind, client, data in self._distant.drain():
            port = self._feed if kind == "feed" else self._orders
            address: Any = client or (self.multicast, self.ports["feed"])
            # A datagram that cannot be sent is a lost datagram, which clients must bear anyway.
            with contextlib.suppress(OSError):
                port.sendto(data, address)


async def listen(
    config: OptiverConfig,
    host: str,
    order_port: int,
    feed_port: int,
    multicast: str | None = None,
    conditions: Conditions | None = None,
) -> OptiverServer:
    """Binds both ports. Only the Master Class has a multicast group, beside its subscribers."""
    group = _group(multicast or DEFAULT_GROUP) if config.edition == "masterclass" else None
    with contextlib.ExitStack() as on_failure:
        orders = on_failure.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        feed = on_failure.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        _bind(orders, host, order_port, "--port")
        # Clients on this machine bind the group on the feed's port, so it has to be shared. Sharing
        # it before the bind would hide a port that is in use, so only a wildcard, which would clash
        # with such a client that came first, does that.
        if group and feed_port and orders.getsockname()[0] == "0.0.0.0":
            feed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        _bind(feed, host, feed_port, "--feed-port")
        if group:
            interface = socket.inet_aton(feed.getsockname()[0])
            feed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            feed.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
        server = OptiverServer(config, orders, feed, group, conditions or Conditions())
        on_failure.pop_all()
    return server


def _group(address: str) -> str:
    with contextlib.suppress(ValueError):
        if ipaddress.IPv4Address(address).is_multicast:
            return address
    raise UserError(f"{address!r} is not a multicast group; give one such as {DEFAULT_GROUP}")


def _bind(port: socket.socket, host: str, number: int, flag: str) -> None:
    port.setblocking(False)
    try:
        port.bind((host, number))
    except (OSError, TypeError) as error:
        raise UserError(
            f"cannot listen on UDP {host}:{number}: {getattr(error, 'strerror', error)}; "
            f"choose another {flag} (0 picks a free one) or --bind address"
        ) from None
