import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from services.core.bus.protocol import encode
from services.core.ledger import Holding
from services.core.messages import Account, Action, Fair, Quote, Trace, Wants
from tests.strategy.rig import Puppet, Rig, ask, do, only
from tickcrew import BUY, SELL, Book, Impact, Param, Strategy, When


@pytest.fixture
def rig():
    return Rig(Puppet)


@pytest.mark.parametrize(
    ("side", "price", "ticks"),
    [
        (BUY, 999.9, 999),
        (SELL, 1000.1, 1001),
        (BUY, 1000, 1000),
        (SELL, (0.1 + 0.2) * 10, 3),
        (BUY, (0.7 + 0.1) * 10, 8),
    ],
)
def test_a_price_between_ticks_is_rounded_in_our_favour_but_noise_is_not(rig, side, price, ticks):
    do(rig, lambda s: s.quote("GS", side, price, 2.9))
    (quote,) = rig.wants("puppet", "GS").quotes
    assert quote == Quote(side, ticks, 2)
    assert type(quote.price) is type(quote.size) is int


def test_a_quote_replaces_its_own_level_only_and_size_zero_withdraws_it(rig):
    do(rig, lambda s: [s.quote("GS", BUY, 10 - level, 1, level=level) for level in range(3)])
    do(rig, lambda s: (s.quote("GS", BUY, 5, 1, level=1), s.quote("GS", BUY, 5, 0, level=2)))
    assert [quote.price for quote in rig.wants("puppet", "GS").quotes] == [10, 5]


def test_saying_the_same_again_sends_nothing(rig):
    assert only(Wants, do(rig, lambda s: s.quote("GS", BUY, 10.2, 1)))
    assert not only(Wants, do(rig, lambda s: s.quote("GS", BUY, 10.7, 1)))


def test_pull_and_disarm_touch_only_their_own_kind_and_side(rig):
    for side in (BUY, SELL):
        do(rig, lambda s, side=side: s.quote("GS", side, 10 - side, 1))
        do(rig, lambda s, side=side: s.arm(When.trade("MS"), "GS", side, 10, 1))
    do(rig, lambda s: (s.pull("GS", BUY), s.disarm("GS", SELL)))
    wants = rig.wants("puppet", "GS")
    assert ([q.side for q in wants.quotes], [t.side for t in wants.triggers]) == ([SELL], [BUY])


def test_a_pulling_trigger_stands_beside_a_taking_one_on_the_same_event(rig):
    when = When.bid("MS", at_least=40.5)
    do(rig, lambda s: (s.arm(when, "GS", SELL, 10, 3), s.pull_when(when, "GS", SELL)))
    assert [(t.when.low, t.size) for t in rig.wants("puppet", "GS").triggers] == [(41, 3), (41, 0)]


def test_before_any_news_it_sees_an_empty_market(rig):
    seen = ask(rig, lambda s: (s.book("GS").mid, s.fair("GS"), s.sigma("GS"), s.impact("GS", "MS")))
    assert seen == (None, None, math.inf, None)


