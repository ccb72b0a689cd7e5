"""Optiver's `auto` position limit: it grows with winnings, and shrinks as doubt grows.

Optiver's exchanges set no limit, so what matters is that we do not go bankrupt. Where acks are
lost, the true position is the booked one plus an error that we cannot trade away. The two are
independent, so they add as squares, and together they must fit in what the capital can bear.
"""

import math
from collections.abc import Mapping

from services.core.instruments import Instruments
from services.core.messages import Account
from services.core.settings import FIRST_AUTO_LIMIT

LIKELY_MOVE_TICKS = 70
"""Two standard deviations of five minutes on the captures, and a usual jump after a pause."""
CAPITAL_AT_RISK = 0.5
"""The share of capital and winnings that such a move against us in every symbol may cost."""
TICKS_WON_PER_LOT = 200
"""The winnings that add one lot. The largest jump in the captures is about half of this."""
HIGHEST_LIMIT = 1_000
"""About what the touch holds. A larger position could not be turned round in time."""
GROWTH_SIGMAS, CAUTIOUS_SIGMAS = 1, 2
"""Winnings count less this many standard deviations of what doubt may have cost: to earn a larger
limit, and to bear a loss."""
LEAST_CHANGE = 0.05
"""A new limit has every order looked at again, so it waits until it differs by this share."""


def profit_sigma(account: Account, marks: Mapping[str, float], instruments: Instruments) -> float:
    """The standard deviation of the booked profit, from the orders that were only estimated."""
    variance = 0.0
    for symbol, estimate in account.estimates.items():
        if estimate.price and symbol in marks and symbol in instruments:
            ticks_squared = (marks[symbol] - estimate.price) ** 2 + estimate.price_variance
            variance += estimate.variance * ticks_squared * instruments[symbol].tick ** 2
    return math.sqrt(variance)


def auto_limits(
    account: Account,
    pnl: float,
    marks: Mapping[str, float],
    instruments: Instruments,
    capital: float,
    before: Mapping[str, int],
) -> dict[str, int]:
    """The limit on each booked position, given the limits that held until now."""
    sigma = profit_sigma(account, marks, instruments)
    winnings = pnl - GROWTH_SIGMAS * sigma
    at_risk = CAPITAL_AT_RISK * max(0.0, capital + pnl - CAUTIOUS_SIGMAS * sigma) / len(instruments)
    limits = {}
    for symbol, instrument in instruments.items():
        earned = FIRST_AUTO_LIMIT + max(0.0, winnings) / (TICKS_WON_PER_LOT * instrument.tick)
        bearable = at_risk / (LIKELY_MOVE_TICKS * instrument.tick)
        doubt = account.estimates[symbol].variance if symbol in account.estimates else 0.0
        limit = int(min(earned, HIGHEST_LIMIT, math.sqrt(max(0.0, bearable**2 - doubt))))
        last = before.get(symbol, limit)
        close = abs(limit - last) < LEAST_CHANGE * last
        limits[symbol] = last if close and limit not in (FIRST_AUTO_LIMIT, HIGHEST_LIMIT) else limit
    return limits
