"""Gives one node real sockets, timers, metrics and signals, on uvloop."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable, Coroutine, Hashable, Iterable
from itertools import count
from time import monotonic, monotonic_ns
from typing import Any

import msgspec
import uvloop
import zmq

from services.core.actor import MS, NEVER, PULSE_NS, Actor
from services.core.bus import sockets
from services.core.bus.node import Node
from services.core.bus.protocol import (
    SERVICES,
    Garbled,
    Reply,
    Request,
    Restart,
    decode_reply,
    decode_request,
    encode,
)
from services.core.bus.ring import Ring
from services.core.journal import Journal
from services.core.messages import Frame, Message
from services.core.rundir import LockInfo, RunDir
from services.core.scheduling import set_service_priority
from services.core.scrape import MetricsEndpoint
from services.core.settings import Settings

CHORES_NS = 2 * PULSE_NS
"""Often enough for a watchdog that waits two seconds. They follow a pulse, and so no order."""
CHORES_A_FULL_COLLECTION = 120
"""About a minute. In between, only the youngest garbage is looked at, which takes microseconds."""
MAX_FRAMES_A_STEP = 200
FRESH_NS = MS
# Plain integers: pyzmq's enums cost microseconds at each use.
_EVENTS, _POLLIN, _NOW = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.DONTWAIT)
_MORE = _NOW | int(zmq.SNDMORE)
_get, _send, _recv = zmq.backend.Socket.get, zmq.backend.Socket.send, zmq.backend.Socket.recv
Link = Callable[[], Coroutine[None, None, None]]

log = logging.getLogger(__name__)


def _readable(link: sockets.Socket) -> bool:
    return bool(_get(link, _EVENTS) & _POLLIN)  # type: ignore[operator]


def _warn_of(source: str, error: Garbled) -> None:
    log.warning("unreadable frame from the %s (%s); restart all five", source, error)


class Runner:
    """ZeroMQ's descriptor signals only a change, and any call on a socket can swallow the signal.

    So each socket that was signalled or sent on is noted, and read until it says that it is empty.
    """

    node: Node

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.run_dir = RunDir(settings.run_dir)
        self.run_dir.create()
        os.umask(0o077)
        lock_info = LockInfo(bus=settings.bus, argv=tuple(sys.argv[1:]), cwd=os.getcwd())
        lock_info.settings = msgspec.to_builtins(settings)
        self.restarts = self.run_dir.lock(name, lock_info)
        if (cpu := settings.cpu(name)) is not None:
            os.sched_setaffinity(0, {cpu})
        self.clock_offset_ns = self.run_dir.clock_offset_ns()
        self.loop = uvloop.new_event_loop()
        self.loop.set_exception_handler(self._crash)
        self._dealers: dict[str, sockets.Socket] = {}
        self._unread: dict[str, None] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._timer_ns = NEVER
        self._stopping = asyncio.Event()
        self._restart = False
        self._chores_ns, self._turns = 0, count(1)
        self._notify = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        watchdog = os.environ.get("NOTIFY_SOCKET") or self.run_dir.socket_path("notify")
        self._watchdog = "\0" + watchdog[1:] if watchdog.startswith("@") else watchdog
        self._failure: BaseException | None = None
        self.check_exchange: Callable[[], object] = tuple
        """Called between the pieces of a step, so that a trigger's event waits for one at most."""

    def now(self) -> int:
        return monotonic_ns() + self.clock_offset_ns

    def journal(self) -> Journal:
        return Journal.open(self.run_dir.path / f"{self.name}-{self.settings.account}.journal")

    def node_for(self, actor: Actor) -> Node:
        ring = Ring(self.run_dir.ring(self.name), self.now())
        return Node(actor, self, ring, self.now())

    # --- The bus --------------------------------------------------------------------------------

    def reply(self, client: Hashable, reply: Reply) -> bool:
        self._unread[self.name] = None
        self.check_exchange()
        try:
            _send(self._router, client, _MORE)  # type: ignore[call-overload]
            _send(self._router, encode(reply), _NOW)
        except zmq.ZMQError as error:
            return error.errno == zmq.EAGAIN
        return True

    def request(self, source: str, request: Request) -> None:
        self._unread[source] = None
        with contextlib.suppress(zmq.Again):
            _send(self._dealers[source], encode(request), _NOW)

    def _on_signalled(self, name: str) -> None:
        self._unread[name] = None
        self.settle()

    def _on_word(self, name: str, dealer: sockets.Socket) -> None:
        """A fresh frame is acted on before asking for more; an old one begins a backlog."""
        self._unread[name] = None
        try:
            replies = [(name, reply := decode_reply(_recv(dealer, _NOW)))]
        except zmq.Again:
            pass
        except Garbled as error:
            _warn_of(name, error)
        else:
            now_ns = monotonic_ns() + self.clock_offset_ns
            if type(reply) is Frame and now_ns - reply.at_ns < FRESH_NS:
                self.check_exchange()
                self.node.on_replies(replies, now_ns)
            elif not self._read_replies(name, replies):
                self.loop.call_soon(self._on_signalled, name)
        self.settle()

    def _read_requests(self) -> bool:
        for _ in range(MAX_FRAMES_A_STEP):
            if not _readable(self._router):
                return True
            client, *parts = self._router.recv_multipart()
            with contextlib.suppress(Garbled):
                request = decode_request(parts[-1])
                self.node.on_request(client, request, self.now())
                if isinstance(request, Restart):
                    self._restart = True
                    self._stopping.set()
        return False

    def _read_replies(self, name: str, replies: list[tuple[str, Reply]]) -> bool:
        dealer = self._dealers[name]
        while len(replies) < MAX_FRAMES_A_STEP and _readable(dealer):
            try:
                replies.append((name, decode_reply(_recv(dealer, _NOW))))
            except Garbled as error:
                _warn_of(name, error)
        if replies:
            self.node.on_replies(replies, self.now())
        return len(replies) < MAX_FRAMES_A_STEP

    def settle(self) -> None:
        """End a step: read what is waiting on the bus, and set the timer."""
        while self._unread:
            self.check_exchange()
            name = next(iter(self._unread))
            del self._unread[name]
            if not (self._read_requests() if name == self.name else self._read_replies(name, [])):
                self.loop.call_soon(self._on_signalled, name)
        now_ns, wake_ns = self.now(), self.node.wake_ns
        if now_ns >= self._chores_ns:
            self._chores(now_ns)
        if wake_ns < self._timer_ns:
            if self._timer:
                self._timer.cancel()
            self._timer_ns = wake_ns
            # libuv counts whole milliseconds; one more makes sure that the time has come.
            delay_s = max(0, wake_ns - now_ns + MS) / 1e9
            self._timer = self.loop.call_later(delay_s, self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_ns = None, NEVER
        self.node.on_time(self.now())
        self.settle()

    def say(self, messages: list[Message], now_ns: int) -> None:
        """Publish what the actor said about an event from outside the bus."""
        self.check_exchange()
        self.node.say(messages, now_ns)
        self.settle()

    # --- Life -----------------------------------------------------------------------------------

    def _crash(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A restart is quick and exact; going on from a half-made step is neither."""
        self._failure = context.get("exception") or RuntimeError(context["message"])
        loop.stop()

    def _chores(self, now_ns: int) -> None:
        """Tell the supervisor that we are alive, and collect garbage, at the end of a step."""
        self._chores_ns = now_ns - now_ns % CHORES_NS + CHORES_NS
        with contextlib.suppress(OSError):
            self._notify.sendto(b"READY=1\nWATCHDOG=1\nMAINPID=%d" % os.getpid(), self._watchdog)
        gc.collect(2 if next(self._turns) % CHORES_A_FULL_COLLECTION == 0 else 0)

    def _spin(self) -> None:
        self.loop.call_soon(self._spin)

    async def _until(self, done: Callable[[], bool], timeout_s: float) -> None:
        deadline = monotonic() + timeout_s
        while not done() and monotonic() < deadline:
            self.node.answer_fetches()
            self.settle()
            await asyncio.sleep(0.002)

    async def _live(self, sources: Iterable[str], link: Link | None) -> None:
        settings, node = self.settings, self.node
        self._router = sockets.listen(sockets.address(self.run_dir, settings.bus, self.name))
        for source in sources:
            self._dealers[source] = sockets.dial(
                sockets.address(self.run_dir, settings.bus, source)
            )
        self.loop.add_reader(self._router.fileno(), self._on_signalled, self.name)
        for name, dealer in self._dealers.items():
            self.loop.add_reader(dealer.fileno(), self._on_word, name, dealer)
        for name in (self.name, *self._dealers):
            self.loop.call_soon(self._on_signalled, name)
        for signum in (signal.SIGTERM, signal.SIGINT):
            self.loop.add_signal_handler(signum, self._stopping.set)
        if self.name in settings.busy_poll:
            self._spin()
        node.actor.tally.count("restarts_total", by=self.restarts)
        metrics = MetricsEndpoint(node, self.now)
        port = settings.first_metrics_port
        serving = metrics.serve(settings.metrics_host, port and port + SERVICES.index(self.name))
        set_service_priority(self.name)
        gc.disable()
        gc.freeze()
        jobs = [serving, *([link()] if link else [])]
        tasks = [self.loop.create_task(job) for job in (*jobs, self._stopping.wait())]
        log.info("started as pid %d", os.getpid())
        for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
            task.result()
        self.say(node.actor.stop(self.now()), self.now())
        await self._until(lambda: not node.actor.busy, 1.0)
        node.mend(self.now())
        if self._restart:
            await asyncio.sleep(0.002)  # for the answer to leave; the ring keeps all the rest
        elif self.name != "recorder" and self.run_dir.holder("recorder"):
            await self._until(lambda: node.recorded, 0.5)

    def run(
        self,
        node: Node,
        sources: Iterable[str] | None = None,
        link: Link | None = None,
    ) -> bool:
        """Serve until told to stop, and return whether that was in order to restart."""
        self.node = node
        try:
            self.loop.run_until_complete(self._live(sources or node.actor.hears, link))
        finally:
            if self._failure:
                raise self._failure from None
        return self._restart
