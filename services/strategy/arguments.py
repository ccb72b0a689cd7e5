"""Turns a strategy's arguments into the plain integers that the bus carries."""

from typing import Any

from services.core.arguments import LARGEST, number
from services.core.messages import BUY, SELL, When, tick_above, tick_below

LARGEST_RATIO = 1e6
"""Times any fill, it still fits the integers of the bus."""
_EVENTS = {("trade", 0), *((on, side) for on in ("book", "trade", "fill") for side in (BUY, SELL))}


def side_of(side: Any, name: str = "side") -> int:
    """BUY, SELL or 0. True and False are refused, since False would not mean SELL."""
    try:
        if "bool" not in type(side).__name__ and (plain := number(name, side)) in (BUY, SELL, 0):
            return int(plain)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"`{name}` must be tickcrew.BUY or tickcrew.SELL, not {side!r:.60}")


def terms(side: Any, price: Any, size: Any, up_to: Any) -> tuple[int, int, float, int | None]:
    """Side, price in whole ticks, size and `up_to`. Plain numbers take no extra call."""
    if type(side) is not int or not SELL <= side <= BUY:
        side = side_of(side)
    if type(price) is not int or not -LARGEST < price < LARGEST:
        if type(price) is not float or not -LARGEST < price < LARGEST:
            price = number("price", price)
        price = tick_below(price) if side == BUY else tick_above(price)
    if type(size) is not int or not -LARGEST < size < LARGEST:
        size = number("size", size)
    if up_to is not None and (type(up_to) is not int or not -LARGEST < up_to < LARGEST):
        up_to = int(number("up_to", up_to))
    return side, price, size, up_to


def event(when: Any, symbol: str) -> When:
    """`when` with plain fields, about the listed `symbol`."""
    if (
        type(when.symbol) is str
        and type(when.side) is type(when.low) is type(when.high) is type(when.min_size) is int
        and type(when.ratio) is float
        and (when.on, when.side) in _EVENTS
        and -LARGEST <= when.low <= when.high <= LARGEST
        and 0 <= when.min_size <= LARGEST
        and 0 <= when.ratio < LARGEST_RATIO
    ):
        same: When = when
        return same
    side = when.side if type(when.side) is int else side_of(when.side)
    if (when.on, side) not in _EVENTS:
        raise ValueError(f"the `side` of an event must be BUY or SELL, not {when.side!r}")
    low, high = tick_above(number("low", when.low)), tick_below(number("high", when.high))
    min_size, ratio = tick_above(number("min_size", when.min_size)), number("ratio", when.ratio)
    if not 0 <= ratio < LARGEST_RATIO:
        raise ValueError(f"`ratio` must be a positive number, not {ratio!r}")
    return When(when.on, symbol, side, low, high, min_size, ratio)


def level(value: Any) -> int:
    return (
        value if type(value) is int and -LARGEST < value < LARGEST else int(number("level", value))
    )


def plain(figure: Any) -> Any:
    """A parameter's figure as Python's own number, whole if it was."""
    if type(figure) in (int, float, bool):
        return figure
    return int(figure) if hasattr(figure, "__index__") else number("Param", figure)
