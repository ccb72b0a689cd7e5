"""What the strategy service says. Risk repeats the intents that it approves."""

import math
from typing import Literal

from services.core.arguments import number
from services.core.messages.common import (
    BUY,
    SELL,
    Part,
    Tagged,
    Trace,
)

ANY_PRICE = 2**40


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


class Plot(Tagged, frozen=True):
    """A value that a strategy wants drawn; with a `symbol`, it belongs to that one."""

    strategy: str
    name: str
    value: float
    symbol: str | None = None
    at_ns: int = 0
    """When it was plotted: it is said later, out of the way of orders. 0: the frame's time."""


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

    @property
    def names(self) -> list[str]:
        """Of every strategy and bot, running or stopped."""
        return list(self.params | self.failed)


class Resumed(Tagged, frozen=True):
    """What a restarted strategy service took over from the one before, for replay."""

    round: int = 0
    kept: dict[str, bytes] = {}
    """By strategy, its `Kept` values."""
    takes_ns: int = 0
    converts_ns: int = 0
    """Until these times, a take or a convert from before the restart may still be sent."""


def tick_below(price: float) -> int:
    """The tick at or under `price`, forgiving floating-point noise."""
    return math.floor(price + 1e-6)


def tick_above(price: float) -> int:
    return math.ceil(price - 1e-6)


def _between(at_least: float, at_most: float) -> tuple[int, int]:
    return tick_above(number("at_least", at_least)), tick_below(number("at_most", at_most))
