"""The /metrics endpoint.

It runs on the service's own loop and yields between metric families. A thread would hold the
interpreter lock for a whole scrape, and an order would wait behind it.

Importing prometheus-client would be a tenth of a service's restart. So unless `load_library` has
been called, that is left to the first scrape, where a thread does it in short turns.
"""

import asyncio
import contextlib
import importlib
import logging
import sys
from collections.abc import Callable

from services.core.bus.node import Node

LOADING_TURN_S = 0.0001
"""The longest that the loading thread keeps the interpreter from the service. Python's is 5 ms."""
_EXPOSITION = "services.core.exposition"

log = logging.getLogger(__name__)


def load_library() -> None:
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(LOADING_TURN_S)
    try:
        importlib.import_module(_EXPOSITION)
    finally:
        sys.setswitchinterval(usual_s)


class MetricsEndpoint:
    def __init__(self, node: Node, clock: Callable[[], int]) -> None:
        self._node = node
        self._clock = clock
        self._loading: asyncio.Future[None] | None = None

    async def serve(self, host: str, port: int) -> None:
        """Keep trying for the port: trading does not wait for it."""
        warned = False
        while True:
            try:
                server = await asyncio.start_server(self._answer, host, port, limit=16_384)
                break
            except OSError as error:
                if not warned:
                    log.warning("no metrics on %s:%d yet (%s); retrying", host, port, error)
                warned = True
                await asyncio.sleep(0.5)
        shown = f"[{host}]" if ":" in host else host
        self._node.metrics_url = f"http://{shown}:{server.sockets[0].getsockname()[1]}/metrics"
        await server.serve_forever()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        failures = (OSError, RuntimeError, EOFError, asyncio.LimitOverrunError)
        with contextlib.closing(writer), contextlib.suppress(*failures):
            async with asyncio.timeout(5):
                request = await reader.readuntil(b"\r\n\r\n")
                status, body = b"404 Not Found", b"see /metrics\n"
                if request.startswith((b"GET /metrics ", b"GET /metrics?")):
                    status, body = b"200 OK", await self._page()
                writer.write(
                    b"HTTP/1.1 %b\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                    b"Content-Length: %d\r\nConnection: close\r\n\r\n%b" % (status, len(body), body)
                )
                await writer.drain()

    async def _page(self) -> bytes:
        if self._loading is None and _EXPOSITION not in sys.modules:
            self._loading = asyncio.ensure_future(asyncio.to_thread(load_library))
        if self._loading:
            await asyncio.shield(self._loading)
        from services.core.exposition import texts

        page = b""
        for text in texts(self._node.actor, self._clock()):
            page += text
            await asyncio.sleep(0)
        return page
