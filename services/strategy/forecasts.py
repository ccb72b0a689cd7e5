"""Optiver: reads the pricer's `Drift` tables at the present books.

The tables change seldom and the books often, so this is done here and not on the bus.
"""

from collections.abc import Mapping, Sequence

from services.core.messages import Book, Drift, Trade


def _place(book: Book, cells: int) -> tuple[int, float]:
    """The cell at or under the book's share of bids, and how far that is towards the next."""
    bids, asks = book.bids[0][1], book.asks[0][1]
    at = bids / (bids + asks) * cells - 0.5
    cell = min(max(int(at), 0), cells - 2)
    return cell, at - cell


def _read(row: Sequence[float], cell: int, part: float) -> float:
    return row[cell] + part * (row[cell + 1] - row[cell])


class Forecasts:
    def __init__(self, books: Mapping[str, Book]) -> None:
        self._books = books
        self._drifts: dict[str, dict[str, Drift]] = {}
        """By follower, then leader."""
        self._last_traded = ""
        self._outdated: dict[str, Book] = {}
        """The books that a trade in another future has moved, if no newer one has come."""

    def on_drift(self, drift: Drift) -> None:
        by_leader = self._drifts.setdefault(drift.follower, {})
        if drift.moves and drift.leader in self._books:
            by_leader[drift.leader] = drift
        else:
            by_leader.pop(drift.leader, None)

    def on_trade(self, trade: Trade) -> None:
        self._last_traded = trade.symbol
        for follower, by_leader in self._drifts.items():
            if trade.symbol in by_leader and follower in self._books:
                self._outdated[follower] = self._books[follower]

    def _is_current(self, symbol: str) -> bool:
        book = self._books[symbol]
        return bool(book.bids and book.asks) and book is not self._outdated.get(symbol)

    def _usable(self, symbol: str) -> list[Drift]:
        drifts = self._drifts.get(symbol, {})
        return list(drifts.values()) if all(map(self._is_current, (symbol, *drifts))) else []

    def expected_move(self, symbol: str) -> float | None:
        drifts = self._usable(symbol)
        moves = [_read(d.moves, *_place(self._books[d.leader], len(d.moves))) for d in drifts]
        return sum(moves) / len(moves) if moves else None

    def worth(self, symbol: str) -> float | None:
        book, drifts, extra = self._books[symbol], self._usable(symbol), 0.0
        for drift in drifts:
            table = drift.holds[self._last_traded == drift.leader]
            cell, part = _place(book, len(table))
            leader = _place(self._books[drift.leader], len(table))
            extra += _read([_read(row, *leader) for row in table[cell : cell + 2]], 0, part)
        return (book.micro or 0.0) + extra / len(drifts) if drifts else None
