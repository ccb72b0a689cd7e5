"""How a command talks to a running bot."""

import contextlib
import time
from collections.abc import Iterable, Mapping
from typing import TypeVar

import zmq

from services.core.bus.protocol import (
    SERVICES,
    Done,
    Greeting,
    Reply,
    Request,
    Restart,
    ServiceState,
    StateRequest,
    Subscribe,
    decode_reply,
    encode,
)
from services.core.bus.sockets import Socket, address, dial
from services.core.errors import UserError
from services.core.messages import Command, Frame, Message
from services.core.rundir import RunDir

T = TypeVar("T")


def _connect(run_dir: RunDir, service: str, bus: str | None = None) -> Socket:
    """A socket to `service`. It receives a `Greeting` at each connection, and may then send."""
    return dial(address(run_dir, bus or run_dir.lock_info(service).bus, service))


def _send(socket: Socket, request: Request) -> None:
    with contextlib.suppress(zmq.Again):  # it has gone again, and will greet us when it is back
        socket.send(encode(request), zmq.DONTWAIT)


class Listener:
    """Follows some kinds of message through any restart. For display: it does not mend holes."""

    def __init__(
        self, run_dir: RunDir, kinds: Mapping[str, Iterable[type[Message]]], bus: str | None = None
    ) -> None:
        self._requests = {
            _connect(run_dir, service, bus): Subscribe(tuple(kind.__name__ for kind in wanted))
            for service, wanted in kinds.items()
        }

    def poll(self, timeout_s: float) -> list[Message]:
        heard: list[Message] = []
        for socket in zmq.select(list(self._requests), [], [], timeout_s)[0]:
            while len(heard) < 10_000 and socket.poll(0):
                reply = decode_reply(socket.recv())
                if isinstance(reply, Frame):
                    heard += reply.messages
                else:
                    _send(socket, self._requests[socket])
        return heard

    def close(self) -> None:
        for socket in self._requests:
            socket.close()


def ask(
    run_dir: RunDir, services: Iterable[str], request: Request, timeout_s: float
) -> dict[str, Reply]:
    """Each service's answer. One that has none in time is left out."""
    waiting = {_connect(run_dir, service): service for service in services}
    sockets = list(waiting)
    answers: dict[str, Reply] = {}
    deadline = time.monotonic() + timeout_s
    try:
        while waiting and (left_s := deadline - time.monotonic()) > 0:
            for socket in zmq.select(list(waiting), [], [], left_s)[0]:
                reply = decode_reply(socket.recv())
                if not isinstance(reply, Greeting):
                    answers[waiting.pop(socket)] = reply
                else:
                    _send(socket, request)
    finally:
        for socket in sockets:
            socket.close()
    return answers


def look(
    run_dir: RunDir, services: Iterable[str] = SERVICES, timeout_s: float = 1.0
) -> dict[str, ServiceState]:
    """The state of each service that is up and answers."""
    alive = [service for service in services if run_dir.holder(service)]
    answers = ask(run_dir, alive, StateRequest(), timeout_s)
    return {service: reply for service, reply in answers.items() if isinstance(reply, ServiceState)}


def seen(states: dict[str, ServiceState], kind: type[T]) -> list[T]:
    """The messages of one kind in what `look` returned."""
    return [m for reply in states.values() for m in reply.messages if isinstance(m, kind)]


def require_bot(run_dir: RunDir) -> None:
    if not any(run_dir.holder(name) for name in (*SERVICES, "up")):
        raise UserError(
            f"no bot is running on {run_dir.path}; start one with `tickcrew up`, "
            "or name its folder with --run-dir"
        )


def command(run_dir: RunDir, service: str, what: Command | Restart, timeout_s: float = 5) -> None:
    """Have `service` carry out a command, waiting through a restart if need be."""
    require_bot(run_dir)
    answer = ask(run_dir, [service], what, timeout_s).get(service)
    if not isinstance(answer, Done):
        raise UserError(
            f"the {service} did not answer in {timeout_s:g} s; "
            f"see its log ({run_dir.logs}, or journalctl), and try again once it is up"
        )
    if answer.error:
        raise UserError(answer.error)
