"""What the outside world does: trades and price updates, timed from the start of the market.

A TRADE and the PRICE that it causes share one `at_ns`. Prices are in millionths.
"""

from typing import Literal, NamedTuple

from services.core.instruments import OPTIVER

SECOND_NS = 1_000_000_000
ESX, SP = SYMBOLS = tuple(OPTIVER)
OTHER = {ESX: SP, SP: ESX}
TICK = OPTIVER[ESX].tick_micros


class Trade(NamedTuple):
    at_ns: int
    symbol: str
    side: Literal["BID", "ASK"]
    """The side of the book that was hit: ASK is a buy."""
    price: int
    volume: int


class Price(NamedTuple):
    at_ns: int
    symbol: str
    bid: int
    bid_volume: int
    ask: int
    ask_volume: int


Event = Trade | Price
