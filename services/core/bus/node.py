"""An actor's place on the numbered bus, without I/O.

It decides when its `publisher` sends what the actor said, and answers requests. As a subscriber,
it passes frames on only while their numbers join up; otherwise it tells the actor and asks for a
snapshot.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

from services.core.actor import MS, NEVER, PULSE_NS, Actor
from services.core.bus.protocol import (
    PUBLISHERS,
    Chunk,
    Done,
    Fetch,
    Greeting,
    NewConnection,
    Reply,
    Request,
    Restart,
    ServiceState,
    StateRequest,
    Subscribe,
)
from services.core.bus.publisher import Publisher
from services.core.bus.ring import Ring
from services.core.errors import UserError
from services.core.messages import SCHEMA, Book, Frame, Heard, Message, Trade

TICK_NS = 3 * PULSE_NS
PATIENCE_NS = 600 * MS
MAX_FRAME_MESSAGES = 500
CHUNK_BYTES = 128 * 1024
WORTH_A_CHUNK_BYTES = 1024
# Market data goes out at once while it is sparse. Past a burst, it is batched to this pace.
FRAME_PACE_NS = MS
FRAME_BURST = 8
# In a flood, of many times a contest's rate, batches are longer, so that more books are superseded.
FLOOD_MESSAGES = 8
FLOOD_PACE_NS = 3 * MS
_BURST_NS = FRAME_BURST * FRAME_PACE_NS
_MOST_AHEAD_NS = _BURST_NS + 2 * FLOOD_PACE_NS
"""So that batching ends soon after a flood does."""
MAX_HEARD_HELD = 16
"""Notes for replay wait to share a frame. The next order has to wait for them to be written."""


class Links(Protocol):
    def reply(self, client: Hashable, reply: Reply) -> bool:
        """Send or drop, never wait. False if the client has gone."""

    def request(self, source: str, request: Request) -> None: ...


@dataclass(slots=True)
class _Source:
    epoch: int | None = None
    """None while we wait for a snapshot."""
    upto: int = 0
    contact_ns: int = 0


class Node:
    def __init__(self, actor: Actor, links: Links, ring: Ring | None, now_ns: int) -> None:
        self.actor = actor
        self.epoch = now_ns
        self.metrics_url: str | None = None
        self.links = links
        self._ring = ring
        self._publisher = Publisher(actor.name, now_ns, links.reply, ring, actor.tally)
        self._notes_heard = ring is not None and actor.replayable
        self._values = actor.tally.values
        self._unsent: list[Message] = []
        self._sources = {source: _Source(contact_ns=now_ns) for source in actor.hears}
        self._fetches: dict[Hashable, int] = {}
        self._fetched = 0
        self._pace_ns, self._batch_ns = 0, FRAME_PACE_NS
        self._due_ns = self._tick_ns = self._said_ns = now_ns
        self._flush_ns = self._fetch_ns = NEVER

    @property
    def wake_ns(self) -> int:
        ours_ns, actors_ns = self._due_ns, self.actor.wake_ns
        return ours_ns if ours_ns < actors_ns else actors_ns

    @property
    def recorded(self) -> bool:
        """Whether the recorder has stored all that was said."""
        return self._ring is None or self._fetched == self._ring.end

    def on_time(self, now_ns: int) -> None:
        if now_ns >= self.actor.wake_ns:
            self.say(self.actor.on_time(now_ns), now_ns)
        if now_ns >= self._flush_ns:
            self._flush(now_ns)
        if now_ns >= self._publisher.release_ns:
            self._publisher.release(now_ns)
        if now_ns >= self._fetch_ns:
            self.answer_fetches()
        if now_ns >= self._tick_ns:
            # On one grid with the pulse, so that the five share a wake-up and are then quiet.
            self._tick_ns = now_ns - now_ns % TICK_NS + TICK_NS
            self.tick(now_ns)
        self._due_ns = min(
            self._tick_ns, self._flush_ns, self._publisher.release_ns, self._fetch_ns
        )

    def tick(self, now_ns: int) -> None:
        self.mend(now_ns)
        if self._fetch_ns == NEVER:
            self.answer_fetches()
        for name, source in self._sources.items():
            if now_ns - source.contact_ns > PATIENCE_NS:
                self._subscribe(name, now_ns)

    # --- Publishing -----------------------------------------------------------------------------

    def say(self, messages: list[Message], now_ns: int) -> None:
        if not messages:
            return
        self._unsent += messages
        self._said_ns = now_ns
        crowded = self._pace_ns - now_ns > _BURST_NS
        if crowded and all(type(message) in (Book, Trade) for message in messages):
            self._flush_ns = min(self._flush_ns, now_ns + self._batch_ns)
            self._due_ns = min(self._due_ns, self._flush_ns)
        else:
            self._flush(now_ns)

    def mend(self, now_ns: int) -> None:
        """After a frame that the ring would not take, say again what the result depends on."""
        if self._publisher.unrecorded:
            self._publisher.unrecorded = False
            self.say(self.actor.restate(), now_ns)

    def _flush(self, now_ns: int) -> None:
        unsent, publisher = tuple(self._unsent), self._publisher
        self._unsent, self._flush_ns = [], NEVER
        if len(unsent) > MAX_FRAME_MESSAGES:
            for at in range(0, len(unsent), MAX_FRAME_MESSAGES):
                publisher.publish(unsent[at : at + MAX_FRAME_MESSAGES], self._said_ns)
        elif unsent:
            publisher.publish(unsent, self._said_ns)
        if self._pace_ns <= now_ns:
            self._pace_ns, self._batch_ns = now_ns + FRAME_PACE_NS, FRAME_PACE_NS
        else:
            flood = len(unsent) * FRAME_PACE_NS >= FLOOD_MESSAGES * self._batch_ns
            self._batch_ns = FLOOD_PACE_NS if flood else FRAME_PACE_NS
            self._pace_ns = min(self._pace_ns + self._batch_ns, now_ns + _MOST_AHEAD_NS)
        self._values["bus_messages_total",] += len(unsent)
        if publisher.release_ns < self._due_ns:
            self._due_ns = publisher.release_ns
        if self._fetches:
            self._plan_fetches(now_ns)

    def _plan_fetches(self, now_ns: int) -> None:
        """A fetch is held, so that the recorder does not run just when an order does.

        Each publisher has its own moment between the pulses, which leaves a core free for a race.
        """
        backlog = self._ring.end - self._fetched if self._ring else 0
        if backlog >= CHUNK_BYTES:
            self.answer_fetches()
        elif backlog >= WORTH_A_CHUNK_BYTES and self._fetch_ns == NEVER:
            phase_ns = int((PUBLISHERS.index(self.actor.name) + 0.5) * TICK_NS / len(PUBLISHERS))
            self._fetch_ns = now_ns + (phase_ns - now_ns) % TICK_NS
            self._due_ns = min(self._due_ns, self._fetch_ns)

    def _hand_out_snapshots(self, now_ns: int) -> None:
        self._flush(now_ns)
        self._publisher.hand_out(self.actor.snapshot(), now_ns)

    def answer_fetches(self) -> None:
        self._fetch_ns = NEVER
        for client, offset in tuple(self._fetches.items()):
            if self._ring and offset != self._ring.end:
                del self._fetches[client]
                self.links.reply(client, Chunk(offset, *self._ring.read(offset, CHUNK_BYTES)))

    def on_request(self, client: Hashable, request: Request, now_ns: int) -> None:
        actor = self.actor
        match request:
            case NewConnection():
                self.links.reply(client, Greeting())
            case Subscribe():
                self._publisher.subscribe(client, request)
                if actor.ready:
                    self._hand_out_snapshots(now_ns)
            case Fetch(offset):
                self._fetches, self._fetched = {client: offset}, offset
                self._plan_fetches(now_ns)
            case StateRequest():
                state = tuple(actor.snapshot())
                self.links.reply(
                    client, ServiceState(self.epoch, actor.ready, self.metrics_url, state)
                )
            case Restart():
                self.links.reply(client, Done())
            case _:
                try:
                    if not isinstance(request, actor.obeys):
                        raise UserError(f"the {actor.name} does not take that command")
                    self._step([Frame("", 0, 0, 0, now_ns, (request,), "command")], now_ns)
                    self.links.reply(client, Done())
                except UserError as error:
                    self.links.reply(client, Done(str(error)))

    # --- Subscribing ----------------------------------------------------------------------------

    def _subscribe(self, name: str, now_ns: int) -> None:
        self._sources[name].contact_ns = now_ns
        kinds = tuple(kind.__name__ for kind in self.actor.hears[name])
        self.links.request(
            name,
            Subscribe(
                kinds, name in self.actor.unhurried, self.actor.touch_only, self.actor.every_book
            ),
        )

    def on_replies(self, replies: Sequence[tuple[str, Reply]], now_ns: int) -> None:
        frames: list[Frame] = []
        for name, reply in replies:
            source = self._sources[name]
            if type(reply) is Frame and reply.schema <= SCHEMA:
                if reply.form == "snapshot" or (
                    reply.epoch == source.epoch and reply.after == source.upto
                ):
                    source.epoch, source.upto, source.contact_ns = reply.epoch, reply.upto, now_ns
                    self._values["bus_lag_seconds", name] = (now_ns - reply.at_ns) / 1e9
                    frames.append(reply)
                    continue
                if source.epoch is None:
                    continue
                self.actor.tally.count("bus_gaps_total", name)
            elif type(reply) is not Greeting:
                continue
            source.epoch = None
            frames.append(Frame(name, 0, 0, 0, now_ns, (), "lost"))
            self._subscribe(name, now_ns)
        if frames:
            self._step(frames, now_ns)

    def _step(self, frames: list[Frame], now_ns: int) -> None:
        said = self.actor.step(frames, now_ns)
        if self._notes_heard:
            heard = [
                Frame(f.source, f.epoch, f.after, f.upto, f.at_ns, ()) if f.form == "stream" else f
                for f in frames
            ]
            self._unsent.append(Heard(now_ns, tuple(heard)))
            self._said_ns = now_ns
            if len(self._unsent) >= MAX_HEARD_HELD and not said:
                self._flush(now_ns)
        if said:
            self.say(said, now_ns)
        if self._publisher.waiting and self.actor.ready:
            self._hand_out_snapshots(now_ns)
