"""Optiver: a future is worth its micro price, plus what the last trade in another implies.

For each ordered pair, the follower's next move is regressed on the leader's trade pressure, so
neither the size nor the sign of the effect is assumed. The fit is journalled across restarts.
"""

import math
from collections.abc import Iterator

from msgspec import Struct

from services.core.actor import SECOND
from services.core.instruments import Instruments
from services.core.journal import Journal
from services.core.messages import Book, Impact, Message, Trade

MEMORY = 0.99
LEAST_SAMPLES = 3
LONGEST_WAIT_NS = 5 * SECOND


class Fit(Struct, array_like=True):
    """Sums for a line through the origin, with old samples fading."""

    leader: str
    follower: str
    count: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0

    def add(self, x: float, y: float) -> None:
        self.count = MEMORY * self.count + 1
        self.xx = MEMORY * self.xx + x * x
        self.xy = MEMORY * self.xy + x * y
        self.yy = MEMORY * self.yy + y * y

    def impact(self) -> Impact | None:
        if self.count < LEAST_SAMPLES - 0.5 or not self.xx:
            return None
        gain = self.xy / self.xx
        noise = max(0.0, self.yy - gain * self.xy) / (self.count - 1)
        return Impact(self.leader, self.follower, gain, math.sqrt(noise / self.xx))


class Memory(Struct, array_like=True):
    fits: tuple[Fit, ...] = ()


class Futures:
    step_ticks = 0.01

    def __init__(self, instruments: Instruments, journal: Journal) -> None:
        self._symbols = tuple(instruments)
        self._journal = journal
        self._fits = {(a, b): Fit(a, b) for a in instruments for b in instruments if a != b}
        for fit in (journal.load(Memory) or Memory()).fits:
            if (fit.leader, fit.follower) in self._fits:
                self._fits[fit.leader, fit.follower] = fit
        self._refitted: dict[tuple[str, str], None] = {}
        self._saved_ns = 0
        self.reset()

    def reset(self) -> None:
        self._books: dict[str, Book] = {}
        self._pending: dict[str, tuple[Fit, float, int]] = {}
        """By follower: the trade whose effect has yet to show."""
        self._dirty = dict.fromkeys(self._symbols)

    def on_trade(self, trade: Trade, at_ns: int) -> None:
        self._dirty.update(dict.fromkeys(self._pending))
        self._pending.clear()
        if book := self._books.get(trade.symbol):
            pressure = Impact.pressure(book, trade.side, trade.size)
            for follower in self._books.keys() - {trade.symbol}:
                self._pending[follower] = (self._fits[trade.symbol, follower], pressure, at_ns)
            self._dirty.update(dict.fromkeys(s for s in self._symbols if s in self._pending))

    def on_book(self, book: Book, at_ns: int) -> None:
        symbol = book.symbol
        before, pending = self._books.pop(symbol, None), self._pending.pop(symbol, None)
        self._dirty[symbol] = None
        if (micro := book.micro) is None:
            return
        self._books[symbol] = book
        if before and pending and at_ns - pending[2] < LONGEST_WAIT_NS:
            fit, pressure, _ = pending
            fit.add(pressure, micro - (before.micro or 0))
            self._refitted[fit.leader, symbol] = None
            if at_ns - self._saved_ns > SECOND:
                self._saved_ns = at_ns
                self._journal.save(Memory(tuple(self._fits.values())))

    def changed(self) -> Iterator[tuple[str, float | None, float, float | None]]:
        dirty, self._dirty = self._dirty, {}
        for symbol in dirty:
            book = self._books.get(symbol)
            if book is None:
                yield symbol, None, 0.0, None
                continue
            value, sigma = book.micro or 0.0, (book.asks[0][0] - book.bids[0][0]) / 2
            if (pending := self._pending.get(symbol)) and (impact := pending[0].impact()):
                value += impact.gain * pending[1]
                sigma = math.hypot(sigma, impact.error * pending[1])
            yield symbol, value, sigma, book.mid

    def findings(self, everything: bool) -> list[Message]:
        pairs = list(self._fits if everything else self._refitted)
        if not everything:
            self._refitted.clear()
        return [impact for pair in pairs if (impact := self._fits[pair].impact())]
