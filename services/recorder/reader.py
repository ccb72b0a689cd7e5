"""Reads a recording, also while it is being written."""

import contextlib
import sqlite3
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgpack
from msgspec.structs import replace

from services.core.actor import NEVER
from services.core.bus.protocol import PUBLISHERS, Garbled, decode, decode_reply
from services.core.errors import UserError
from services.core.messages import (
    Account,
    Adjustment,
    Converted,
    Entry,
    Fair,
    Fill,
    Frame,
    Funnel,
    Listing,
    Message,
)
from services.recorder import schema

M = TypeVar("M", bound=Message)

_ENTRIES: dict[str, type[Entry]] = {kind.__name__: kind for kind in (Fill, Converted, Adjustment)}


class Gap(NamedTuple):
    source: str
    from_ns: int
    to_ns: int
    missing: int | None
    """Messages, where that is known."""


class Sent(NamedTuple):
    """An order, with what each stage added to its latency; None where it did not pass."""

    id: int
    sent_ns: int
    strategy: str
    symbol: str
    side: int
    price: int
    size: int
    origin: str
    event_ns: int
    pricer_ns: int | None
    strategy_ns: int | None
    risk_ns: int | None
    gateway_ns: int | None

    @property
    def latency_ns(self) -> int | None:
        """From the event to the wire. None if no event led straight to it, as with a refill."""
        traced = self.event_ns and (self.origin == "trigger" or self.risk_ns is not None)
        return self.sent_ns - self.event_ns if traced else None


@dataclass(frozen=True)
class Round:
    number: int
    """From 1, in the order of the recording."""
    id: int
    """Also the time at which it began."""
    next_ns: int
    """When the next began. What was said from `id` until then belongs to this round."""
    opened_ns: int
    ended_ns: int | None
    listing: Listing
    account: Account


def _frame(body: bytes) -> Frame:
    """Three times as fast as `decode`, which counts over a day's frames."""
    if type(frame := decode_reply(body)) is not Frame:
        raise Garbled("a frame was expected")
    return frame


