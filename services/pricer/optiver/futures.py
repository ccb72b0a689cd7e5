"""Optiver: a future is worth its micro price, plus what the last trade in another implies.

For each ordered pair, the follower's move is fitted as gain x shift x size ** exponent, where the
shift is what the trade would do to the leader's own micro price. Gain, sign and exponent are all
learned. The gain is a weighted median, so a jump that no trade explains does not bend it.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from msgspec import Struct

from services.core.actor import MS, SECOND
from services.core.instruments import Instruments
from services.core.journal import Journal
from services.core.messages import Book, Impact, Message, Trade

LEAST_SAMPLES, MOST_SAMPLES = 3, 120
JOURNALLED_SAMPLES = 2_000
LEAST_SHIFT_TICKS = 0.01
"""Under this, the rounding of book volumes drowns the effect."""
REFIT_EVERY = 8
REFIT_PAUSE_NS = 50 * MS
"""So that a flood of trades cannot keep a core busy with fitting."""
SURPRISES, OF_THE_LAST = 6, 8
"""So many moves that a sure fit did not foresee mean that the market has changed."""
EXPONENT_STEP, HIGHEST_EXPONENT = 0.05, 1.5
LONGEST_WAIT_NS = 5 * SECOND


class Sample(NamedTuple):
    shift: float
    size: int
    move: float


class Line(NamedTuple):
    gain: float
    error: float
    exponent: float
    misses: list[float]
    """How far each sample lies from it, in ticks."""


def _line(samples: Sequence[Sample], exponent: float) -> Line:
    points = [(shift * math.pow(size, exponent), move) for shift, size, move in samples]
    count = len(points)
    # Big trades say more, but no single one may decide.
    heaviest = sorted([abs(x) for x, _ in points])[(count - 1) * 4 // 5]
    gains = sorted([(y / x, min(abs(x), heaviest)) for x, y in points])
    weights = list(accumulate([weight for _, weight in gains]))
    half, two_sigmas = weights[-1] / 2, math.hypot(*[weight for _, weight in gains])
    low, gain, high = (
        gains[min(bisect_left(weights, half + n * two_sigmas), count - 1)][0] for n in (-1, 0, 1)
    )
    # A handful of samples can agree by luck, so their spread counts for more.
    error = max(high - gain, gain - low) / 2 * (1 + 20 / count**2)
    return Line(gain, error, exponent, [abs(y - gain * x) for x, y in points])


class Fit:
    def __init__(self, leader: str, follower: str) -> None:
        self.pair = leader, follower
        self.samples: deque[Sample] = deque(maxlen=MOST_SAMPLES)
        self.impact: Impact | None = None
        self.exponent = 0.5
        """Where the search begins."""
        self._usual_miss = 0.0
        self._surprises: deque[bool] = deque(maxlen=OF_THE_LAST)
        self._unfitted = self._fitted_ns = 0

    def add(self, sample: Sample, at_ns: int) -> bool:
        """Return whether there is a new `impact`."""
        self.samples.append(sample)
        self._unfitted += 1
        self._surprises.append(self._is_surprise(sample))
        if sum(self._surprises) >= SURPRISES:
            self.samples = deque(list(self.samples)[-SURPRISES:], MOST_SAMPLES)
            self._surprises.clear()
        too_soon = self._unfitted < REFIT_EVERY or at_ns - self._fitted_ns < REFIT_PAUSE_NS
        if too_soon and len(self.samples) > 3 * REFIT_EVERY:
            return False
        self._fitted_ns = at_ns
        return self.refit()

    def _is_surprise(self, sample: Sample) -> bool:
        if not self.impact or abs(self.impact.gain) < 4 * self.impact.error:
            return False
        foreseen = self.impact.gain * sample.shift * math.pow(sample.size, self.exponent)
        return abs(sample.move - foreseen) > 0.2 * abs(foreseen) + 4 * self._usual_miss

    def refit(self) -> bool:
        samples = list(self.samples)
        if len(samples) < LEAST_SAMPLES:
            return False
        line = _line(samples, self.exponent)
        if len(samples) > LEAST_SAMPLES + 1 and abs(line.gain) > 2 * line.error:
            line = self._best_exponent(samples, line)
        self.exponent, self._unfitted = line.exponent, 0
        self._usual_miss = sorted(line.misses)[len(samples) // 2]
        self.impact = Impact(*self.pair, line.gain, line.error, line.exponent)
        return True

    @staticmethod
    def _best_exponent(samples: Sequence[Sample], line: Line) -> Line:
        """Walk up or down for as long as the fit gets better by more than luck would make it."""
        for step in (EXPONENT_STEP, -EXPONENT_STEP):
            while 0 <= (exponent := round(line.exponent + step, 6)) <= HIGHEST_EXPONENT:
                other = _line(samples, exponent)
                if sum(other.misses) >= sum(line.misses) * (1 - 0.5 / len(samples)):
                    break
                line = other
        return line


class Memory(Struct, array_like=True):
    fits: list[tuple[str, str, float, list[Sample]]] = []
    """(leader, follower, exponent, the latest samples)."""


class Pending(NamedTuple):
    """A trade whose effect on one follower has yet to show."""

    fit: Fit
    leader: Book
    trade: Trade
    at_ns: int
    telling: bool
    """Whether both books were up to date, so that the move is this trade's alone."""


