"""Splits a round's profit by cause, strategy and symbol.

Each entry is a small `Holding`, and the ledger values it twice. At the marks of its own moment, it
is worth its edge (or its fee, or the adjustment). What it has gained since is the price move.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from services.core.actor import SECOND
from services.core.instruments import MICROS, Instruments
from services.core.ledger import Holding
from services.core.messages import Account, Adjustment, Entry, Fill
from tickcrew.views.report.marks import Marks

HORIZONS_S = (0.0, 0.1, 1.0, 5.0, 30.0)
"""Of the mark-outs: from the fill itself to the time for which a position is commonly held."""


class Booking(NamedTuple):
    """What one entry did to one symbol."""

    at_ns: int
    strategy: str
    symbol: str
    change: Holding
    edge: float = 0.0
    fees: float = 0.0
    adjustments: float = 0.0


@dataclass
class Split:
    """In whole cents, so that the parts add up to `pnl` as they are printed."""

    strategy: str = ""
    symbol: str = ""
    edge: int = 0
    moves: int = 0
    fees: int = 0
    adjustments: int = 0
    pnl: int = 0
    fills: int = 0
    shares: int = 0
    markouts: list[float] = field(default_factory=lambda: [0.0] * len(HORIZONS_S))
    """What the fills were worth after each of `HORIZONS_S`, in currency."""


def cents(amount: float) -> int:
    return round(amount * 100)


def _traded(fill: Fill) -> Holding:
    return Holding({fill.symbol: fill.side * fill.size}, fill.cash_micros)


def markout(fill: Fill, after_s: float, marks: Marks, instruments: Instruments) -> float:
    """What a fill was worth that much later, in currency."""
    later = marks.at(fill.at_ns + round(after_s * SECOND), [fill.symbol])
    return _traded(fill).pnl(later, instruments)


def _book(entry: Entry, marks: Marks, instruments: Instruments) -> Iterator[Booking]:
    at_ns = entry.at_ns
    if isinstance(entry, Fill):
        change = _traded(entry)
        edge = change.pnl(marks.at(at_ns, change.positions), instruments)
        yield Booking(at_ns, entry.strategy, entry.symbol, change, edge)
        return
    # Shares that came without a trade are bought at their marks; the cash left over is the result.
    strategy = entry.strategy
    left = Holding({}, entry.cash_micros)
    for symbol, shares in entry.shares.items():
        worth = Holding({symbol: shares}).pnl(marks.at(at_ns, [symbol]), instruments)
        leg = Holding({symbol: shares}, -round(worth * MICROS))
        left = left.plus({}, -leg.cash_micros)
        yield Booking(at_ns, strategy, symbol, leg)
    if isinstance(entry, Adjustment):
        symbol = next(iter(entry.shares)) if len(entry.shares) == 1 else ""
        yield Booking(at_ns, strategy, symbol, left, adjustments=left.cash)
    else:
        fees = entry.cash_micros / MICROS
        yield Booking(at_ns, strategy, entry.symbol, left, left.cash - fees, fees)


def bookings(
    entries: Iterable[Entry], account: Account, marks: Marks, instruments: Instruments, end_ns: int
) -> list[Booking]:
    """They sum to `account`: what a gap in the recording swallowed is booked at the end."""
    made = [booking for entry in entries for booking in _book(entry, marks, instruments)]
    missing = defaultdict(Holding, account.strategies)
    for booking in made:
        missing[booking.strategy] = missing[booking.strategy].minus(booking.change)
    for strategy, change in missing.items():
        if change != Holding():
            worth = change.pnl(marks.final, instruments)
            made.append(Booking(end_ns, strategy, "", change, adjustments=worth))
    return made


def split(
    made: Iterable[Booking], fills: Iterable[Fill], marks: Marks, instruments: Instruments
) -> list[Split]:
    """One for each strategy and symbol that traded."""
    groups: dict[tuple[str, str], list[Booking]] = defaultdict(list)
    for booking in made:
        groups[booking.strategy, booking.symbol].append(booking)
    cells: dict[tuple[str, str], Split] = {}
    held, so_far = Holding(), 0
    for key, group in sorted(groups.items()):
        cell = cells[key] = Split(*key)
        for booking in group:
            held = held.plus(booking.change.positions, booking.change.cash_micros)
        # Rounding the running total, not each cell, leaves no cent over.
        cell.pnl = cents(held.pnl(marks.final, instruments)) - so_far
        so_far += cell.pnl
        cell.edge = cents(sum(booking.edge for booking in group))
        cell.fees = cents(sum(booking.fees for booking in group))
        cell.adjustments = cents(sum(booking.adjustments for booking in group))
        cell.moves = cell.pnl - cell.edge - cell.fees - cell.adjustments
    for fill in fills:
        cell = cells[fill.strategy, fill.symbol]
        cell.fills += 1
        cell.shares += fill.size
        for n, horizon_s in enumerate(HORIZONS_S):
            cell.markouts[n] += markout(fill, horizon_s, marks, instruments)
    return list(cells.values())


def total(cells: Sequence[Split], strategy: str = "", symbol: str = "") -> Split:
    summed = Split(strategy, symbol)
    for name in ("edge", "moves", "fees", "adjustments", "pnl", "fills", "shares"):
        setattr(summed, name, sum(getattr(cell, name) for cell in cells))
    summed.markouts = [sum(c.markouts[n] for c in cells) for n in range(len(HORIZONS_S))]
    return summed


@dataclass
class Curves:
    """Sampled at even steps from the start to the end. Money is in currency."""

    pnl: list[float]
    causes: dict[str, list[float]]
    strategies: dict[str, list[float]]
    symbols: dict[str, list[float]]
    positions: dict[str, list[int]]


def curves(
    made: Sequence[Booking], times_ns: Iterable[int], marks: Marks, instruments: Instruments
) -> Curves:
    strategies = {name: Holding() for name in sorted({booking.strategy for booking in made})}
    traded = {booking.symbol for booking in made}
    symbols = {name: Holding() for name in dict.fromkeys((*instruments, *traded)) if name in traded}
    drawn = Curves(
        [],
        {cause: [] for cause in ("edge", "moves", "fees", "adjustments")},
        {name: [] for name in strategies},
        {name: [] for name in symbols},
        {name: [] for name in instruments},
    )
    waiting = sorted(made, key=lambda booking: booking.at_ns)[::-1]
    held, edge, fees, adjustments = Holding(), 0.0, 0.0, 0.0
    for at_ns in times_ns:
        while waiting and waiting[-1].at_ns <= at_ns:
            one = waiting.pop()
            change = (one.change.positions, one.change.cash_micros)
            held = held.plus(*change)
            strategies[one.strategy] = strategies[one.strategy].plus(*change)
            symbols[one.symbol] = symbols[one.symbol].plus(*change)
            edge += one.edge
            fees += one.fees
            adjustments += one.adjustments
        now = marks.at(at_ns, instruments)
        drawn.pnl.append(pnl := held.pnl(now, instruments))
        parts = (edge, pnl - edge - fees - adjustments, fees, adjustments)
        for curve, part in zip(drawn.causes.values(), parts, strict=True):
            curve.append(part)
        for holdings, lines in ((strategies, drawn.strategies), (symbols, drawn.symbols)):
            for name, holding in holdings.items():
                lines[name].append(holding.pnl(now, instruments))
        for symbol, positions in drawn.positions.items():
            positions.append(held.position(symbol))
    return drawn
