"""What risk says."""

from services.core.messages.common import Part, Tagged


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