class Futures:
    step_ticks = 0.01

    def __init__(self, instruments: Instruments, journal: Journal) -> None:
        self._symbols = tuple(instruments)
        self._journal = journal
        self._fits = {(a, b): Fit(a, b) for a in instruments for b in instruments if a != b}
        for leader, follower, exponent, samples in (journal.load(Memory) or Memory()).fits:
            if fit := self._fits.get((leader, follower)):
                fit.exponent = exponent
                fit.samples.extend(samples)
                fit.refit()
        self._refitted: dict[Fit, None] = {}
        self._saved_ns = self._trade_ns = 0
        self.reset()

    def reset(self) -> None:
        self._books: dict[str, Book] = {}
        self._pending: dict[str, Pending] = {}
        self._stale: set[str] = set()
        """The books that have missed an update."""
        self._dirty = dict.fromkeys(self._symbols)

    def on_trade(self, trade: Trade, at_ns: int) -> None:
        paused = self._trade_ns and at_ns - self._trade_ns > LONGEST_WAIT_NS
        self._trade_ns = at_ns
        self._stale.update(self._books if paused else self._pending)
        self._dirty.update(dict.fromkeys(self._pending))
        self._pending.clear()
        if book := self._books.get(trade.symbol):
            for follower in self._books:
                if fit := self._fits.get((trade.symbol, follower)):
                    telling = self._stale.isdisjoint(fit.pair)
                    self._pending[follower] = Pending(fit, book, trade, at_ns, telling)
                    self._dirty[follower] = None

    def on_book(self, book: Book, at_ns: int) -> None:
        symbol = book.symbol
        before, pending = self._books.pop(symbol, None), self._pending.pop(symbol, None)
        self._stale.discard(symbol)
        self._dirty[symbol] = None
        if (micro := book.micro) is None:
            return
        self._books[symbol] = book
        if before and pending and pending.telling and at_ns - pending.at_ns < LONGEST_WAIT_NS:
            fit, leader, trade, *_ = pending
            shift = Impact.shift(leader, trade.side, trade.size)
            sample = Sample(shift, trade.size, micro - (before.micro or 0))
            if abs(shift) >= LEAST_SHIFT_TICKS and fit.add(sample, at_ns):
                self._refitted[fit] = None
                self._save(at_ns)

    def _save(self, at_ns: int) -> None:
        if at_ns - self._saved_ns > SECOND:
            self._saved_ns = at_ns
            fits = [fit for fit in self._fits.values() if fit.impact]
            fits = fits[: JOURNALLED_SAMPLES // MOST_SAMPLES]
            self._journal.save(Memory([(*f.pair, f.exponent, list(f.samples)) for f in fits]))

    def changed(self) -> Iterator[tuple[str, float | None, float, float | None]]:
        dirty, self._dirty = self._dirty, {}
        for symbol in dirty:
            book = self._books.get(symbol)
            if book is None:
                yield symbol, None, 0.0, None
                continue
            value, sigma = book.micro or 0.0, (book.asks[0][0] - book.bids[0][0]) / 2
            if (pending := self._pending.get(symbol)) and (impact := pending.fit.impact):
                move = impact.move(pending.leader, pending.trade.side, pending.trade.size)
                value += move
                sigma = math.hypot(sigma, move and move * impact.error / impact.gain)
            yield symbol, value, sigma, book.mid

    def findings(self, everything: bool) -> list[Message]:
        fits: Iterable[Fit] = self._fits.values()
        if not everything:
            fits, self._refitted = self._refitted, {}
        return [fit.impact for fit in fits if fit.impact]
