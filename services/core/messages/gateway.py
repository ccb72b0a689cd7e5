"""What the gateway says: the market, our orders, and what we hold."""

import math
from collections.abc import Mapping
from typing import Literal

from services.core.instruments import Instrument
from services.core.ledger import Holding
from services.core.messages.common import (
    BUY,
    Part,
    Tagged,
    Trace,
)

ESTIMATED = "estimated"
"""The reason of an `Adjustment` that books an unanswered order, or takes that back."""
LIKELY_SIGMAS = 3.5
"""The truth lies further from an estimate about once in 2,000 looks."""

Levels = tuple[tuple[int, int], ...]
Origin = Literal["quote", "take", "trigger", "convert"]


class Session(Tagged, frozen=True):
    """The state of the link. When it is not `connected`, all books and orders are void."""

    round: int = 0
    """When the round began, which also identifies it. 0 before the first."""
    connected: bool = False
    open: tuple[str, ...] = ()
    ended: bool = False
    stamp: int = 0
    """Grows with every new link and fired trigger; see `Wants.basis`."""
    trouble: str = ""
    """What stops trading, with the cure."""
    link_ns: int = 0
    """When the link last came up or went down. A fair value from before is stale."""
    unknown: tuple[str, ...] = ()
    """Symbols that the exchange lists and the settings do not."""
    absent: tuple[str, ...] = ()
    """Symbols that the settings list and the exchange does not."""
    rejecting: dict[str, str] = {}
    """By symbol, the exchange's words, while it keeps rejecting our orders there."""
    limits: dict[str, int] = {}
    """Under `auto`, the position limits that the gateway holds now."""


class Listing(Tagged, frozen=True):
    """The venue and its instruments, so that a recording explains itself."""

    venue: str
    instruments: dict[str, Instrument]
    round_s: float = 0.0
    """The `round_length` setting."""


class Pulse(Tagged, frozen=True):
    """The heartbeat. The other services answer it with a `Lease`."""

    at_ns: int
    feed_ns: int
    """When market data last arrived."""
    old_books: tuple[str, ...] = ()
    """In a snapshot: the symbols whose book there is too old to price from."""


class Book(Tagged, frozen=True):
    """A whole book: (price, size) levels, best first."""

    symbol: str
    bids: Levels = ()
    asks: Levels = ()

    @property
    def bid(self) -> int | None:
        return self.bids[0][0] if self.bids else None

    @property
    def ask(self) -> int | None:
        return self.asks[0][0] if self.asks else None

    @property
    def mid(self) -> float | None:
        return (self.bids[0][0] + self.asks[0][0]) / 2 if self.bids and self.asks else None

    @property
    def micro(self) -> float | None:
        """The mid, leaning towards the side with less size."""
        if not (self.bids and self.asks):
            return None
        (bid, bid_size), (ask, ask_size) = self.bids[0], self.asks[0]
        return (bid * ask_size + ask * bid_size) / (bid_size + ask_size)


class Trade(Tagged, frozen=True):
    """A public trade."""

    symbol: str
    price: int
    size: int
    side: int = 0
    """The side that took liquidity; 0 where the venue does not say."""


class FeedGap(Tagged, frozen=True):
    """Optiver: the kernel had no room for this many datagrams of the feed, and dropped them."""

    datagrams: int


class Order(Tagged, frozen=True):
    """An order or convert that was sent. In a snapshot, `size` is what is left of it."""

    id: int
    strategy: str
    symbol: str
    side: int
    price: int
    size: int
    origin: Origin
    sent_ns: int
    trace: Trace
    action: int = 0
    """The id of the `Action` behind it, if there is one."""


class Acked(Tagged, frozen=True):
    """ETC accepted an order that came from an `Action`."""

    order: int


class Dropped(Tagged, frozen=True):
    """The gateway will never send this `Action`; `code` says why."""

    action: int
    strategy: str
    symbol: str
    code: str


class Cancel(Tagged, frozen=True):
    """A cancel that was sent. The order can fill until its `Out`."""

    order: int


class Out(Tagged, frozen=True):
    """An order is finished: filled, cancelled, missed or, with a `reason`, rejected or lost."""

    order: int
    strategy: str
    symbol: str
    side: int
    price: int
    size: int
    filled: int
    reason: str = ""


class Fill(Tagged, frozen=True):
    """One of our trades. (`round`, `entry`) identifies it, should it be said twice."""

    round: int
    entry: int
    at_ns: int
    order: int
    strategy: str
    symbol: str
    side: int
    price: int
    size: int
    cash_micros: int


class Converted(Tagged, frozen=True):
    """A convert that the exchange accepted; its cash is the fee."""

    round: int
    entry: int
    at_ns: int
    strategy: str
    symbol: str
    shares: dict[str, int]
    cash_micros: int


class Adjustment(Tagged, frozen=True):
    """A change to positions or cash that no fill we saw explains."""

    round: int
    entry: int
    at_ns: int
    reason: str
    shares: dict[str, int]
    cash_micros: int
    strategy: str = ""
    """Whose order it was, if the reason is `ESTIMATED`."""


class Estimate(Part, frozen=True):
    """How far a position may be off, when unanswered orders were booked at their best estimate."""

    variance: float = 0.0
    """Of the position, in shares squared."""
    price: float = 0.0
    price_variance: float = 0.0
    """The mean and the variance of those orders' prices, in ticks, weighted as in `variance`."""


class Account(Tagged, frozen=True):
    """What we hold this round. It follows every fill, so no reader adds fills up."""

    round: int = 0
    total: Holding = Holding()
    strategies: dict[str, Holding] = {}
    doubt: dict[str, tuple[int, int]] = {}
    """By symbol, the shares that unanswered orders may have (sold, bought), beyond `total`."""
    estimates: dict[str, Estimate] = {}

    def doubted(self, symbol: str, side: int) -> int:
        return self.doubt.get(symbol, (0, 0))[side == BUY]

    def likely(self, symbol: str) -> tuple[int, int]:
        """The lowest and highest position that is at all likely. `doubt` gives the possible."""
        position, estimate = self.total.position(symbol), self.estimates.get(symbol)
        sold, bought = self.doubt.get(symbol, (0, 0))
        if estimate:
            most = math.ceil(LIKELY_SIGMAS * math.sqrt(estimate.variance))
            sold, bought = min(sold, most), min(bought, most)
        return position - sold, position + bought


class Fired(Tagged, frozen=True):
    """A trigger fired. It stays off until its strategy's `Wants.basis` reaches this `stamp`."""

    strategy: str
    symbol: str
    stamp: int


def booked(account: Account, strategy: str, shares: Mapping[str, int], cash_micros: int) -> Account:
    """`account` after one ledger entry."""
    own = account.strategies.get(strategy, Holding()).plus(shares, cash_micros)
    total = account.total.plus(shares, cash_micros)
    strategies = account.strategies | {strategy: own}
    return Account(account.round, total, strategies, account.doubt, account.estimates)
