"""Prices that we cannot see, and our own orders, which are no evidence."""

from random import Random

import pytest

from services.core.messages import BUY, SELL, Book, Order, Pulse, Session, Trace, Trade
from tests.pricer.feed import MIDS, Feed, book


@pytest.fixture
def feed():
    feed = Feed()
    feed.flow(6)
    assert feed.blind() == {}
    return feed


def test_a_closed_leg_and_its_etf_have_no_value_until_it_opens_and_has_a_book(feed):
    feed.session(closed=["MS"])
    assert feed.blind() == {"MS": ("closed", "MS"), "XLF": ("closed", "MS")}
    feed.session()
    assert feed.blind() == {"MS": ("no_book", "MS"), "XLF": ("no_book", "MS")}
    feed.flow(0.05, MS=4120)
    assert (feed.blind(), feed.value("MS")) == ({}, 4120)


def test_the_etfs_own_book_marks_a_closed_leg_within_bounds_that_hold_the_truth(feed):
    feed.session(closed=["MS"])
    feed.flow(3, MS=None, XLF=4120 + 36)
    leg, etf = feed.fairs["MS"], feed.fairs["XLF"]
    assert leg.mark == pytest.approx(4120, abs=10)
    assert 3950 < leg.bounds[0] < 4120 < leg.bounds[1] < 4220
    assert etf.mark == pytest.approx(4136, abs=3), "its basket, not its own price"
    assert etf.bounds[0] < 4136 < etf.bounds[1]


def test_an_unseen_stock_that_nothing_else_prices_grows_more_doubtful(feed):
    feed.session(closed=["VALBZ", "VALE"])
    widths = []
    for _ in range(2):
        feed.flow(5, VALBZ=None, VALE=None)
        low, high = feed.fairs["VALBZ"].bounds
        widths.append(high - low)
    assert feed.fairs["VALBZ"].mark == 4200
    assert 0 < widths[0] < widths[1]


@pytest.mark.parametrize(("symbol", "blind"), [("XLF", {"XLF"}), ("BOND", {"BOND", "XLF"})])
def test_a_closed_symbol_whose_worth_is_known_has_no_value_but_a_sure_mark(feed, symbol, blind):
    feed.session(closed=[symbol])
    assert set(feed.blind()) == blind
    assert (feed.fairs["XLF"].mark, feed.fairs["XLF"].bounds) == (pytest.approx(4100), None)


def test_the_end_of_a_round_leaves_the_marks_as_they_were(feed):
    feed.session(closed=[*MIDS, "BOND"])
    assert (feed.fairs["GS"].mark, feed.fairs["GS"].bounds) == (8000, None)
    assert feed.fairs["XLF"].mark == pytest.approx(4100)


def test_a_silent_leg_and_its_etf_have_no_value_within_a_second(feed):
    feed.flow(1.1, GS=None)
    assert feed.blind() == {"GS": ("silent", "GS"), "XLF": ("silent", "GS")}
    feed.flow(0.05, GS=7880)
    assert (feed.blind(), feed.value("GS")) == ({}, 7880)


def test_doubt_grows_before_a_pause_counts_as_silence(feed):
    sigma = feed.fairs["GS"].sigma
    feed.flow(0.7, GS=None)
    assert feed.fairs["GS"].sigma > sigma + 4


def test_a_silent_adr_has_no_value_though_its_stock_has(feed):
    feed.flow(1.1, VALE=None)
    assert feed.blind() == {"VALE": ("silent", "VALE")}


def test_a_feed_that_stops_altogether_leaves_only_the_fixed_value(feed):
    feed.say(Pulse(0, 0), after_ms=1500)
    assert feed.blind() == {}
    feed.say(Pulse(0, 0), after_ms=1500)
    assert set(feed.blind()) == set(MIDS)


def test_a_stock_that_is_silent_from_the_start_is_judged_by_the_pace_of_the_others():
    feed = Feed()
    feed.flow(0.05)
    feed.flow(2.5, GS=None)
    assert feed.blind()["GS"] == ("silent", "GS")


def test_an_etf_far_from_the_basket_in_the_settings_has_no_value_and_its_own_mark():
    feed = Feed()
    feed.flow(0.05, XLF=4500)
    assert (feed.blind(), feed.fairs["XLF"].mark) == ({"XLF": ("mismatch", "XLF")}, 4500)


def test_an_adr_whose_book_lags_a_jump_for_a_moment_keeps_its_value(feed):
    feed.flow(1.5, VALBZ=4400)
    assert feed.value("VALE") == pytest.approx(4400, abs=1)


def test_a_slow_exchange_is_not_silent():
    feed, random = Feed(), Random(1)
    feed.flow(0.05)
    for _ in range(3000):
        symbol = random.choices(list(MIDS), [4, 4, 4, 1, 4, 1])[0]
        feed.book(symbol, MIDS[symbol] - 1, MIDS[symbol] + 1, random.expovariate(1 / 120))
        assert feed.blind() == {}


