"""One symbol's book as it would be without us: our own orders are no evidence of its value.

Our resting orders are taken out. A level that we took is remembered as still there, since its
owner never changed their mind, until the book says otherwise.
"""

from dataclasses import dataclass

from services.core.messages import BUY, SELL, Book, Fill, Levels, Order

ECHO_S = 0.25
"""For this long after an order of ours comes or goes, a change at its price is put down to that."""
TAKEN_S = 10.0
"""A level that we took is forgotten after this long. Few orders would have rested longer."""
SHOWN_LEVELS = 15
"""The rules cut a book to this many prices a side."""
MOST_ECHOES = 64
"""With more prices than this, those that are over are dropped."""

Change = tuple[int, int, int]
"""The side, the price, and the shares that came or, if negative, went."""


@dataclass(slots=True)
class _Own:
    side: int
    price: int
    left: int
    taking: bool


class OutsideBook:
    def __init__(self, symbol: str) -> None:
        self.bid: int | None = None
        self.ask: int | None = None
        self.book = Book(symbol)
        self._orders: dict[int, _Own] = {}
        self._shares: dict[int, dict[int, int]] = {BUY: {}, SELL: {}}
        """What we have in the book, by side and price."""
        self._unshown: dict[int, int] = {}
        """By price, the shares that we have just sent and no book has shown yet."""
        self._echoes: dict[int, float] = {}
        """By price, until when a change there is our own doing."""
        self._quiet_s = 0.0
        """When the last of those ends."""
        self._taken: dict[int, tuple[int, float]] = {}
        """By side of the book, the best price that we took, and until when it counts."""

    def on_book(self, book: Book, now_s: float) -> list[Change]:
        """Return what other people changed."""
        before, self.book = self.book, book
        changes: list[Change] = []
        if book.bids != before.bids:
            self._compare(BUY, book.bids, before.bids, now_s, changes)
        if book.asks != before.asks:
            self._compare(SELL, book.asks, before.asks, now_s, changes)
        self.bid = _best(book.bids, self._shares[BUY])
        self.ask = _best(book.asks, self._shares[SELL])
        return changes

    def _compare(
        self, side: int, new: Levels, old: Levels, now_s: float, changes: list[Change]
    ) -> None:
        gone, echoes = dict(old), self._echoes
        for price, size in new:
            if more := size - gone.pop(price, 0):
                if echoes.get(price, 0.0) > now_s:
                    more = max(0, more - self._unshown.pop(price, 0)) if more > 0 else 0
                # A full book shows one more level when a better one goes, which is nothing new.
                if more and not (len(old) >= SHOWN_LEVELS and side * (old[-1][0] - price) > 0):
                    changes.append((side, price, more))
        for price, size in gone.items():
            if echoes.get(price, 0.0) <= now_s:
                changes.append((side, price, -size))

    def on_order(self, order: Order, now_s: float) -> None:
        facing = self.ask if order.side == BUY else self.bid
        crosses = facing is not None and order.side * (order.price - facing) >= 0
        own = _Own(order.side, order.price, 0, crosses or order.origin == "trigger")
        self._orders[order.id] = own
        earlier = self._unshown.get(order.price, 0) * (self._echoes.get(order.price, 0.0) > now_s)
        self._unshown[order.price] = earlier + order.size
        self._resize(own, order.size, now_s)

    def on_fill(self, fill: Fill, now_s: float) -> bool:
        """Return whether somebody came to us, as opposed to our taking what was there."""
        own = self._orders.get(fill.order)
        if own is None:
            return False
        self._resize(own, -fill.size, now_s)
        if not own.taking:
            return True
        self._echoes[fill.price] = self._quiet_s
        best, until_s = self._taken.get(-own.side, (fill.price, 0.0))
        if until_s < now_s or own.side * (fill.price - best) < 0:
            best = fill.price
        self._taken[-own.side] = (best, now_s + TAKEN_S)
        return False

    def on_out(self, order_id: int, now_s: float) -> None:
        if own := self._orders.pop(order_id, None):
            self._resize(own, -own.left, now_s)

    def _resize(self, own: _Own, change: int, now_s: float) -> None:
        own.left += change
        shares = self._shares[own.side]
        shares[own.price] = shares.get(own.price, 0) + change
        if shares[own.price] <= 0:
            del shares[own.price]
        self._echoes[own.price] = self._quiet_s = now_s + ECHO_S
        if len(self._echoes) > MOST_ECHOES:
            self._echoes = {price: s for price, s in self._echoes.items() if s > now_s}
            self._unshown = {p: n for p, n in self._unshown.items() if p in self._echoes}

    def is_ours(self, price: int, now_s: float) -> bool:
        """Whether a trade at this price is likely to be one of our own."""
        return self._echoes.get(price, 0.0) > now_s or any(
            price in shares for shares in self._shares.values()
        )

    def forget_taken(self) -> None:
        """After a jump, the owners of the levels that we took would have changed their minds."""
        self._taken.clear()

    def touch(self, now_s: float) -> tuple[int | None, int | None]:
        """The best bid and ask, with the holes that we made filled in."""
        if not self._taken:
            return self.bid, self.ask
        bid = self._mended(BUY, self.bid, self.ask, now_s)
        ask = self._mended(SELL, self.ask, self.bid, now_s)
        if bid is not None and ask is not None and bid >= ask:  # the price moved between two takes
            self._taken.clear()
            return self.bid, self.ask
        return bid, ask

    def _mended(self, side: int, best: int | None, facing: int | None, now_s: float) -> int | None:
        if side not in self._taken:
            return best
        price, until_s = self._taken[side]
        refilled = best is not None and side * (best - price) >= 0
        passed = facing is not None and side * (price - facing) >= 0
        if passed or now_s > until_s or (refilled and now_s >= self._quiet_s):
            del self._taken[side]
            return best
        return best if refilled else price


def _best(levels: Levels, ours: dict[int, int]) -> int | None:
    for price, size in levels:
        if size > ours.get(price, 0):
            return price
    return None
