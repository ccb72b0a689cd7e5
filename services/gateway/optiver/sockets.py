"""Opens Optiver's sockets: one for the feed, and one for each order channel."""

import asyncio
import contextlib
import ipaddress
import socket
import struct
from typing import NamedTuple

from services.core.settings import Settings
from services.gateway.optiver.order_entry import CHANNELS

FEED_BUFFER_BYTES = 8 * 2**20
SO_TIMESTAMP, SO_RXQ_OVFL = 29, 40
"""Linux then tells with each datagram when it came, and how many it has dropped so far."""
_MEMBERSHIP = struct.Struct("4s4si")  # ip_mreqn: the group, our address, or an interface's index


class Route(NamedTuple):
    exchange: str
    feed_source: str
    local: str
    """Our address on the interface that faces the exchange."""


def _socket() -> socket.socket:
    return socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)


async def _resolve(host: str) -> str:
    with contextlib.suppress(OSError):
        return socket.inet_ntoa(socket.inet_aton(host))
    found = await asyncio.get_running_loop().getaddrinfo(host, None, family=socket.AF_INET)
    return str(found[0][4][0])


async def find_route(settings: Settings, known: Route | None) -> Route:
    """With a `known` route, no name is looked up again."""
    host, port = settings.exchange
    exchange = known.exchange if known else await _resolve(host)
    source = known.feed_source if known else await _resolve(settings.feed_source or exchange)
    with _socket() as probe:  # sends nothing
        probe.connect((exchange, port))
        return Route(exchange, source, probe.getsockname()[0])


class Sockets:
    def __init__(self, settings: Settings, route: Route) -> None:
        self.route = route
        self._group = settings.multicast
        with contextlib.ExitStack() as opened:

            def bound(host: str = route.local, port: int = 0) -> socket.socket:
                new = opened.enter_context(_socket())
                new.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(port))
                new.bind((host, port))
                return new

            self.channels = [bound() for _ in range(CHANNELS)]
            self.subscriber = bound()
            self.feed = bound(self._group, settings.feed_port) if self._group else self.subscriber
            self.feed.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, FEED_BUFFER_BYTES)
            with contextlib.suppress(OSError):  # a sandbox may lack them
                self.feed.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
                self.feed.setsockopt(socket.SOL_SOCKET, SO_RXQ_OVFL, 1)
            if self._group:
                self._join(self._group, route.local, 0)
                self.join_everywhere()
            self.close = opened.pop_all().close

    def _join(self, group: str, address: str, interface: int) -> None:
        request = _MEMBERSHIP.pack(socket.inet_aton(group), socket.inet_aton(address), interface)
        self.feed.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)

    def join_everywhere(self) -> None:
        """The feed need not come by the way that orders go. Practice stays on loopback."""
        hosts = (self.route.exchange, self.route.feed_source)
        if self._group and not all(ipaddress.ip_address(host).is_loopback for host in hosts):
            for index, _ in socket.if_nameindex():
                with contextlib.suppress(OSError):  # joined already, or it carries no multicast
                    self._join(self._group, "0.0.0.0", index)
