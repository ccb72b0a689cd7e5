"""The recorder's actor and its place on the bus.

It subscribes by asking each publisher for what follows its cursor, and asks again once that is
stored. Keeping up and catching up are therefore one mechanism, and it is never sent too much.
"""

import logging
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

from services.core.actor import SECOND, Actor
from services.core.bus.node import CHUNK_BYTES, TICK_NS, Links, Node
from services.core.bus.protocol import PUBLISHERS, Chunk, Fetch, Greeting, Reply
from services.core.bus.ring import Ring
from services.recorder.writer import Cursor, Writer

WARN_EVERY_NS = 60 * SECOND

log = logging.getLogger(__name__)


class Recorder(Actor):
    name = "recorder"

    def __init__(self, path: Path | str, behind_ns: Callable[[], int] = lambda: 0) -> None:
        """`behind_ns` tells how far the bot's clock is behind the wall's."""
        super().__init__()
        self.writer: Writer | None = None
        self._path = path
        self._behind_ns = behind_ns
        self._warned_ns = 0

    @property
    def ready(self) -> bool:
        return self.writer is not None

    def offset(self, source: str) -> int:
        return self.writer.cursors.get(source, Cursor()).offset if self.writer else 0

    def open(self, now_ns: int) -> None:
        try:
            self.writer = self.writer or Writer(self._path)
        except sqlite3.OperationalError as error:
            self._fail(error, now_ns)

    def store(self, source: str, chunk: Chunk, now_ns: int) -> None:
        if self.writer and chunk.asked == self.offset(source):
            try:
                self.writer.note_clock(self._behind_ns())
                stored = self.writer.store(source, chunk)
            except sqlite3.OperationalError as error:
                return self._fail(error, now_ns)
            self.tally.count("recorded_messages_total", source, by=stored.messages)
            self.tally.count("recording_gaps_total", by=stored.gaps)
        return None

    def drain(self, source: str, ring: Ring, now_ns: int) -> None:
        """Store all that a ring still holds, with no help from its publisher."""
        self.open(now_ns)
        while self.writer and (offset := self.offset(source)) < ring.end:
            self.store(source, Chunk(offset, *ring.read(offset, CHUNK_BYTES)), now_ns)

    def _fail(self, error: Exception, now_ns: int) -> None:
        self.tally.count("write_errors_total")
        if self.writer:
            self.writer.db.close()
            self.writer = None
        if now_ns - self._warned_ns > WARN_EVERY_NS:
            self._warned_ns = now_ns
            log.warning("cannot write %s (%s); free some disk space. Retrying", self._path, error)


class RecorderNode(Node):
    def __init__(self, recorder: Recorder, links: Links, now_ns: int) -> None:
        super().__init__(recorder, links, None, now_ns)
        self._recorder = recorder
        self._asked_ns = dict.fromkeys(PUBLISHERS, now_ns)
        recorder.open(now_ns)

    def _fetch(self, source: str, now_ns: int) -> None:
        if self._recorder.ready:
            self._asked_ns[source] = now_ns
            self.links.request(source, Fetch(self._recorder.offset(source)))

    def tick(self, now_ns: int) -> None:
        self._recorder.open(now_ns)
        for source, asked_ns in self._asked_ns.items():
            if now_ns - asked_ns > 2 * TICK_NS:
                self._fetch(source, now_ns)

    def on_replies(self, replies: Sequence[tuple[str, Reply]], now_ns: int) -> None:
        for source, reply in replies:
            if isinstance(reply, Greeting):
                self._fetch(source, now_ns)
            elif isinstance(reply, Chunk) and reply.asked == self._recorder.offset(source):
                self._recorder.store(source, reply, now_ns)
                self._fetch(source, now_ns)
