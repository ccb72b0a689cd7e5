"""Reads a capture of the feed: the pair of CSV files, or logs with one datagram on each line."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from services.core.errors import UserError
from services.core.instruments import MICROS
from tickcrew.practice.optiver import csv_file, merge, stamps, wire
from tickcrew.practice.optiver.events import SECOND_NS, SYMBOLS, TICK, Event, Price, Trade

MAX_CAPTURE_MB = 32
"""For all files together: about two days of the real feed."""

_DAY_S = 86_400
_CLOCK_JITTER_S = 5
"""A logger's clock may be set back this far. More than that is rows out of order."""
_NEXT_DAY_S = 1_800
"""A time that goes back this far is of the next day."""
_WHOLE_BY_CHANCE = 10
"""A real book has a whole bid and a whole ask only by a rare accident; this many are none."""

_HEADINGS = {
    "PRICE": ("Timestamp", "Instrument", "Bid Price", "Bid Volume", "Ask Price", "Ask Volume"),
    "TRADE": ("Timestamp", "Traded Instrument", "Traded Side", "Traded Price", "Traded Volume"),
}
_FIELDS = {
    "PRICE": ("FEEDCODE", "BID_PRICE", "BID_VOLUME", "ASK_PRICE", "ASK_VOLUME"),
    "TRADE": ("FEEDCODE", "SIDE", "PRICE", "VOLUME"),
}
_NOT_FEED = ("ORDER", "ORDER_ACK", "SUBSCRIPTION_REQUEST")


@dataclass(frozen=True)
class Capture:
    events: tuple[Event, ...] = field(repr=False)
    price_delay_ms: float | None = None
    """From a TRADE to its PRICE, where the capture's stamps are fine enough to tell."""

    @property
    def duration_s(self) -> float:
        return self.events[-1].at_ns / SECOND_NS

    def warnings(self) -> list[str]:
        books = [event for event in self.events if isinstance(event, Price)]
        cut = sum(book.bid % MICROS == book.ask % MICROS == 0 for book in books)
        if cut < _WHOLE_BY_CHANCE:
            return []
        return [
            f"{cut:,} of this capture's {len(books):,} prices are whole numbers on both sides, "
            f"though the real spread is {TICK / MICROS}. Its logger must have cut the decimals, "
            "so a profit on it means little; log the feed again, with prices as they come"
        ]


def read_capture(paths: Iterable[str | os.PathLike[str]]) -> Capture:
    tables: list[tuple[Path, list[Event]]] = []
    logged: list[stamps.Logged] = []
    room = MAX_CAPTURE_MB * 1024 * 1024
    too_big = f"the capture is larger than {MAX_CAPTURE_MB} MB; cut it into shorter ones"
    for path in map(Path, paths):
        lines, size = csv_file.read_lines(path, room, too_big)
        room -= size
        if table := csv_file.find_table(path, lines, _HEADINGS):
            tables.append((path, _read_table(path, *table)))
        else:
            logged += _read_log(path, lines)
    if logged and not tables:
        return Capture(tuple(stamps.timed(logged)), stamps.price_delay_ms(logged))
    trades = [event for _, events in tables for event in events if isinstance(event, Trade)]
    prices = [event for _, events in tables for event in events if isinstance(event, Price)]
    if logged or len(tables) != 2 or not trades or not prices:
        raise UserError(
            "a CSV capture is one file of prices and one of trades; "
            "name both, such as market_data.csv and trades.csv, and nothing else"
        )
    updates = merge.pair_up(*_same_day(trades, prices))
    if not merge.belong_together(updates):
        raise UserError(
            f"too many rows of {tables[0][0]} and {tables[1][0]} do not pair up; "
            "name two files that were captured together"
        )
    return Capture(tuple(merge.spread_over_seconds(updates)))


