"""The requests and replies around the messages, and the MessagePack bytes of both.

Each service binds one ROUTER socket, and whoever wants something from it connects a DEALER.
A snapshot and the stream that follows it share that one ordered pipe, so they cannot race.
"""

from typing import TypeVar

import msgpack
import msgspec

from services.core.messages import Command, Frame, Message, Tagged

SERVICES = ("gateway", "pricer", "strategy", "risk", "recorder")
PUBLISHERS = SERVICES[:4]

T = TypeVar("T")


class NewConnection(Tagged, frozen=True, tag="Knock"):
    """Stands for the empty message that ZeroMQ sends on each new connection."""


class Subscribe(Tagged, frozen=True):
    """Send me a snapshot, then the stream; only these kinds of message, if any are named."""

    kinds: tuple[str, ...] = ()
    unhurried: bool = False
    """Gather it for a few milliseconds first, so that waking me holds up no order."""
    touch_only: bool = False
    """Of books I read only the best prices, so you may leave out those that keep them."""
    every_book: bool = False
    """Leave out no book, not even one that a later one of the same frame replaces."""


class Fetch(Tagged, frozen=True):
    """Send me what your ring holds from this byte on."""

    offset: int


class StateRequest(Tagged, frozen=True, tag="Look"):
    """Send me one `ServiceState`."""


class Restart(Tagged, frozen=True):
    """Stop in good order and start again."""


class Greeting(Tagged, frozen=True):
    """The answer to a new connection: subscribe now."""


class Chunk(Tagged, frozen=True):
    """Whole frames from a ring, in answer to the `Fetch` of `asked`."""

    asked: int
    next: int
    frames: tuple[bytes, ...]


class ServiceState(Tagged, frozen=True, tag="Sight"):
    """A service's state at one moment."""

    epoch: int
    ready: bool
    metrics_url: str | None
    messages: tuple[Message, ...]


class Done(Tagged, frozen=True):
    """The answer to a command; `error` says why it was not carried out."""

    error: str = ""


Request = NewConnection | Subscribe | Fetch | StateRequest | Restart | Command
Reply = Greeting | Frame | Chunk | ServiceState | Done


class _Request(msgspec.Struct, array_like=True):
    body: Request


class Garbled(ValueError):
    """Bytes that are not the message that was expected."""


# The same bytes as msgpack's packer would give, without a Python call for each nested part.
encode = msgspec.msgpack.Encoder().encode


def decode(data: bytes, kind: type[T]) -> T:
    try:
        return msgspec.convert(msgpack.unpackb(data), kind)
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise Garbled(str(error)) from None


# msgspec compiles a union once only inside a struct; 0x91 wraps the bytes in a one-item array.
def decode_request(data: bytes) -> Request:
    return decode(b"\x91" + data, _Request).body if data else NewConnection()


_reply = msgspec.msgpack.Decoder(Reply).decode


def decode_reply(data: bytes) -> Reply:
    """This is on an order's way four times, so it builds the messages straight from the bytes."""
    try:
        reply: Reply = _reply(data)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise Garbled(str(error)) from None
    return reply
