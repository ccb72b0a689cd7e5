"""Keeps the account and the order ids, and journals both before anyone hears of a change."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from services.core.journal import Journal
from services.core.messages import (
    BUY,
    ESTIMATED,
    SELL,
    Account,
    Adjustment,
    Converted,
    Entry,
    Estimate,
    Fill,
    booked,
)
from services.gateway.outbox import Outbox

NOBODY = ""
"""Owns what no strategy's order explains."""
ID_BLOCK = 10_000
LAST_ID = 2**31 - 1
MAX_REPEATED_ENTRIES = 500


class Checkpoint(Struct, array_like=True):
    account: Account = Account()
    ended: bool = False
    entries: int = 0
    free_id: int = 1
    symbols: tuple[str, ...] = ()
    latest: tuple[Entry, ...] = ()
    """The entries of the last step. We may have died before saying them, so they are said again."""
    answered: tuple[int, ...] = ()
    """Optiver: what was settled in the last step, and may still be marked in the journal."""
    adjusted: tuple[Adjustment, ...] = ()
    """This round's latest, for `status`."""


class Bookkeeper:
    def __init__(self, journal: Journal, symbols: tuple[str, ...], outbox: Outbox) -> None:
        self.recovered = before = journal.load(Checkpoint) or Checkpoint()
        self.account = before.account
        self.ended = before.ended
        self.adjusted = before.adjusted
        self.answered: list[int] = []
        self._journal = journal
        self._symbols = symbols
        self._outbox = outbox
        self._entries = before.entries
        self._next_id = self._free_id = before.free_id
        self._latest: list[Entry] = []
        self._changed = False
        outbox.funnel.begin_round(self.account.round)
        for entry in before.latest:
            self._say(entry)

    def new_id(self) -> int:
        """Ids are journalled a block ahead, so that no restart gives one out twice."""
        if self._next_id >= self._free_id:
            if self._next_id + ID_BLOCK > LAST_ID:
                self._next_id = 1
            self._free_id = self._next_id + ID_BLOCK
            self._save()
        self._next_id += 1
        return self._next_id - 1

    def begin_round(self, now_ns: int) -> None:
        self.account = Account(max(now_ns, self.account.round + 1))
        self._entries, self.ended, self.adjusted, self._changed = 0, False, (), True
        self._outbox.funnel.begin_round(self.account.round)

    def set_ended(self, ended: bool) -> None:
        self._changed |= ended != self.ended
        self.ended = ended

    def _say(self, entry: Entry) -> None:
        self._latest.append(entry)
        self._outbox.put(entry)
        self._changed = True

    def _book(self, strategy: str, shares: Mapping[str, int], cash_micros: int) -> tuple[int, int]:
        self.account = booked(self.account, strategy, shares, cash_micros)
        self._entries += 1
        return self.account.round, self._entries

    def fill(
        self,
        now_ns: int,
        order_id: int,
        strategy: str,
        symbol: str,
        side: int,
        price: int,
        size: int,
        price_micros: int,
    ) -> None:
        cash = -side * size * price_micros
        key = self._book(strategy, {symbol: side * size}, cash)
        self._say(Fill(*key, now_ns, order_id, strategy, symbol, side, price, size, cash))
        if strategy:
            self._outbox.funnel.count(strategy, "fills")

    def convert(
        self, now_ns: int, strategy: str, symbol: str, legs: dict[str, int], fee_micros: int
    ) -> None:
        key = self._book(strategy, legs, -fee_micros)
        self._say(Converted(*key, now_ns, strategy, symbol, legs, -fee_micros))

    def adjust(self, now_ns: int, reason: str, shares: dict[str, int], cash_micros: int) -> None:
        key = self._book(NOBODY, shares, cash_micros)
        self.adjusted = (*self.adjusted[-2:], Adjustment(*key, now_ns, reason, shares, cash_micros))
        self._say(self.adjusted[-1])

    def estimate(
        self, now_ns: int, strategy: str, shares: dict[str, int], cash_micros: int
    ) -> None:
        """Book what an unanswered order probably traded, or take that back."""
        key = self._book(strategy, shares, cash_micros)
        self._say(Adjustment(*key, now_ns, ESTIMATED, shares, cash_micros, strategy))

    def set_estimate(self, symbol: str, estimate: Estimate) -> None:
        self.account = replace(self.account, estimates=self.account.estimates | {symbol: estimate})
        self._changed = True

    def doubt(self, symbol: str, side: int, shares: int) -> None:
        """Add to, or with a negative number take from, what unanswered orders may have traded."""
        sides = list(self.account.doubt.get(symbol, (0, 0)))
        sides[side == BUY] = max(0, sides[side == BUY] + shares)
        doubt = self.account.doubt | {symbol: (sides[0], sides[1])}
        self.account = replace(self.account, doubt={s: d for s, d in doubt.items() if any(d)})
        self._changed = True

    def clear_doubt(self, symbol: str) -> None:
        for side in (BUY, SELL):
            self.doubt(symbol, side, -self.account.doubted(symbol, side))
        estimates = {s: each for s, each in self.account.estimates.items() if s != symbol}
        self.account = replace(self.account, estimates=estimates)

    def _save(self) -> None:
        latest = tuple(self._latest[-MAX_REPEATED_ENTRIES:])
        counters = (self.ended, self._entries, self._free_id, self._symbols)
        answered = tuple(self.answered)
        self._journal.save(Checkpoint(self.account, *counters, latest, answered, self.adjusted))

    def commit(self) -> None:
        """End a step."""
        if self._changed:
            self._save()
            self._outbox.put(self.account)
            self._latest.clear()
            self._changed = False
