"""Everything that a service says on the bus.

Prices are ticks, `_micros` are millionths of the currency, and `_ns` are on the bot's clock.
A message is stored as its name followed by its fields in order, so a released message may only
gain fields at its end, with defaults.
"""

import math
from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from services.core.arguments import number
from services.core.instruments import Instrument
from services.core.ledger import Holding

BUY = 1
SELL = -1
ANY_PRICE = 2**40
ESTIMATED = "estimated"
"""The reason of an `Adjustment` that books an unanswered order, or takes that back."""
LIKELY_SIGMAS = 3.5
"""The truth lies further from an estimate about once in 2,000 looks."""

Levels = tuple[tuple[int, int], ...]
Origin = Literal["quote", "take", "trigger", "convert"]
Verdict = Literal["dropped", "cut", "refused", "rejected"]


class Tagged(Struct, frozen=True, array_like=True, tag=True, gc=False):
    """Goes over the bus under its class name."""


class Part(Struct, frozen=True, array_like=True, gc=False):
    """Goes over the bus inside a message."""


class Trace(Part, frozen=True):
    """When the event behind an order arrived, and when each stage had it. 0: stage not passed."""

    event_ns: int = 0
    priced_ns: int = 0
    decided_ns: int = 0
    approved_ns: int = 0

    def stages_ns(self, sent_ns: int) -> list[int | None]:
        """What pricer, strategy, risk and gateway each added, the hop to it included."""
        stages: list[int | None] = []
        before_ns = self.event_ns
        for at_ns in (self.priced_ns, self.decided_ns, self.approved_ns, sent_ns):
            stages.append(at_ns - before_ns if at_ns else None)
            before_ns = at_ns or before_ns
        return stages


# --- The gateway says ---------------------------------------------------------------------------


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
    """A trigger fired. It stays off until its strategy has seen this `stamp`."""

    strategy: str
    symbol: str
    stamp: int


# --- The pricer says ----------------------------------------------------------------------------


class Fair(Tagged, frozen=True):
    """A fair value and its standard deviation in ticks; `value` is None while there is none."""

    symbol: str
    value: float | None
    sigma: float = 0.0
    mark: float | None = None
    """What a position is valued at."""
    trace: Trace = Trace()
    blind: str = ""
    """Why there is no value: closed, silent, no_book, one_sided or crossed."""
    cause: str = ""
    """The symbol that `blind` is about: this one, or a leg that it is priced from."""
    bounds: tuple[float, float] | None = None
    """While `mark` is a guess: the least and the most that the symbol may well be worth."""


class Impact(Tagged, frozen=True):
    """How trades in `leader` move `follower`, as fitted so far."""

    leader: str
    follower: str
    gain: float
    error: float
    """The standard error of `gain`."""
    exponent: float = 0.5
    """The power of the trade's size in the move."""

    @staticmethod
    def shift(book: Book, side: int, size: int) -> float:
        """The ticks that a trade would move its own book's micro price."""
        (bid, bid_size), (ask, ask_size) = book.bids[0], book.asks[0]
        hit, spared = (ask_size, bid_size) if side == BUY else (bid_size, ask_size)
        return (
            side * (ask - bid) * (spared / (spared + max(1, hit - size)) - spared / (spared + hit))
        )

    def move(self, book: Book, side: int, size: int) -> float:
        """The ticks that the follower should move after such a trade on the leader's `book`."""
        return self.gain * self.shift(book, side, size) * math.pow(size, self.exponent)

    def least_size(self, book: Book, side: int, ticks: float) -> int | None:
        """The smallest trade on `book` that moves the follower `ticks`, up or down, if any does."""
        (bid, bid_size), (ask, ask_size) = book.bids[0], book.asks[0]
        hit, spared = (ask_size, bid_size) if side == BUY else (bid_size, ask_size)
        if ticks <= 0:
            return 1
        if abs(self.move(book, side, hit)) < ticks:
            return None
        # Newton's method on size ** (1 + exponent) = k * (depth - size), from above.
        depth = hit + spared
        k = ticks * depth / abs(self.gain * spared * (ask - bid))
        size = min(hit, math.pow(k * depth, 1 / (1 + self.exponent)))
        for _ in range(4):
            power = math.pow(size, self.exponent)
            size -= (size * power - k * (depth - size)) / ((1 + self.exponent) * power + k)
        return max(1, math.ceil(size))