class _Cells:
    """Makes events from the cells of one file. The same few values come up again and again."""

    def __init__(self, decimal_mark: str) -> None:
        self._mark = decimal_mark
        self._price, self._volume = cache(self._read_price), cache(self._read_volume)

    def event(self, kind: str, at_ns: int, cells: Sequence[str]) -> Event:
        symbol = cells[0].upper()
        if symbol not in SYMBOLS:
            raise ValueError(f"the instrument {cells[0][:40]!r} is not {' or '.join(SYMBOLS)}")
        symbol = SYMBOLS[SYMBOLS.index(symbol)]  # One shared string keeps a pickle small.
        if kind == "PRICE":
            bid, ask = self._price(cells[1]), self._price(cells[3])
            if bid > ask:
                raise ValueError(f"the bid {cells[1]} is above the ask {cells[3]}")
            return Price(at_ns, symbol, bid, self._volume(cells[2]), ask, self._volume(cells[4]))
        side = cells[1].upper()
        if side not in ("BID", "ASK"):
            raise ValueError(f"the side {cells[1][:40]!r} is not BID or ASK")
        price, volume = self._price(cells[2]), self._volume(cells[3])
        return Trade(at_ns, symbol, "BID" if side == "BID" else "ASK", price, volume)

    def _read_price(self, cell: str) -> int:
        price = round(csv_file.number(cell, self._mark) * MICROS)
        if price == 0 or price % TICK:
            raise ValueError(f"the price {cell[:40]} is not a positive multiple of {TICK / MICROS}")
        return price

    def _read_volume(self, cell: str) -> int:
        volume = csv_file.number(cell, self._mark)
        if volume % 1:
            raise ValueError(f"the volume {cell[:40]} is not a whole number")
        return int(volume)


def _bad_row(path: Path, line: int, error: ValueError) -> UserError:
    return UserError(f"{path}, line {line}: {error}; correct or delete the row")


def _read_table(path: Path, kind: str, rows: list[csv_file.Row]) -> list[Event]:
    if not rows:
        raise UserError(f"{path} has headings and no rows; name a file with captured data")
    columns = [n for n, heading in enumerate(_HEADINGS[kind]) if heading.endswith("Price")]
    cells = _Cells(csv_file.decimal_mark(row[n] for _, row in rows for n in columns))
    second_of_day = cache(csv_file.second_of_day)
    events: list[Event] = []
    midnight_s = latest_s = 0
    for line, row in rows:
        try:
            back_s = latest_s - midnight_s - second_of_day(row[0])
            if back_s >= _NEXT_DAY_S:
                midnight_s += _DAY_S
            elif back_s > _CLOCK_JITTER_S:
                raise ValueError(f"the time {row[0]} is earlier than the rows above it")
            latest_s = max(latest_s, midnight_s + second_of_day(row[0]))
            events.append(cells.event(kind, latest_s * SECOND_NS, row[1:]))
        except ValueError as error:
            raise _bad_row(path, line, error) from None
    return events


def _same_day(trades: list[Trade], prices: list[Price]) -> tuple[list[Trade], list[Price]]:
    """One file may begin just before midnight and the other just after."""
    day_ns = _DAY_S * SECOND_NS
    days = round((trades[0].at_ns - prices[0].at_ns) / day_ns)
    if days:
        prices = [price._replace(at_ns=price.at_ns + days * day_ns) for price in prices]
    return trades, prices


def _read_log(path: Path, lines: list[str]) -> list[stamps.Logged]:
    if not any("TYPE=" in line for line in lines[:100]):
        raise UserError(
            f"{path} is not an Optiver capture; name a log of TYPE=... datagrams, or CSV files "
            f"headed {','.join(_HEADINGS['PRICE'])} and {','.join(_HEADINGS['TRADE'])}"
        )
    cells = _Cells(".")
    events: list[stamps.Logged] = []
    for number, line in enumerate(lines, 1):
        # Loggers put a stamp or a quote before the datagram, and people a title above the first.
        start = line.find("TYPE=")
        if start < 0 and not (events and line.strip()):
            continue
        fields = wire.split(line[max(start, 0) :].rstrip().rstrip("'\""))
        kind = fields.get("TYPE", "")
        try:
            if kind in _FIELDS:
                if missing := [key for key in _FIELDS[kind] if key not in fields]:
                    raise ValueError(f"the {kind} has no {missing[0]}")
                event = cells.event(kind, 0, [fields[key].strip() for key in _FIELDS[kind]])
                events.append(stamps.Logged(stamps.stamp_ns(line[:start]), event))
            elif kind not in _NOT_FEED:
                raise ValueError("this is not a TYPE=PRICE or TYPE=TRADE datagram")
        except ValueError as error:
            raise _bad_row(path, number, error) from None
    if not events:
        raise UserError(f"{path} holds no PRICE or TRADE; name a capture of the feed")
    return events
