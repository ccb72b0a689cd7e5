"""Stores chunks of frames. A chunk and the cursor past it are one transaction: exactly once."""

import contextlib
import sqlite3
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from services.core.bus.protocol import Chunk, Garbled, decode, encode
from services.core.messages import (
    Account,
    Adjustment,
    Book,
    Converted,
    Fill,
    Frame,
    Funnel,
    Listing,
    Order,
    Session,
)
from services.recorder import schema

CLOCK_TOLERANCE_NS = 1_000_000_000
"""A smaller difference is no more than a pause between reading the two clocks."""


class Cursor(NamedTuple):
    offset: int = 0
    epoch: int = 0
    upto: int = 0
    at_ns: int = 0


class Stored(NamedTuple):
    messages: int
    gaps: int


class Writer:
    """Raises sqlite3.OperationalError when the disk is full, and has then changed nothing."""

    def __init__(self, path: Path | str) -> None:
        self.db = db = sqlite3.connect(path, timeout=1)
        blank = schema.is_blank(db, path)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = NORMAL")
        db.execute("PRAGMA journal_size_limit = 16777216")
        if blank:
            db.executescript(schema.TABLES)
        db.execute(schema.CLOCK_TABLE)
        db.execute(schema.FUNNELS_TABLE)
        noted = db.execute("SELECT behind_ns FROM clock ORDER BY from_ns DESC LIMIT 1").fetchone()
        self._behind_ns: int = noted[0] if noted else 0
        self.cursors = {row[0]: Cursor(*row[1:]) for row in db.execute("SELECT * FROM cursors")}
        latest = db.execute("SELECT id, listing FROM rounds ORDER BY id DESC LIMIT 1").fetchone()
        self._round: int = latest[0] if latest else 0
        self._listing: bytes | None = latest[1] if latest else None
        self._entered: tuple[int, bytes | None] = (0, None)

    def note_clock(self, behind_ns: int) -> None:
        """The bot's clock is this far behind the wall's, for all that is not yet stored."""
        if abs(behind_ns - self._behind_ns) > CLOCK_TOLERANCE_NS:
            stored_ns = max((cursor.at_ns for cursor in self.cursors.values()), default=0)
            with self.db:
                self.db.execute("REPLACE INTO clock VALUES (?, ?)", (stored_ns + 1, behind_ns))
            self._behind_ns = behind_ns

    def store(self, source: str, chunk: Chunk) -> Stored:
        cursor = self.cursors.get(source, Cursor())
        start = chunk.next - sum(4 + len(body) for body in chunk.frames)
        skipped = bool(cursor.offset) and start != chunk.asked
        rows, messages = [], 0
        gaps: list[tuple[str, int, int, int | None]] = []
        with self.db:
            for body in chunk.frames:
                with contextlib.suppress(Garbled):  # the next frame's numbers then show a gap
                    frame = decode(body, Frame)
                    if frame.epoch != cursor.epoch:
                        start_row = (source, frame.epoch)
                        self.db.execute("INSERT OR IGNORE INTO starts VALUES (?, ?)", start_row)
                        if frame.after or skipped:
                            gaps.append((source, cursor.at_ns or frame.epoch, frame.at_ns, None))
                    elif frame.after > cursor.upto:
                        gaps.append((source, cursor.at_ns, frame.at_ns, frame.after - cursor.upto))
                    elif frame.after < cursor.upto:
                        continue
                    skipped, cursor = False, Cursor(0, frame.epoch, frame.upto, frame.at_ns)
                    rows.append((source, frame.epoch, frame.after, frame.upto, frame.at_ns, body))
                    messages += len(frame.messages)
                    if source == "gateway":
                        self._draw_from(frame)
                    if b"Funnel" in body:
                        self._keep_funnels(frame)
            if skipped and not chunk.frames:
                gaps.append((source, cursor.at_ns, cursor.at_ns, None))
            cursor = cursor._replace(offset=chunk.next)
            self.db.executemany("INSERT INTO frames VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)
            self.db.executemany("INSERT INTO gaps VALUES (?, ?, ?, ?)", gaps)
            self.db.execute("REPLACE INTO cursors VALUES (?, ?, ?, ?, ?)", (source, *cursor))
        self.cursors[source] = cursor
        return Stored(messages, len(gaps))

    def _keep_funnels(self, frame: Frame) -> None:
        for one in (message for message in frame.messages if type(message) is Funnel):
            row = (one.round, frame.epoch, one.stage, one.strategy, encode(one))
            self.db.execute("REPLACE INTO funnels VALUES (?, ?, ?, ?, ?)", row)

    def _enter(self, round_id: int) -> None:
        if (round_id, self._listing) == self._entered:
            return
        self._round, self._entered = round_id, (round_id, self._listing)
        self.db.execute("INSERT OR IGNORE INTO rounds (id, listing) VALUES (?, ?)", self._entered)
        (kept,) = self.db.execute("SELECT listing FROM rounds WHERE id = ?", (round_id,)).fetchone()
        if self._listing and kept != self._listing:
            # The settings changed in mid-round, and its earlier fills still need their instruments.
            listing = decode(self._listing, Listing)
            earlier = decode(kept, Listing).instruments if kept else {}
            both = encode(replace(listing, instruments=earlier | listing.instruments))
            self.db.execute("UPDATE rounds SET listing = ? WHERE id = ?", (both, round_id))

    def _draw_from(self, frame: Frame) -> None:
        execute = self.db.execute
        for message in frame.messages:
            if type(message) is Book:
                continue
            if type(message) is Order:
                trace = message.trace
                what = (message.strategy, message.symbol, message.side, message.price, message.size)
                row = (self._round, message.id, message.sent_ns, *what, message.origin)
                timing = (trace.event_ns, *trace.stages_ns(message.sent_ns))
                execute(f"INSERT INTO orders VALUES ({','.join('?' * 14)})", (*row, *timing))
            elif isinstance(message, Fill | Converted | Adjustment):
                entry = (message.round, message.entry, type(message).__name__, encode(message))
                execute("INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?)", entry)
            elif type(message) is Listing:
                self._listing = encode(message)
            elif type(message) is Account and message.round:
                self._enter(message.round)
                execute(
                    "UPDATE rounds SET account = ? WHERE id = ?", (encode(message), self._round)
                )
            elif type(message) is Session and message.round:
                self._enter(message.round)
                if message.open:
                    change = "opened_ns = coalesce(opened_ns, ?), ended_ns = NULL"
                elif message.ended:
                    change = "ended_ns = coalesce(ended_ns, ?)"
                else:
                    continue
                execute(f"UPDATE rounds SET {change} WHERE id = ?", (frame.at_ns, self._round))
