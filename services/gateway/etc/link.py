"""ETC's socket: connect, read, and connect again, for ever."""

import asyncio
import select
import socket
from time import monotonic_ns

from services.core.errors import cause
from services.core.runner import Runner
from services.gateway.etc.session import EtcGateway
from services.gateway.etc.trigger_matcher import BACKLOG_BYTES

FIRST_BACKOFF_S = 0.02
MAX_BACKOFF_S = 0.4
CONNECT_TIMEOUT_S = 3.0
READ_BYTES = 64 * 1024
_PEEK = int(socket.MSG_PEEK)
_ESTABLISHED = b"\x01"  # the first byte of struct tcp_info


class TcpLink:
    def __init__(self, runner: Runner) -> None:
        self.wrote_ns = 0
        self._runner = runner
        self._offset_ns = runner.clock_offset_ns
        self._socket = socket.socket()
        self._lost = asyncio.Event()
        self._dropped = False
        self._unread = select.poll()
        runner.check_exchange = self._peek
        self.gateway = EtcGateway(runner.settings, runner.journal(), runner.now, self)

    def write(self, data: bytes) -> None:
        """An exchange that has left a whole send buffer unread is gone: we never queue for it."""
        self.wrote_ns = monotonic_ns() + self._offset_ns
        try:
            if self._socket.send(data) == len(data):
                return
        except BlockingIOError:
            pass
        except OSError:
            return  # the reader meets the same end, after the fills that came before it
        self._lost.set()

    def drop(self) -> None:
        self._dropped = True
        self._lost.set()

    def _peek(self) -> None:
        if self._unread.poll(0) and not self._dropped:
            try:
                data = self._socket.recv(BACKLOG_BYTES, _PEEK)
            except OSError:
                return self._lost.set()  # a peek uses up the error that the reader would have met
            self.gateway.on_unread(data, monotonic_ns() + self._offset_ns)
        return None

    def _on_readable(self) -> None:
        """After a reset uvloop calls only once more, so a broken link is read to its end."""
        link = self._socket
        while not self._dropped:
            try:
                data = link.recv(READ_BYTES)
            except BlockingIOError:
                return None
            except OSError:
                break
            if not data:
                break
            now_ns = monotonic_ns() + self._offset_ns
            said = self.gateway.on_data(data, now_ns)
            self._runner.say(said, now_ns)
            if link.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == _ESTABLISHED:
                return self._acknowledge()
        return self._lost.set()

    def _acknowledge(self) -> None:
        """Send TCP's acknowledgement now, and have the kernel hold back the next until here.

        It would otherwise go out before our order does, or so late that it stalls the sender.
        """
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)

    async def _connect(self) -> None:
        self._socket.close()
        self._socket = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            await self._runner.loop.sock_connect(self._socket, self._runner.settings.exchange)
        if self._socket.getsockname() == self._socket.getpeername():
            raise ConnectionRefusedError(111, "")  # on loopback, TCP can connect a socket to itself

    async def run(self) -> None:
        runner, gateway, backoff_s = self._runner, self.gateway, FIRST_BACKOFF_S
        while True:
            try:
                await self._connect()
            except OSError as error:
                runner.say(gateway.on_unreachable(cause(error), runner.now()), runner.now())
            else:
                self._lost.clear()
                self._dropped = False
                began_ns = runner.now()
                runner.loop.add_reader(self._socket.fileno(), self._on_readable)
                self._unread.register(self._socket, select.POLLIN)
                runner.say(gateway.on_connect(began_ns), began_ns)
                await self._lost.wait()
                self._unread.unregister(self._socket)
                runner.loop.remove_reader(self._socket.fileno())
                self._socket.close()
                if not self._dropped:
                    runner.say(gateway.on_disconnect(runner.now()), runner.now())
                if runner.now() - began_ns > MAX_BACKOFF_S * 1e9:
                    backoff_s = FIRST_BACKOFF_S
            await asyncio.sleep(backoff_s)
            backoff_s = min(2 * backoff_s, MAX_BACKOFF_S)