class Recording:
    def __init__(self, path: Path) -> None:
        missing = UserError(
            f"there is no recording at {path}; run `tickcrew up`, or check --run-dir"
        )
        if not path.is_file():
            raise missing
        self._before: dict[type, tuple[int, Message | None]] = {}
        try:
            self.db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
            self.db.execute("BEGIN")  # one moment for all that is read
            if schema.is_blank(self.db, path):
                raise missing
        except sqlite3.OperationalError as error:
            cure = "check its folder's permissions and free space"
            raise UserError(f"cannot open {path} ({error}); {cure}") from None

    def close(self) -> None:
        self.db.close()

    def _has(self, table: str) -> bool:
        query = "SELECT 1 FROM sqlite_master WHERE name = ?"
        return bool(self.db.execute(query, (table,)).fetchone())

    @cached_property
    def _clock(self) -> list[tuple[int, int]]:
        if not self._has("clock"):
            return []
        return self.db.execute("SELECT from_ns, behind_ns FROM clock ORDER BY from_ns").fetchall()

    def wall_ns(self, at_ns: int) -> int:
        """What the machine's own clock showed at this time of the bot's. For people to read."""
        changes = bisect_right(self._clock, at_ns, key=itemgetter(0))
        return at_ns + self._clock[changes - 1][1] if changes else at_ns

    def rounds(self) -> list[Round]:
        """The rounds in which the market opened."""
        rows = self.db.execute(
            "SELECT id, lead(id, 1, ?) OVER (ORDER BY id), opened_ns, ended_ns, listing, account "
            "FROM rounds ORDER BY id",
            (NEVER,),
        )
        rounds: list[Round] = []
        for start_ns, next_ns, opened_ns, ended_ns, listing, account in rows:
            held = decode(account, Account) if account else Account(start_ns)
            if listing and (opened_ns or held.strategies):
                times = (start_ns, next_ns, opened_ns or start_ns, ended_ns)
                listed = self._relisted(decode(listing, Listing), start_ns, ended_ns or next_ns)
                rounds.append(Round(len(rounds) + 1, *times, listed, held))
        return rounds

    def _relisted(self, listing: Listing, from_ns: int, to_ns: int) -> Listing:
        """The first release stored a round's first listing, though a restart may bring another."""
        query = "SELECT epoch FROM starts WHERE source = 'gateway' AND epoch > ? AND epoch < ?"
        for (epoch,) in self.db.execute(query, (from_ns, to_ns)).fetchall():
            _, later = next(self.said("gateway", Listing, epoch, to_ns), (0, listing))
            if later.venue == listing.venue:
                listing = replace(listing, instruments=later.instruments | listing.instruments)
        return listing

    def frames(
        self,
        from_ns: int = 0,
        to_ns: int = NEVER,
        sources: Sequence[str] = PUBLISHERS,
        backwards: bool = False,
    ) -> Iterator[Frame]:
        """In order of time, from `from_ns` up to but not including `to_ns`."""
        order = "at_ns DESC, id DESC" if backwards else "at_ns, id"
        rows = self.db.execute(
            "SELECT body FROM frames WHERE at_ns >= ? AND at_ns < ? "
            f"AND source IN ({','.join('?' * len(sources))}) ORDER BY {order}",
            (from_ns, to_ns, *sources),
        )
        return (_frame(body) for (body,) in rows)

    def chosen(self, number: int | None) -> list[Round]:
        """The round with this number, or all."""
        rounds = self.rounds()
        if number is None:
            return rounds
        if not 1 <= number <= len(rounds):
            cure = f"choose from 1 to {len(rounds)}" if rounds else "none has been traded yet"
            raise UserError(f"the recording has no round {number}; {cure}")
        return [rounds[number - 1]]

    def said(
        self, source: str, kind: type[M], from_ns: int, to_ns: int, backwards: bool = False
    ) -> Iterator[tuple[int, M]]:
        """One kind of message with its times. Frames that lack its name are never decoded."""
        order = "at_ns DESC, id DESC" if backwards else "at_ns, id"
        rows = self.db.execute(
            "SELECT at_ns, body FROM frames WHERE at_ns >= ? AND at_ns < ? AND source = ? "
            f"AND instr(body, ?) ORDER BY {order}",
            (from_ns, to_ns, source, msgpack.packb(kind.__name__)),
        )
        for at_ns, body in rows:
            for message in _frame(body).messages[:: -1 if backwards else 1]:
                if type(message) is kind:
                    yield at_ns, message

    def states(self, source: str, kind: type[M], played: Round) -> list[tuple[int, M]]:
        """For a message that is said only on change: the one in force at first, then the rest."""
        # The last may lie hours back, so each search begins where the one before left off.
        searched_ns, last = self._before.get(kind, (0, None))
        if searched_ns > played.id:
            searched_ns, last = 0, None
        _, last = next(self.said(source, kind, searched_ns, played.id, backwards=True), (0, last))
        self._before[kind] = (played.id, last)
        first = [(played.id, last)] if isinstance(last, kind) else []
        return [*first, *self.said(source, kind, played.id, played.next_ns)]

    def last_heard_ns(self, source: str, from_ns: int, to_ns: int) -> int | None:
        last = next(self.frames(from_ns, to_ns, [source], backwards=True), None)
        return last.at_ns if last else None

    def orders(self, played: Round) -> Iterator[Sent]:
        query = f"SELECT {', '.join(Sent._fields)} FROM orders WHERE round = ? ORDER BY rowid"
        return map(Sent._make, self.db.execute(query, (played.id,)))

    def entries(self, played: Round) -> list[Entry]:
        """Each fill, convert and adjustment, once."""
        query = "SELECT kind, body FROM entries WHERE round = ? ORDER BY entry"
        return [decode(body, _ENTRIES[kind]) for kind, body in self.db.execute(query, (played.id,))]

    def funnels(self, round_id: int) -> list[tuple[int, Funnel]]:
        """The last that each process said in a round, with the process's start; oldest first."""
        query = "SELECT epoch, body FROM funnels WHERE round = ? ORDER BY epoch, strategy"
        rows = self.db.execute(query, (round_id,)) if self._has("funnels") else ()
        return [(epoch, decode(body, Funnel)) for epoch, body in rows]

    def count(self, played: Round, kind: type[Entry]) -> int:
        query = "SELECT count(*) FROM entries WHERE round = ? AND kind = ?"
        return int(self.db.execute(query, (played.id, kind.__name__)).fetchone()[0])

    def gaps(self, played: Round) -> list[Gap]:
        query = "SELECT * FROM gaps WHERE to_ns >= ? AND from_ns < ? ORDER BY from_ns"
        return [Gap(*row) for row in self.db.execute(query, (played.id, played.next_ns))]

    def starts(self) -> list[tuple[str, int]]:
        """Each start of a publisher, as (service, time)."""
        return self.db.execute("SELECT source, epoch FROM starts ORDER BY epoch").fetchall()

    def restarts(self, played: Round) -> Iterator[tuple[str, int, int]]:
        """(service, its last word, its next start), where it had spoken in this round."""
        for source, epoch in self.starts():
            if played.id < epoch < played.next_ns and (
                last_ns := self.last_heard_ns(source, played.id, epoch)
            ):
                yield source, last_ns, epoch

    def marks(self, played: Round) -> dict[str, float]:
        """The round's last price, in ticks, of all that the team or a strategy held at its end."""
        account, marks = played.account, dict[str, float]()
        held = {s for h in (account.total, *account.strategies.values()) for s in h.positions}
        for frame in self.frames(played.id, played.next_ns, ["pricer"], backwards=True):
            for fair in reversed(frame.messages):
                if type(fair) is Fair and fair.mark is not None:
                    marks.setdefault(fair.symbol, fair.mark)
            if held <= marks.keys():
                return marks
        fills = {e.symbol: float(e.price) for e in self.entries(played) if isinstance(e, Fill)}
        return fills | marks

    def pnl(self, played: Round) -> float:
        return played.account.total.pnl(self.marks(played), played.listing.instruments)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Recording]:
    """An open recording. Damage, wherever it is met, becomes a UserError."""
    try:
        with contextlib.closing(Recording(path)) as recording:
            yield recording
    except (sqlite3.DatabaseError, Garbled) as error:
        cure = "copy it again while no bot runs, or try `sqlite3 FILE .recover`"
        raise UserError(f"{path} is damaged ({error}); {cure}") from None