class Drift(Tagged, frozen=True):
    """What the imbalance of the `leader`'s book foretells for `follower`, as learnt so far."""

    leader: str
    follower: str
    moves: tuple[float, ...] = ()
    """The ticks expected at the leader's next trade, as its bids go from none of its volume to all.
    Empty while nothing is known."""
    holds: tuple[tuple[tuple[float, ...], ...], ...] = ()
    """What holding the follower is worth above its micro price, in ticks: by who traded last
    (follower, leader), then the follower's share of bids, then the leader's."""


# --- The strategy says, and risk repeats what it approves ---------------------------------------


class Quote(Part, frozen=True):
    """Keep `size` resting at `price`, as far as fills cannot take the position past `up_to`."""

    side: int
    price: int
    size: int
    up_to: int | None = None


class When(Part, frozen=True):
    """The event that fires a trigger. Make one with `bid`, `ask`, `trade` or `fill`."""

    on: Literal["book", "trade", "fill"]
    symbol: str
    side: int
    low: int = -ANY_PRICE
    high: int = ANY_PRICE
    min_size: int = 1
    ratio: float = 1.0

    @staticmethod
    def bid(symbol: str, at_least: float = -ANY_PRICE, at_most: float = ANY_PRICE) -> "When":
        """The best bid is within these prices."""
        return When("book", symbol, BUY, *_between(at_least, at_most))

    @staticmethod
    def ask(symbol: str, at_least: float = -ANY_PRICE, at_most: float = ANY_PRICE) -> "When":
        """The best ask is within these prices."""
        return When("book", symbol, SELL, *_between(at_least, at_most))

    @staticmethod
    def trade(
        symbol: str,
        side: int = 0,
        min_size: float = 1,
        at_least: float = -ANY_PRICE,
        at_most: float = ANY_PRICE,
    ) -> "When":
        """Someone trades `min_size` or more. Only Optiver tells the taker's `side`; 0 is either."""
        least = tick_above(number("min_size", min_size))
        return When("trade", symbol, side, *_between(at_least, at_most), least)

    @staticmethod
    def fill(symbol: str, side: int, ratio: float = 1.0) -> "When":
        """An order of this strategy fills. The trigger's order is `ratio` times that fill."""
        return When("fill", symbol, side, ratio=number("ratio", ratio))


class Trigger(Part, frozen=True):
    """On `when`, take up to `size` at `price` or better; size 0 pulls the quotes on `side`."""

    when: When
    side: int
    price: int
    size: int
    up_to: int | None = None
    level: int = 0


class Wants(Tagged, frozen=True):
    """All that one strategy wants standing in one symbol. It replaces the last such message."""

    strategy: str
    symbol: str
    quotes: tuple[Quote, ...] = ()
    triggers: tuple[Trigger, ...] = ()
    basis: int = 0
    """The latest gateway stamp that the strategy had seen. Older than the link: ignored."""
    trace: Trace = Trace()
    keep: tuple[int, ...] = ()
    """The `Action`s whose orders stay in the book. Any other is cancelled once it is acked."""


class Action(Tagged, frozen=True):
    """A take or, with no price, a convert. It happens at most once, and not after its deadline."""

    id: int
    strategy: str
    symbol: str
    side: int
    price: int | None
    size: int
    deadline_ns: int
    basis: int = 0
    trace: Trace = Trace()
    whole: bool = False
    """Send all of it or none, where a take is otherwise cut to fit the limits."""


class Lease(Tagged, frozen=True):
    """What this service has said so far holds until then."""

    until_ns: int
    instruments: int = 0
    """A digest of its instruments. Services that differ in this do not trade."""


class Plot(Tagged, frozen=True):
    """A value that a strategy wants drawn; with a `symbol`, it belongs to that one."""

    strategy: str
    name: str
    value: float
    symbol: str | None = None
    at_ns: int = 0
    """When it was plotted: it is said later, out of the way of orders. 0: the frame's time."""


class Log(Tagged, frozen=True):
    """A line from a strategy or bot, or a warning or an error about one."""

    strategy: str
    text: str
    level: Literal["info", "warning", "error"] = "info"
    at_ns: int = 0
    """As for a `Plot`."""


class Reason(Part, frozen=True):
    """Why `count` intents or orders went no further, as a code and in a sentence."""

    verdict: Verdict
    code: str
    count: int
    sentence: str


class Funnel(Tagged, frozen=True):
    """What one service (`stage`) did with one strategy's intents, since it started this round."""

    round: int
    strategy: str
    stage: str
    counts: dict[str, int]
    """Strategy: hooks, intents. Risk: approved. Gateway: orders, fills. Any: each verdict."""
    reasons: tuple[Reason, ...] = ()


