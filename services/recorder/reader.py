"""Reads a recording, also while it is being written."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from services.core.actor import NEVER
from services.core.errors import UserError
from services.core.messages import Account, Adjustment, Converted, Entry, Fair, Fill, Frame, Listing
from services.core.protocol import PUBLISHERS, decode
from services.recorder import schema

_ENTRIES: dict[str, type[Entry]] = {kind.__name__: kind for kind in (Fill, Converted, Adjustment)}


class Gap(NamedTuple):
    source: str
    from_ns: int
    to_ns: int
    missing: int | None
    """Messages, where that is known."""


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


class Recording:
    def __init__(self, path: Path) -> None:
        missing = UserError(
            f"there is no recording at {path}; run `tickcrew up`, or check --run-dir"
        )
        if not path.is_file():
            raise missing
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
                rounds.append(Round(len(rounds) + 1, *times, decode(listing, Listing), held))
        return rounds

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
        return (decode(body, Frame) for (body,) in rows)

    def entries(self, played: Round) -> list[Entry]:
        """Each fill, convert and adjustment, once."""
        query = "SELECT kind, body FROM entries WHERE round = ? ORDER BY entry"
        return [decode(body, _ENTRIES[kind]) for kind, body in self.db.execute(query, (played.id,))]

    def count(self, played: Round, kind: type[Entry]) -> int:
        query = "SELECT count(*) FROM entries WHERE round = ? AND kind = ?"
        return int(self.db.execute(query, (played.id, kind.__name__)).fetchone()[0])

    def gaps(self, played: Round) -> list[Gap]:
        query = "SELECT * FROM gaps WHERE to_ns >= ? AND from_ns < ? ORDER BY from_ns"
        return [Gap(*row) for row in self.db.execute(query, (played.id, played.next_ns))]

    def starts(self) -> list[tuple[str, int]]:
        """Each start of a publisher, as (service, time)."""
        return self.db.execute("SELECT source, epoch FROM starts ORDER BY epoch").fetchall()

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
