"""Tries an exchange without logging in or sending an order, for `tickcrew doctor`."""

import asyncio
import contextlib
import select
import socket
import time
from collections.abc import Iterator

from services.core.errors import UserError, cause
from services.core.settings import Settings
from services.gateway.optiver import wire
from services.gateway.optiver.feed import FeedWatch
from services.gateway.optiver.sockets import Route, Sockets, find_route

SUBSCRIPTIONS = 4
"""Any one of them may be lost."""


def etc_port(host: str, port: int, patience_s: float) -> str:
    """A connection belongs to no team until it says hello, so this one takes nobody's place."""
    try:
        socket.create_connection((host, port), patience_s).close()
    except OSError as error:
        cure = "check --host and --port, or wait if it is between rounds"
        raise UserError(f"cannot reach {host}:{port} ({cause(error)}); {cure}") from None
    return f"{host}:{port} accepts connections; its symbols show only after a login"


def _feed(settings: Settings, route: Route, patience_s: float) -> Iterator[tuple[bytes, str]]:
    """Each datagram and its sender, on the very sockets that the gateway would listen on."""
    sockets = Sockets(settings, route)
    with contextlib.closing(sockets):
        for _ in range(SUBSCRIPTIONS):
            sockets.subscriber.sendto(wire.SUBSCRIBE, (route.exchange, settings.feed_port))
            deadline = time.monotonic() + patience_s / SUBSCRIPTIONS
            while (left_s := deadline - time.monotonic()) > 0:
                if select.select([sockets.feed], [], [], left_s)[0]:
                    data, sender = sockets.feed.recvfrom(wire.MAX_DATAGRAM_BYTES + 1)
                    yield data, sender[0]


def _sender_of_prices(settings: Settings, route: Route, patience_s: float) -> str:
    """Waits for every symbol, since one of ours may be right and the other not."""
    unheard, sender = set(settings.instruments), ""
    for data, source in _feed(settings, route, patience_s):
        try:
            unheard.discard(wire.decode_feed(data, settings.instruments).symbol)
        except wire.UnknownSymbol as unknown:
            cure = "list it under [instruments]"
            raise UserError(f"the feed has {unknown.symbol[:40]}, and we do not; {cure}") from None
        except wire.OffTick as off:
            raise UserError(FeedWatch(settings, 0).why_off_tick(off)) from None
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
        route = asyncio.run(find_route(settings, None))
        sender = _sender_of_prices(settings, route, patience_s)
    except OSError as error:
        cure = "check --host and --feed-port" + (" and --multicast" if settings.multicast else "")
        raise UserError(f"no market data from {where} ({cause(error)}); {cure}") from None
    if sender not in (route.feed_source, route.exchange):
        raise UserError(
            f"the feed comes from {sender}, not {route.feed_source}; give --feed-source"
        )
    return f"market data arrives from {where}; the order port was not tried"
