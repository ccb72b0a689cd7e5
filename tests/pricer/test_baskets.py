from random import Random

import pytest

from services.core.messages import BUY, SELL, Book, Trade
from tests.pricer.feed import Feed


@pytest.fixture
def feed():
    return Feed()


def test_the_first_two_sided_book_gives_a_value(feed):
    feed.book("GS", 8000, None, after_ms=1)
    assert (feed.value("GS"), feed.value("BOND"), feed.fairs["BOND"].sigma) == (None, 1000, 0)
    feed.book("GS", 8000, 8004, after_ms=1)
    assert feed.value("GS") == 8002


def test_an_adr_is_worth_its_stock_and_its_own_book_gives_only_a_mark(feed):
    feed.book("VALE", 4190, 4210)
    assert (feed.value("VALE"), feed.fairs["VALE"].mark) == (None, 4200)
    feed.book("VALBZ", 4215, 4217)
    feed.hold("VALE", 4180, 4200, seconds=1)
    assert feed.value("VALE") == 4216


def test_an_etf_is_worth_its_basket(feed):
    for symbol, mid in {"GS": 8000, "MS": 4000, "WFC": 5000, "XLF": 4120}.items():
        feed.book(symbol, mid - 1, mid + 1)
    assert feed.value("XLF") == pytest.approx((3 * 1000 + 2 * 8000 + 3 * 4000 + 2 * 5000) / 10)
    assert 0 < feed.fairs["XLF"].sigma < feed.fairs["GS"].sigma


def test_a_sweep_that_leaves_a_hole_hardly_moves_the_value(feed):
    feed.hold("GS", 7999, 8001, seconds=2)
    feed.hold("GS", 7999, 8060, seconds=0.4)
    assert feed.value("GS") == pytest.approx(8000, abs=1.5)


def test_a_bid_above_the_value_moves_it_at_once(feed):
    feed.hold("GS", 7999, 8001, seconds=2)
    feed.book("GS", 8020, 8023, after_ms=1)
    assert feed.value("GS") > 8015


def test_a_one_sided_book_keeps_its_value_for_a_while_only(feed):
    feed.hold("GS", 7999, 8001, seconds=1)
    feed.hold("GS", 7999, None, seconds=1)
    assert feed.value("GS") == 8000
    feed.hold("GS", 7999, None, seconds=4)
    assert feed.value("GS") is None


def test_trades_carry_the_mark_while_a_side_is_empty(feed):
    feed.hold("GS", 7999, 8001, seconds=1)
    feed.hold("GS", 7999, None, seconds=2)
    feed.say(Trade("GS", 8010, 1))
    feed.book("GS", 7999, None)
    assert feed.fairs["GS"].mark > 8005


def test_a_new_link_voids_every_value_but_the_fixed_one(feed):
    feed.book("VALBZ", 4215, 4217)
    feed.session(link_ns=2)
    feed.book("BOND", 999, 1001, after_ms=1)
    assert {s: f.value for s, f in feed.fairs.items() if f.value} == {"BOND": 1000}


@pytest.mark.parametrize("volatility", [1, 6])
def test_the_value_beats_the_mid_and_sigma_is_honest(feed, volatility):
    random, true = Random(1), 8000.0
    errors, mid_errors, within = [], [], []
    for _ in range(3000):
        true += random.gauss(0, volatility * 0.02**0.5)
        bid, ask = (round(true + side * (0.6 + random.expovariate(0.4))) for side in (-1, 1))
        feed.book("GS", bid, ask, after_ms=20)
        errors.append(abs(feed.value("GS") - true))
        mid_errors.append(abs((bid + ask) / 2 - true))
        within.append(errors[-1] / feed.fairs["GS"].sigma)
    assert sum(errors) < 0.9 * sum(mid_errors)
    assert sum(z < 1 for z in within) < 0.9 * 3000 < sum(z < 2.5 for z in within)
    assert feed.messages < 3000 / 2


def deepen(feed, after_ms, between=()):
    """People stand a tick from 8,000, and then begin to offer at 8,002 and no lower."""
    for size in range(1, 60):
        feed.say(Book("GS", ((7999, size + 1),), ((8001, size),)), after_ms=50)
        feed.say(Book("GS", ((7999, size + 1),), ((8001, size + 1),)), after_ms=50)
    for size in range(1, 6):
        feed.say(*between, after_ms=50)
        feed.say(Book("GS", ((7999, 60),), ((8001, 60), (8002, size))), after_ms=after_ms)
    feed.say(Book("GS", ((7999, 59),), ((8001, 60), (8002, 5))), after_ms=110)
    return feed.value("GS")


def test_new_orders_move_the_value_before_the_touch_does(feed):
    assert deepen(feed, after_ms=50) > 8000.6


def test_orders_that_answer_a_trade_are_another_bots_and_say_nothing(feed):
    assert deepen(feed, after_ms=2, between=[Trade("GS", 8001, 1)]) == pytest.approx(8000, abs=0.1)


def test_levels_that_we_took_on_both_sides_of_an_empty_book_never_make_it_look_crossed(feed):
    """A crossed pair would turn the usual spread negative, and that would grow without end."""
    feed.flow(2)
    for number, side, price in ((1, SELL, 4121), (2, BUY, 4119)):
        feed.say(Book("XLF"))
        feed.order(number, "XLF", side, price, 2, "trigger")
        feed.fill(number, "XLF", side, price, 2)
    for _ in range(40):
        feed.flow(0.5, XLF=None)
        feed.say(Book("XLF"))
    feed.flow(20)
    assert feed.value("XLF") == pytest.approx(4100)
