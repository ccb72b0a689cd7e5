"""The ZeroMQ sockets of the bus."""

import zmq

from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.rundir import RunDir

Socket = zmq.Socket[bytes]
HIGH_WATER_FRAMES = 500
MAX_REQUEST_BYTES = 64 * 1024


def address(run_dir: RunDir, bus: str, service: str) -> str:
    if bus == "ipc":
        return f"ipc://{run_dir.socket_path(service)}"
    host, _, first_port = bus.rpartition(":")
    return f"{host}:{int(first_port) + SERVICES.index(service)}"


def _socket(kind: int) -> Socket:
    socket: Socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.hwm = HIGH_WATER_FRAMES
    return socket


def listen(endpoint: str) -> Socket:
    router = _socket(zmq.ROUTER)
    router.router_mandatory = 1
    router.maxmsgsize = MAX_REQUEST_BYTES
    try:
        router.bind(endpoint)
    except zmq.ZMQError as error:
        raise UserError(
            f"cannot listen on {endpoint} ({zmq.strerror(error.errno or 0)}); change --bus"
        ) from None
    return router


def dial(endpoint: str) -> Socket:
    """A socket that knocks at each new connection, and queues nothing while there is none."""
    dealer = _socket(zmq.DEALER)
    dealer.immediate = 1
    dealer.probe_router = 1
    dealer.reconnect_ivl = 15
    dealer.connect(endpoint)
    return dealer