def test_books_that_only_echo_our_orders_do_not_break_a_silence(feed):
    for number in range(12):
        feed.flow(0.1, GS=None)
        feed.order(number, "GS", BUY, 7990 - number, 1)
        feed.say(Book("GS", ((7999, 2), (7990 - number, 1)), ((8001, 2),)))
        feed.out(number, "GS", BUY, 7990 - number, 1)
        feed.say(book("GS", 7999, 8001))
    assert feed.blind()["GS"] == ("silent", "GS")


@pytest.mark.parametrize("ask", [8000, 7990], ids=["locked", "crossed"])
def test_a_crossed_book_has_no_value_at_once(feed, ask):
    feed.book("GS", 8000, ask, after_ms=1)
    assert feed.blind() == {"GS": ("crossed", "GS"), "XLF": ("crossed", "GS")}
    feed.book("GS", 7999, 8001, after_ms=1)
    assert feed.value("GS") == pytest.approx(8000)


def test_a_side_that_holds_only_our_own_order_is_empty(feed):
    feed.order(1, "GS", SELL, 8002, 5)
    values = []
    for size in range(1, 25):
        feed.flow(0.05, GS=None)
        feed.say(Book("GS", ((7999, size),), ((8002, 5),)))
        values.append(feed.value("GS"))
    assert values[5] == 8000, "a real book is often one-sided for a moment"
    assert feed.blind() == {"GS": ("one_sided", "GS"), "XLF": ("one_sided", "GS")}


def test_an_etf_keeps_its_value_when_we_have_emptied_a_side_of_its_book(feed):
    for _ in range(40):
        feed.flow(0.05, XLF=None)
        feed.say(book("XLF", None, 4130))
    assert feed.value("XLF") == pytest.approx(4100)


def test_our_own_lopsided_quotes_do_not_walk_the_value():
    feed = Feed()
    feed.book("GS", 7380, 7460)
    for number in range(0, 100, 2):
        bid, ask = round(feed.value("GS")) - 2, round(feed.value("GS")) + 20
        feed.order(number, "GS", BUY, bid, 3)
        feed.order(number + 1, "GS", SELL, ask, 3)
        feed.say(Book("GS", ((bid, 3), (7380, 1 + number)), ((ask, 3), (7460, 2))), after_ms=200)
        feed.out(number, "GS", BUY, bid, 3)
        feed.out(number + 1, "GS", SELL, ask, 3)
        assert feed.value("GS") == 7420


def test_a_restarted_pricer_knows_our_orders_in_its_first_books():
    feed = Feed()
    ours = Order(1, "ours", "GS", BUY, 7450, 3, "quote", 0, Trace())
    first = Book("GS", ((7450, 3), (7380, 1)), ((7460, 1),))
    feed.say(Session(1, True, ("GS",), link_ns=1), first, ours, form="snapshot")
    assert feed.value("GS") == 7420


def lift(feed, takers, between=()):
    for number in range(takers):
        feed.order(number, "GS", SELL, 8000, 3)
        feed.flow(0.1)
        feed.fill(number, "GS", SELL, 8000, 3)
        feed.say(*between)


def test_a_run_of_buyers_who_take_our_offer_raises_the_value_and_its_doubt(feed):
    sigma = feed.fairs["GS"].sigma
    lift(feed, 7)
    fair = feed.fairs["GS"]
    assert fair.value > 8010
    assert fair.value - fair.sigma == pytest.approx(8000 - sigma, abs=0.5), "no reason to bid up"
    assert fair.mark == pytest.approx(8000)
    feed.flow(2)
    assert feed.value("GS") == pytest.approx(8000, abs=0.5)


def test_buyers_are_no_news_while_others_go_on_offering(feed):
    lift(feed, 7, between=[Book("GS", ((7999, 2),), ((8001, 9),))])
    assert feed.value("GS") == pytest.approx(8000, abs=0.5)


@pytest.mark.parametrize("left", [(), ((8160, 1),)], ids=["empty", "far"])
def test_the_mark_does_not_follow_a_hole_that_we_made(left):
    feed = Feed()
    feed.hold("GS", 7980, 8020, seconds=1)
    feed.order(1, "GS", BUY, 8020, 2, "take")
    feed.say(Trade("GS", 8020, 2))
    feed.fill(1, "GS", BUY, 8020, 2)
    for size in range(1, 50):
        feed.say(Book("GS", ((7980, size),), left), after_ms=100)
        assert feed.fairs["GS"].mark == pytest.approx(8000, abs=1)


def test_a_level_that_we_took_does_not_hold_back_a_real_move(feed):
    feed.order(1, "GS", BUY, 8001, 2, "take")
    feed.fill(1, "GS", BUY, 8001, 2)
    feed.flow(0.5, GS=8010)
    assert feed.value("GS") == pytest.approx(8010, abs=1)


def test_symbols_that_the_settings_lack_are_passed_over(feed):
    feed.book("MSFT", 99, 101)
    feed.say(Trade("MSFT", 100, 1))
    feed.order(1, "MSFT", BUY, 99, 1)
    feed.fill(1, "MSFT", BUY, 99, 1)
    assert (feed.blind(), "MSFT" in feed.fairs) == ({}, False)