class Roster(Tagged, frozen=True):
    """The loaded strategies with their parameters, and why any of them has stopped."""

    specs: tuple[str, ...]
    params: dict[str, dict[str, float]]
    failed: dict[str, str]
    max_position: int | Literal["auto"] | None = None
    """The one setting besides the instruments that a strategy can see."""
    version: int = 1
    """Of the rules by which the service ran them, so that a replay can follow the same."""
    bots: tuple[str, ...] = ()
    """The names in `params` that are a team's own programs, which a replay does not run."""


class Resumed(Tagged, frozen=True):
    """What a restarted strategy service took over from the one before, for replay."""

    round: int = 0
    kept: dict[str, bytes] = {}
    """By strategy, its `Kept` values."""
    takes_ns: int = 0
    converts_ns: int = 0
    """Until these times, a take or a convert from before the restart may still be sent."""


# --- Risk says ----------------------------------------------------------------------------------


class Terms(Tagged, frozen=True):
    """The position limits that the gateway holds in the worst case, and risk's state."""

    limits: dict[str, int] = {}
    strategy_limits: dict[str, int] = {}
    halted: bool = False
    reduce_only: bool = False
    reason: str = ""
    auto: tuple[str, ...] = ()
    """The symbols whose limit is `auto`. There the booked position counts, and not the doubt."""


class Refusal(Tagged, frozen=True):
    """Risk turned an intent down: `figure` was past `limit`."""

    code: str
    strategy: str
    symbol: str
    figure: float
    limit: float
    action: int = 0
    """The id of the `Action` that was refused, and will never be sent."""


class Profit(Tagged, frozen=True):
    """This round's profit and its highest so far, in currency."""

    round: int
    pnl: float
    peak: float
    strategies: dict[str, float]
    unseen: tuple[str, ...] = ()
    """The symbols that we hold and have no price for. With any, `pnl` is a guess."""
    cautious: float | None = None
    """The profit with those at their worst, which the loss limits then go by."""


class Idle(Part, frozen=True):
    """A symbol that is not being traded, why that is, and what to do about it."""

    symbol: str
    code: str
    why: str
    cure: str


class NotTrading(Tagged, frozen=True):
    """Every symbol of the exchange that the bot is connected to and does not trade."""

    symbols: tuple[Idle, ...] = ()


# --- A person says ------------------------------------------------------------------------------


class Halt(Tagged, frozen=True):
    """To risk: halt, or resume."""

    halted: bool


class Change(Tagged, frozen=True):
    """To risk or the strategy service: give a limit or a parameter a new value."""

    name: str
    value: float


class NewCode(Tagged, frozen=True):
    """To the strategy service: load the files anew. Ask again with this `id` until it is done."""

    id: int


class Correction(Tagged, frozen=True):
    """To the gateway: the true position. The difference is booked at `price`, or at the mid."""

    symbol: str
    position: int
    price: float | None = None


# --- The envelope -------------------------------------------------------------------------------

SCHEMA = 1
Form = Literal["stream", "snapshot", "lost", "command"]


class Heard(Tagged, frozen=True):
    """What the strategy service took in at one step, for replay. Stream frames come empty."""

    at_ns: int
    frames: tuple["Frame", ...]


Entry = Fill | Converted | Adjustment
Command = Halt | Change | NewCode | Correction
_Market = Session | Listing | Pulse | Book | Trade | FeedGap
_Orders = Order | Acked | Dropped | Cancel | Out | Entry | Account | Fired
_Prices = Fair | Impact | Drift
_Intents = Wants | Action | Lease | Plot | Log | Funnel | Roster | Resumed | Heard
_Risk = Terms | Refusal | Profit | NotTrading
Message = _Market | _Orders | _Prices | _Intents | _Risk | Command


class Frame(Tagged, frozen=True):
    """The messages numbered above `after` and up to `upto` that the reader asked for."""

    source: str
    epoch: int
    after: int
    upto: int
    at_ns: int
    messages: tuple[Message, ...]
    form: Form = "stream"
    schema: int = SCHEMA


def tick_below(price: float) -> int:
    """The tick at or under `price`, forgiving floating-point noise."""
    return math.floor(price + 1e-6)


def tick_above(price: float) -> int:
    return math.ceil(price - 1e-6)


def _between(at_least: float, at_most: float) -> tuple[int, int]:
    return tick_above(number("at_least", at_least)), tick_below(number("at_most", at_most))


def booked(account: Account, strategy: str, shares: Mapping[str, int], cash_micros: int) -> Account:
    """`account` after one ledger entry."""
    own = account.strategies.get(strategy, Holding()).plus(shares, cash_micros)
    total = account.total.plus(shares, cash_micros)
    strategies = account.strategies | {strategy: own}
    return Account(account.round, total, strategies, account.doubt, account.estimates)
