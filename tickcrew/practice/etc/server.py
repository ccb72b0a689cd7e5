"""The exchange on real sockets and the real clock."""

import asyncio
import os
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from itertools import count
from random import random
from typing import Any, cast

from services.core.errors import UserError
from tickcrew.practice.etc.account import SECOND_NS, TeamResult
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange
from tickcrew.practice.etc.wire import BOOK_DEPTH

MAX_UNSENT_BYTES = 4 * 2**20
"""About five minutes of the feed. A client that is further behind is dropped."""
FAREWELL_S = 2.0
SHOWN_ROUNDS = 100


def _round_dict(number: int, teams: Mapping[str, TeamResult]) -> dict[str, Any]:
    return {"round": number, "teams": {name: asdict(team) for name, team in teams.items()}}


class _Client(asyncio.Protocol):
    def __init__(self, server: "EtcServer", protocol: str, conn: int) -> None:
        self._server = server
        self._protocol = protocol
        self._conn = conn

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        with suppress(OSError):  # the client may have gone already
            sock = transport.get_extra_info("socket")
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._server.transports[self._conn] = cast(asyncio.Transport, transport)
        self._server.exchange.connect(self._conn, self._protocol, time.monotonic_ns())
        self._server.flush()

    def data_received(self, data: bytes) -> None:
        self._server.exchange.receive(self._conn, data, time.monotonic_ns())
        self._server.flush()

    def connection_lost(self, exc: Exception | None) -> None:
        del self._server.transports[self._conn]
        self._server.exchange.disconnect(self._conn, time.monotonic_ns())
        self._server.flush()


class EtcServer:
    def __init__(self, config: EtcConfig) -> None:
        self.exchange = EtcExchange(config, time.monotonic_ns())
        self.ports: dict[str, int] = {}
        self.transports: dict[int, asyncio.Transport] = {}
        self._listeners: list[asyncio.Server] = []
        self._conns = count()
        self._loop = asyncio.get_running_loop()
        self._wake = asyncio.Event()
        self._wake_ns = 0

    async def bind(self, protocol: str, host: str, port: int) -> None:
        where = f"cannot listen on {host!r} port {port}"
        if not 0 <= port < 2**16:
            raise UserError(f"{where}; give a port from 0 to 65535")
        try:
            # One socket, so that port 0 is one port also for a name with several addresses.
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            sock = socket.create_server((host, port), family=family)
        except (OSError, TypeError) as error:
            code = getattr(error, "errno", None) or 0
            cause = os.strerror(code).lower() if code > 0 else "no such address"
            cure = "give an address of this machine and a free port (0 picks one)"
            raise UserError(f"{where}: {cause}; {cure}") from None
        self.ports[protocol] = sock.getsockname()[1]
        accept = partial(self._accept, protocol)
        self._listeners.append(await self._loop.create_server(accept, sock=sock))

    def _accept(self, protocol: str) -> _Client:
        return _Client(self, protocol, next(self._conns))

    async def run(self, on_round: Callable[[dict[str, Any]], None]) -> None:
        """Serve until the configured rounds are over, telling `on_round` the result of each."""
        exchange, reported = self.exchange, 0
        try:
            while True:
                exchange.advance(time.monotonic_ns())
                self.flush()
                while exchange.results and reported < exchange.results[-1].round:
                    result = next(each for each in exchange.results if each.round > reported)
                    reported = result.round
                    on_round(_round_dict(result.round, result.teams))
                if exchange.finished:
                    break
                await self._sleep_until(exchange.next_ns())
            self._stop_listening()
            while self.transports:  # each has FAREWELL_S to read its last messages
                await self._sleep_until(exchange.next_ns())
        finally:
            self.close()

    async def _sleep_until(self, due_ns: int) -> None:
        self._wake.clear()
        self._wake_ns = due_ns
        # uvloop rounds timers to milliseconds, and would spin on a shorter one.
        delay_s = min(1.0, max(0.001, (due_ns - time.monotonic_ns()) / SECOND_NS))
        timer = self._loop.call_later(delay_s, self._wake.set)
        try:
            await self._wake.wait()
        finally:
            timer.cancel()

    def flush(self) -> None:
        sends = self.exchange.drain()
        if len(sends) > 1:  # whoever is written to first has a head start, so that is drawn by lot
            lots = {conn: random() for conn, _ in sends}
            sends.sort(key=lambda send: lots[send[0]])
        for conn, data in sends:
            transport = self.transports.get(conn)
            if transport is None or transport.is_closing():
                continue
            if data is None:
                transport.close()
                self._loop.call_later(FAREWELL_S, self._abort, conn)
            elif transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                transport.abort()
            else:
                transport.write(data)
        if self.exchange.finished or self.exchange.next_ns() < self._wake_ns:
            self._wake.set()

    def _abort(self, conn: int) -> None:
        if conn in self.transports:
            self.transports[conn].abort()

    def _stop_listening(self) -> None:
        while self._listeners:
            self._listeners.pop().close()

    def close(self) -> None:
        self._stop_listening()
        for conn in list(self.transports):
            self._abort(conn)

    def scores(self) -> dict[str, Any]:
        """The running round's result so far, at the hidden fair values."""
        exchange = self.exchange
        return _round_dict(exchange.round, exchange.standings(exchange.fair_values()))

    def view(self) -> dict[str, Any]:
        """What anyone may see. Profit is marked at public prices, to keep fair values hidden."""
        exchange = self.exchange
        books, closes_ns = exchange.engine.books, exchange.closes_ns()
        left_s = closes_ns and max(0.0, (closes_ns - time.monotonic_ns()) / SECOND_NS)
        marks = {
            symbol: book.mid() or exchange.engine.last_prices.get(symbol, 0)
            for symbol, book in books.items()
        }
        return {
            "title": f"ETC practice exchange ({exchange.config.flavour})",
            "round": exchange.round,
            "seconds_left": left_s,
            "books": {
                symbol: {
                    "bids": [list(level) for level in book.bids[:BOOK_DEPTH]],
                    "asks": [list(level) for level in book.asks[:BOOK_DEPTH]],
                }
                for symbol, book in books.items()
            },
            "trades": [
                {"symbol": symbol, "price": price, "size": size}
                for symbol, price, size in exchange.feed.recent_trades
            ],
            "teams": {
                name: {"pnl": team.pnl, "cash": team.cash, "positions": team.positions}
                for name, team in exchange.standings(marks).items()
            },
            "rounds": [
                _round_dict(each.round, each.teams) for each in exchange.results[-SHOWN_ROUNDS:]
            ],
        }


async def listen(config: EtcConfig, host: str, json_port: int, plain_port: int) -> EtcServer:
    server = EtcServer(config)
    try:
        await server.bind("json", host, json_port)
        await server.bind("plain", host, plain_port)
    except UserError:
        server.close()
        raise
    return server
