"""Reads the log that a team kept of an ETC exchange, and makes a tape of each round in it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from services.core.actor import SECOND
from services.core.errors import UserError
from services.core.instruments import Instruments
from services.core.messages import Book, Fill, Order, Trade
from tickcrew.lab.tapes.log_lines import Found, find_messages
from tickcrew.lab.tapes.log_times import USUAL_PACE, stamped_times
from tickcrew.lab.tapes.tape import Event, OwnOrderFilter, Tape, pack
from tickcrew.practice.optiver.csv_file import read_lines

MAX_LOG_MB = 64
"""About an hour of the real feed as JSON."""
SNIFFED_BYTES = 1 << 20
LONGEST_PAUSE_S = 15
"""The real rounds are 18 s apart, so a longer pause begins another."""


@dataclass(frozen=True)
class EtcLog:
    path: Path
    used: int
    skipped: int
    """Lines. Blank ones count as neither."""
    pace: float | None
    """Books and trades a second, if the log has no times of its own."""
    fills: int
    hides_orders: bool
    """Whether it has the team's fills, but not the orders that the team sent."""
    rounds: list[list[Event]] = field(repr=False)

    def summary(self) -> str:
        text = f"{self.path}: used {self.used:,} lines, skipped {self.skipped:,}."
        if self.pace:
            text += f" It has no times, so it is paced at {self.pace:g} messages a second (--pace)."
        if self.hides_orders:
            text += " It has your fills but not the orders you sent, so those stay in its books."
        return text

    def as_json(self) -> dict[str, object]:
        return {
            "path": str(self.path),
            **line_counts([self]),
            "pace": self.pace,
            "rounds": len(self.rounds),
        }


def is_etc_log(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        # The messages are ASCII, so without its zeros any Unicode encoding shows them.
        data = file.read(SNIFFED_BYTES).replace(b"\0", b"").replace(b"\r", b"\n")
    text = data.decode(errors="replace")
    return any(
        isinstance(found.message, Book | Trade) or found.message == "hello"
        for found in find_messages(text)
    )


def read_log(path: Path, pace: float | None = None) -> EtcLog:
    too_big = f"the log is larger than {MAX_LOG_MB} MB; keep its end, with `tail -c {MAX_LOG_MB}M`"
    lines, _ = read_lines(path, MAX_LOG_MB << 20, too_big)
    found = list(find_messages("\n".join(lines)))
    if not any(isinstance(each.message, Book) for each in found):
        raise UserError(
            f"{path} holds no ETC book; log each line that the exchange sends, or give a run folder"
        )
    public = [each for each in found if isinstance(each.message, Book | Trade)]
    times = stamped_times([each.stamp for each in public])
    if times is None:
        pace = pace or USUAL_PACE
        times = [number / pace for number in range(len(public))]
    else:
        pace = None
    # A taker's trades come with its book. Time between them would let a bot take the same shares.
    for n in reversed(range(len(public) - 1)):
        if type(public[n].message) is Trade and times[n + 1] - times[n] < 1:
            times[n] = times[n + 1]
    kinds = Counter(type(each.message) for each in found)
    used = sum(each.new_lines for each in found)
    skipped = max(0, sum(1 for line in lines if line.strip()) - used)
    hides_orders = Fill in kinds and Order not in kinds
    return EtcLog(path, used, skipped, pace, kinds[Fill], hides_orders, _rounds(found, times))


def _rounds(found: list[Found], times: list[float]) -> list[list[Event]]:
    """Each from its own zero. `times` are of the books and trades alone."""
    filters, upcoming = [OwnOrderFilter()], iter(times)
    opened_s = at_s = 0.0
    closed = False
    for message, _, _ in found:
        begins = message == "hello" or (closed and message == "open")
        if isinstance(message, Book | Trade):
            before_s, at_s = at_s, next(upcoming)
            begins, closed = at_s - before_s > LONGEST_PAUSE_S, False
        closed |= message == "close"
        if begins:
            filters.append(OwnOrderFilter())
        if not filters[-1].kept:
            opened_s = at_s
        filters[-1].hear(round((at_s - opened_s) * SECOND), message)
    return [each.kept for each in filters if any(type(event) is Book for _, event in each.kept)]


def tape_of(events: list[Event], instruments: Instruments) -> Tape:
    """What is held at the end is valued at the last mids, and an ADR or ETF at its basket's."""
    events = [event for event in events if event[1].symbol in instruments]
    marks = {e.symbol: mid for _, e in events if isinstance(e, Book) and (mid := e.mid)}
    marks |= {symbol: one.value for symbol, one in instruments.items() if one.value}
    for symbol, one in instruments.items():
        if one.basket and one.basket.keys() <= marks.keys():
            marks[symbol] = sum(marks[leg] * n for leg, n in one.basket.items()) / one.lot
    return Tape(dict(instruments), events[-1][0] if events else 0, marks, (pack(events),))


def line_counts(logs: Sequence[EtcLog]) -> dict[str, int]:
    return {
        "lines_used": sum(log.used for log in logs),
        "lines_skipped": sum(log.skipped for log in logs),
    }
