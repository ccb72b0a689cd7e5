"""The publishing half of a node: numbers messages, writes the ring, and serves subscribers.

A frame names the number that the subscriber's previous frame ended on, so one that was dropped
shows at the next.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import get_args

from services.core.actor import MS, NEVER
from services.core.bus.filters import Touches, selected
from services.core.bus.protocol import Reply, Subscribe, encode
from services.core.bus.ring import Ring
from services.core.messages import Frame, Lease, Message
from services.core.metrics import Tally

MAX_SUBSCRIBERS = 64
UNHURRIED_NS = 5 * MS
_ALL_KINDS = frozenset(kind.__name__ for kind in get_args(Message))


@dataclass(slots=True)
class _Subscriber:
    client: Hashable
    kinds: frozenset[str]
    held: list[Message] | None
    """What is being gathered for it, if it is unhurried."""
    touches: Touches | None
    every_book: bool
    upto: int = 0


class Publisher:
    def __init__(
        self,
        source: str,
        epoch: int,
        reply: Callable[[Hashable, Reply], bool],
        ring: Ring | None,
        tally: Tally,
    ) -> None:
        self.release_ns = NEVER
        """When what is held for unhurried subscribers is due."""
        self.unrecorded = False
        """Whether the ring has refused a frame."""
        self.waiting: dict[Hashable, _Subscriber] = {}
        """Those that have yet to get their snapshot."""
        self._source = source
        self._epoch = epoch
        self._reply = reply
        self._ring = ring
        self._tally = tally
        self._upto = 0
        self._subscribers: tuple[_Subscriber, ...] = ()

    def subscribe(self, client: Hashable, request: Subscribe) -> None:
        """With too many, the oldest goes. If it is alive, it asks again."""
        self._forget(client)
        if len(self.waiting) >= MAX_SUBSCRIBERS:
            del self.waiting[next(iter(self.waiting))]
        held: list[Message] | None = [] if request.unhurried else None
        touches = Touches() if request.touch_only else None
        kinds = frozenset(request.kinds) or _ALL_KINDS
        self.waiting[client] = _Subscriber(client, kinds, held, touches, request.every_book)

    def _forget(self, client: Hashable) -> None:
        self._subscribers = tuple(one for one in self._subscribers if one.client != client)

    def hand_out(self, snapshot: Sequence[Message], now_ns: int) -> None:
        waiting, self.waiting, upto = self.waiting.values(), {}, self._upto
        for subscriber in waiting:
            subscriber.upto, theirs = upto, selected(snapshot, subscriber.kinds)
            frame = Frame(self._source, self._epoch, upto, upto, now_ns, theirs, "snapshot")
            self._reply(subscriber.client, frame)
        self._subscribers = (*self._subscribers, *waiting)[-MAX_SUBSCRIBERS:]

    def publish(self, messages: tuple[Message, ...], now_ns: int) -> None:
        source, epoch, after = self._source, self._epoch, self._upto
        self._upto = upto = after + len(messages)
        # The ring comes first: what anyone acts on is then recorded, even if we die here.
        if self._ring and not self._ring.append(
            encode(Frame(source, epoch, after, upto, now_ns, messages)), now_ns
        ):
            self._tally.count("write_errors_total")
            self.unrecorded = True
        only = type(messages[0]).__name__ if upto - after == 1 else ""
        for to in self._subscribers:
            if only in to.kinds:
                theirs = messages
            elif only or not (theirs := selected(messages, to.kinds, to.every_book)):
                continue
            if to.touches and not to.touches.is_news(theirs, now_ns):
                continue
            if to.held is None:
                frame, to.upto = Frame(source, epoch, to.upto, upto, now_ns, theirs), upto
                if not self._reply(to.client, frame):
                    self._forget(to.client)
            else:
                to.held += theirs
                if self.release_ns == NEVER:
                    self.release_ns = now_ns + UNHURRIED_NS
        if self.release_ns < NEVER and type(messages[-1]) is Lease:
            self.release(now_ns)

    def release(self, now_ns: int) -> None:
        self.release_ns = NEVER
        for to in self._subscribers:
            if to.held:
                frame = Frame(self._source, self._epoch, to.upto, self._upto, now_ns, (*to.held,))
                to.held, to.upto = [], self._upto
                if not self._reply(to.client, frame):
                    self._forget(to.client)
