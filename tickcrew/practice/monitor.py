"""The live page of a practice exchange: one static page, which polls the exchange's view."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable
from importlib.resources import files
from typing import Any

from services.core.errors import UserError

MAX_VISITORS = 200
MAX_REQUEST_BYTES = 16_384
REQUEST_TIMEOUT_S = 5.0

_FILES = {
    "/": ("monitor.html", "text/html"),
    "/monitor.js": ("monitor.js", "text/javascript"),
}
# Team names come from anyone who can reach the exchange. The page writes them as text, and this
# policy would keep one from running or fetching anything even if it did not.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
    "img-src data:"
)

View = Callable[[], dict[str, Any]]


@contextlib.asynccontextmanager
async def serve_page(view: View, host: str, port: int) -> AsyncIterator[str]:
    """Serves the page and gives its address.

    It runs on the exchange's own event loop, so `view` never sees a state in mid-change.
    """
    visitors: set[asyncio.StreamWriter] = set()

    async def visit(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        visitors.add(writer)
        try:
            if len(visitors) <= MAX_VISITORS:
                async with asyncio.timeout(REQUEST_TIMEOUT_S):
                    writer.write(_respond(await reader.readuntil(b"\r\n\r\n"), view))
                    writer.close()
                    await writer.wait_closed()
        except (OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError):
            pass  # A visitor who leaves, dawdles or rambles, or is here at the end, is dropped.
        finally:
            visitors.discard(writer)
            writer.transport.abort()

    try:
        server = await asyncio.start_server(visit, host, port, limit=MAX_REQUEST_BYTES)
    except OSError as error:
        raise UserError(
            f"cannot serve the live page on {host}:{port}: {error.strerror}; "
            "choose another --web-port (0 picks a free one)"
        ) from None
    address, port = server.sockets[0].getsockname()[:2]
    try:
        yield f"http://{f'[{address}]' if ':' in address else address}:{port}/"
    finally:
        server.close()
        for writer in list(visitors):
            writer.transport.abort()


def _respond(request: bytes, view: View) -> bytes:
    method, _, rest = request.decode("latin-1").partition(" ")
    path = rest.partition(" ")[0].partition("?")[0]
    if method != "GET":
        return _response("405 Method Not Allowed", "text/plain", b"The page is read with GET.\n")
    if path == "/view.json":
        return _response("200 OK", "application/json", json.dumps(view()).encode())
    if path in _FILES:
        name, media_type = _FILES[path]
        return _response("200 OK", media_type, (files("tickcrew.practice") / name).read_bytes())
    return _response("404 Not Found", "text/plain", b"The live page is at /.\n")


def _response(status: str, media_type: str, body: bytes) -> bytes:
    head = (
        f"HTTP/1.1 {status}",
        f"Content-Type: {media_type}; charset=utf-8",
        f"Content-Length: {len(body)}",
        f"Content-Security-Policy: {_POLICY}",
        "X-Content-Type-Options: nosniff",
        "Cache-Control: no-store",
        "Allow: GET",
        "Connection: close",
    )
    return "\r\n".join(head).encode() + b"\r\n\r\n" + body
