"""Sockets that let the checker see each order, and that can kill their process in mid-step."""

import json
from collections.abc import Callable
from typing import NamedTuple

from services.core.journal import Journal
from services.core.messages import BUY, SELL
from tickcrew.lab.simulator.processes import Process
from tickcrew.lab.simulator.tcp import TcpHost, TcpLink
from tickcrew.lab.simulator.udp import UdpHost, UdpLink

_SIDES = {"BUY": BUY, "SELL": SELL}


class ProcessKilled(BaseException):
    """The gateway dies here, with whatever it had not yet journalled or said."""


class Sent(NamedTuple):
    symbol: str
    side: int
    price: int | None
    """None for a convert."""
    size: int
    id: int | None = None


def _etc_order(line: bytes) -> Sent | None:
    if line.startswith(b"{"):
        fields = json.loads(line)
        words = [fields.get(key) for key in ("type", "order_id", "symbol", "dir", "price", "size")]
    else:
        words = line.decode().split()
    kind = str(words[0]).upper()
    if kind not in ("ADD", "CONVERT"):
        return None
    price = int(words[4]) if kind == "ADD" else None
    return Sent(words[2], _SIDES[words[3]], price, int(words[-1]), int(words[1]))


class TappedTcp(TcpLink):
    doomed = False

    def __init__(
        self, host: TcpHost, process: Process, journal: Journal, see: Callable[[Sent], None]
    ) -> None:
        super().__init__(host, process, journal)
        self._see = see

    def write(self, data: bytes) -> None:
        super().write(data)
        for order in filter(None, map(_etc_order, data.splitlines())):
            self._see(order)
            if self.doomed:
                raise ProcessKilled


class TappedUdp(UdpLink):
    doomed = False

    def __init__(
        self, host: UdpHost, process: Process, journal: Journal, see: Callable[[Sent], None]
    ) -> None:
        super().__init__(host, process, journal)
        self._see = see
        self.last_order = (0, b"")

    def order(self, channel: int, data: bytes) -> None:
        super().order(channel, data)
        self.last_order = (channel, data)
        fields = dict(part.split("=") for part in data.decode().split("|"))
        symbol = fields["FEEDCODE"]
        price = round(float(fields["PRICE"]) / self.gateway.instruments[symbol].tick)
        self._see(Sent(symbol, _SIDES[fields["ACTION"]], price, int(fields["VOLUME"])))
        if self.doomed:
            raise ProcessKilled
