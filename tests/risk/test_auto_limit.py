import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.instruments import OPTIVER, Instrument
from services.core.messages import Account, Estimate
from services.core.settings import Settings
from services.risk.auto_limit import auto_limits

ESX, SP = OPTIVER
CAPITAL, PRICE = 20_000, 12_000.0


def limit(pnl, sigma=0.0, mark=PRICE, before=None):
    account = Account(estimates={SP: Estimate(sigma**2, PRICE)})
    last = {} if before is None else {SP: before}
    return auto_limits(account, pnl, {SP: mark}, OPTIVER, CAPITAL, last)[SP]


def test_it_starts_at_a_hundred_and_grows_only_with_winnings():
    assert [limit(pnl) for pnl in (-5_000, 0, 5_000, 20_000, 10**6)] == [100, 100, 200, 500, 1_000]


def test_it_slows_down_as_doubt_nears_its_bound_and_stops_there():
    limits = [limit(20_000, sigma) for sigma in (0, 200, 400, 500, 560, 600)]
    assert limits[:2] == [500, 500] and limits[-1] == 0
    assert limits[1:] == sorted(set(limits), reverse=True)


def test_winnings_that_doubt_may_have_undone_buy_nothing():
    assert limit(10_000, sigma=100) == 300
    assert limit(10_000, sigma=100, mark=PRICE + 200) == 200
    assert limit(10_000, sigma=100, mark=PRICE + 400) == 100


def test_a_small_change_waits():
    assert [limit(pnl, before=200) for pnl in (5_200, 4_800, 6_000)] == [200, 200, 220]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(-CAPITAL, 10**6), st.floats(0, 2_000))
def test_a_bad_five_minutes_in_both_futures_costs_at_most_half_of_what_we_have(pnl, sigma):
    if lots := limit(pnl, sigma):
        assert 2 * math.hypot(lots, sigma) * 70 * 0.25 <= (CAPITAL + pnl) / 2 + 1e-6


@pytest.mark.parametrize(
    ("given", "auto"),
    [
        ({}, True),
        ({"max_position": 100}, False),
        ({"instruments": {"X": Instrument("X", 50)}}, False),
        ({"instruments": {"X": Instrument("X", 50)}, "max_position": "auto"}, True),
    ],
)
def test_auto_is_what_an_unset_limit_means(given, auto):
    assert Settings(venue="hackdelft", **given).auto_limit == auto