def test_it_sees_what_the_gateway_and_the_pricer_said(rig):
    rig.say(Book("GS", ((9, 3),), ((10, 1),)), Account(1, Holding({"GS": -4})))
    rig.say(Fair("GS", 9.6, 0.5, 9.5, Trace(rig.now_ns)), source="pricer")
    seen = ask(rig, lambda s: (s.book("GS").micro, s.fair("GS"), s.position("GS"), s.limit("GS")))
    assert seen == (9.75, 9.6, -4, 100)


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        (lambda s: s.quote("VALBX", BUY, 1, 1), "did you mean VALBZ?"),
        (lambda s: s.quote("GS", "BUY", 1, 1), "tickcrew.BUY"),
        (lambda s: s.quote("GS", BUY, math.nan, 1), "`price` must be a finite number"),
        (lambda s: s.take("GS", BUY, 1, math.inf), "`size` must be a finite number"),
        (lambda s: s.quote("GS", BUY, s.fair("GS"), 1), "`price` must be a number, not None"),
        (lambda s: s.quote("GS", BUY, "999", 1), "`price` must be a number, not '999'"),
        (lambda s: s.quote("GS", BUY, Decimal("NaN"), 1), "`price` must be a finite number"),
        (lambda s: s.quote("GS", BUY, 1, 1, up_to=np.nan), "`up_to` must be a finite number"),
        (lambda s: s.quote("GS", BUY, np.ones(3), 1), "`price` must be a number"),
        (lambda s: s.quote("GS", np.float64(1) > 0, 1, 1), "`side` must be tickcrew.BUY"),
        (lambda s: s.convert("XLF", BUY, None), "`size` must be a number"),
        (lambda s: When.bid("GS", at_least=None), "`at_least` must be a number, not None"),
        (lambda s: When.trade("GS", min_size=math.nan), "`min_size` must be a finite number"),
        (lambda s: s.arm("GS", "GS", BUY, 1, 1), "`when` must be made by When"),
        (lambda s: s.take("NOPE", BUY, 1, 1), "no symbol 'NOPE'"),
        (lambda s: s.arm(When.fill("GS", 0), "MS", BUY, 1, 1), "BUY or SELL"),
        (lambda s: [s.quote("GS", BUY, 1, 1, level=n) for n in range(99)], "reuse a level"),
    ],
)
def test_a_mistaken_call_is_explained_at_the_callers_line(rig, script, complaint):
    do(rig, script)
    assert complaint in rig.roster.failed["puppet"]
    assert f"test_api.py:{script.__code__.co_firstlineno}:" in rig.roster.failed["puppet"]


def test_a_default_outside_its_range_is_refused():
    with pytest.raises(ValueError, match="between 1 and 3"):
        Param(5, 1, 3)


@pytest.mark.parametrize("exponent", [0, 0.5, 1.5])
@pytest.mark.parametrize("bids", [1, 300, 1_500, 2_990])
@pytest.mark.parametrize("ticks", [0.001, 0.4, 3, 1e6])
def test_least_size_is_the_first_trade_that_moves_the_follower_so_far(exponent, bids, ticks):
    impact, book = Impact("A", "B", -0.3, 0, exponent), Book("A", ((9, bids),), ((10, 3_000),))
    sizes = (n for n in range(1, 3_001) if -impact.move(book, BUY, n) >= ticks)
    assert impact.least_size(book, BUY, ticks) == next(sizes, None)


@pytest.mark.parametrize("number", [np.float64, np.float32, np.int64, np.int8, Decimal, Fraction])
def test_any_kind_of_number_is_taken_and_reaches_the_bus_as_a_plain_one(number):
    def script(s, n, symbol):
        s.quote(symbol, n(-1), n(101), n(3), up_to=n(-9), level=n(1))
        s.arm(When.trade(symbol, n(0), n(4), at_most=n(120)), symbol, n(1), n(99), n(2), level=n(2))
        s.take(symbol, n(1), n(98), n(1))

    plain = do(Rig(Puppet), lambda s: script(s, int, "GS"))
    assert encode(do(Rig(Puppet), lambda s: script(s, number, np.str_("GS")))) == encode(plain)
    assert len(only(Wants, plain) + only(Action, plain)) == 2


def test_a_parameter_can_be_given_in_numpys_numbers():
    class Sized(Strategy):
        size, edge = Param(np.int64(2), 1, 5), Param(np.float64(0.5), 0, 1)

    assert encode(Rig(Sized).roster.params) == encode({"sized": {"size": 2, "edge": 0.5}})


def test_a_price_converts_to_ticks_and_back():
    rig, future = Rig(Puppet, venue="hackdelft"), "SP-FUTURE"
    seen = ask(rig, lambda s: (s.to_ticks(future, 3050.25), s.from_ticks(future, 12201)))
    assert seen == (12201, 3050.25)
