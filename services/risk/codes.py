"""Why risk refuses an intent. The table in the manual is made from this one."""

from enum import Enum
from typing import NamedTuple


class Code(Enum):
    HALTED = "Trading is halted by `tickcrew halt`."
    LOSS_LIMIT = "The round's loss (figure) reached `risk.max_loss` (limit)."
    DRAWDOWN_LIMIT = "The fall from the best profit (figure) reached `risk.max_drawdown` (limit)."
    STRATEGY_LOSS_LIMIT = "The strategy's loss (figure) reached its `max_loss` (limit)."
    REDUCE_ONLY = "Near ruin, the order would leave a position (figure) past flat (limit)."
    POSITION_LIMIT = "If all filled, the position (figure) would pass its limit (limit)."
    STRATEGY_POSITION_LIMIT = "The same for the strategy's own position and `max_position`."
    ORDER_SIZE = (
        "The size (figure) is cut to `max_order`, or refused past twice the position limit."
    )
    PRICE_BAND = "The price (figure, ticks) is past the band around fair value (limit)."
    BAD_PRICE = "The price (figure, ticks) is not above 0 and below the highest (limit)."
    NO_FAIR_VALUE = "The symbol, a leg of the convert or what the trigger watches has no price."
    STALE_PRICE = "The feed has been silent for longer (figure, ms) than `risk.stale_ms` (limit)."
    BAD_CONVERT = (
        "The symbol has no basket, or the size (figure) is no multiple of its lot (limit)."
    )
    NO_RESTING_ORDERS = "Orders cannot rest at this venue; use `take` or `arm`."
    UNKNOWN_SYMBOL = "The symbol is not in risk's `[instruments]`."
    OTHER_INSTRUMENTS = "The services were started with different `[instruments]`."
    NOT_READY = "A take or convert came while risk had lost touch with another service."


class Breach(NamedTuple):
    """`figure` was past `limit`."""

    code: Code
    figure: float = 0
    limit: float = 0
    symbol: str = ""
    """The symbol at fault, where that need not be the intent's own."""
