"""Turns a strategy's arguments into the plain integers that the bus carries."""

from typing import Any

from services.core.arguments import LARGEST, number
from services.core.messages import BUY, SELL, When, tick_above, tick_below

LARGEST_RATIO = 1e6
"""Times any fill, it still fits the integers of the bus."""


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
    side = when.side if type(when.side) is int else side_of(when.side)
    if not (side in (BUY, SELL) or (side == 0 and when.on == "trade")):
        raise ValueError(f"the `side` of an event must be BUY or SELL, not {when.side!r}")
    low, high, min_size, ratio = when.low, when.high, when.min_size, when.ratio
    if not (type(low) is type(high) is type(min_size) is int and type(ratio) is float):
        low, high = tick_above(number("low", low)), tick_below(number("high", high))
        min_size, ratio = tick_above(number("min_size", min_size)), number("ratio", ratio)
    if max(abs(low), abs(high), abs(min_size)) > LARGEST:
        raise ValueError("a price or size of the event is out of range")
    if not 0 <= ratio < LARGEST_RATIO:
        raise ValueError(f"`ratio` must be a positive number, not {ratio!r}")
    if when.on not in ("book", "trade", "fill"):
        raise ValueError("make an event with When.bid, When.ask, When.trade or When.fill")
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
