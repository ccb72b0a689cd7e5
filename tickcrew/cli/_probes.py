"""Tries an exchange without logging in or sending an order, for `tickcrew doctor`."""

import contextlib
import select
import socket
import time
from collections.abc import Iterator

from services.core.errors import UserError, cause
from services.core.settings import Settings
from services.gateway.optiver import wire

SUBSCRIPTIONS = 4
"""Any one of them may be lost."""
QUOTED_BYTES = 90
"""Enough of a datagram to show its feedcode and its first price."""


def etc_port(host: str, port: int, patience_s: float) -> str:
    """A connection belongs to no team until it says hello, so this one takes nobody's place."""
    try:
        socket.create_connection((host, port), patience_s).close()
    except OSError as error:
        cure = "check --host and --port, or wait if it is between rounds"
        raise UserError(f"cannot reach {host}:{port} ({cause(error)}); {cure}") from None
    return f"{host}:{port} accepts connections; its symbols show only after a login"


def _feed(settings: Settings, patience_s: float) -> Iterator[tuple[bytes, str]]:
    """Each datagram and its sender, from a subscription and from the multicast group if any."""
    address = (socket.gethostbyname(settings.exchange[0]), settings.feed_port)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(address)  # sends nothing; it finds the interface that faces the exchange
        local = probe.getsockname()[0]
    with contextlib.ExitStack() as opened:
        ears = [subscriber := opened.enter_context(socket.socket(type=socket.SOCK_DGRAM))]
        subscriber.bind((local, 0))
        if settings.multicast:
            ears.append(member := opened.enter_context(socket.socket(type=socket.SOCK_DGRAM)))
            member.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            member.bind((settings.multicast, settings.feed_port))
            group = socket.inet_aton(settings.multicast) + socket.inet_aton(local)
            member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        for _ in range(SUBSCRIPTIONS):
            subscriber.sendto(wire.SUBSCRIBE, address)
            deadline = time.monotonic() + patience_s / SUBSCRIPTIONS
            while (left_s := deadline - time.monotonic()) > 0:
                for ear in select.select(ears, [], [], left_s)[0]:
                    data, sender = ear.recvfrom(wire.MAX_DATAGRAM_BYTES + 1)
                    yield data, sender[0]


def _sender_of_prices(settings: Settings, patience_s: float) -> str:
    """Waits for every symbol, since one of ours may be right and the other not."""
    unheard, sender = set(settings.instruments), ""
    for data, source in _feed(settings, patience_s):
        if not data.startswith((b"TYPE=PRICE", b"TYPE=TRADE")):
            continue
        try:
            unheard.discard(wire.decode_feed(data, settings.instruments).symbol)
        except wire.Unusable:
            raise UserError(
                f"the feed has {data[:QUOTED_BYTES].decode('ascii', 'replace')!a}; "
                "give that feedcode and its tick under [instruments]"
            ) from None
        except ValueError:
            continue
        sender = source
        if not unheard:
            break
    if not sender:
        raise TimeoutError
    return sender


def optiver_feed(settings: Settings, patience_s: float) -> str:
    """The order port answers nothing but orders, so only the feed can be tried."""
    where = f"{settings.exchange[0]}:{settings.feed_port}"
    try:
        sender = _sender_of_prices(settings, patience_s)
        expected = socket.gethostbyname(settings.feed_source or settings.exchange[0])
    except OSError as error:
        cure = "check --host and --feed-port" + (" and --multicast" if settings.multicast else "")
        raise UserError(f"no market data from {where} ({cause(error)}); {cure}") from None
    if sender != expected:
        raise UserError(f"the feed comes from {sender}, not {expected}; give --feed-source")
    return f"market data arrives from {where}; the order port was not tried"
