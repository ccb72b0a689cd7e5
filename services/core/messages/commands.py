"""What a person says to a running service."""

from services.core.messages.common import Tagged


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
