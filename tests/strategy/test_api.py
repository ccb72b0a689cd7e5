import math

import pytest

from services.core.ledger import Holding
from services.core.messages import Account, Action, Fair, Order, Out, Pulse, Quote, Trace, Wants
from tests.strategy.rig import Rig, only
from tickcrew import BUY, SELL, Book, Impact, Param, Strategy, When


class Puppet(Strategy):
    """Does at each timer whatever the test has put in `script`."""

    def on_timer(self):
        Puppet.answer = Puppet.script(self)


@pytest.fixture
def rig():
    return Rig(Puppet)


def do(rig, script, after_ms=1):
    Puppet.script = script
    return rig.say(Pulse(rig.now_ns, rig.now_ns), after_ms=after_ms)


def ask(rig, script, after_ms=1):
    do(rig, script, after_ms)
    assert rig.roster.failed == {}
    return Puppet.answer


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


def test_a_take_is_not_repeated_until_its_order_is_out(rig):
    def take(strategy):
        return strategy.take("GS", BUY, 10, 1)

    assert len(only(Action, do(rig, take))) == 1
    assert ask(rig, take) is False
    assert ask(rig, lambda s: s.take("GS", SELL, 11, 1)) is True
    rig.say(Order(7, "puppet", "GS", BUY, 10, 1, "take", rig.now_ns, Trace()))
    assert ask(rig, take, after_ms=5_000) is False
    rig.say(Out(7, "puppet", "GS", BUY, 10, 1, 0))
    assert ask(rig, take) is True


def test_a_take_that_never_became_an_order_can_be_tried_again_after_its_deadline(rig):
    assert ask(rig, lambda s: s.take("GS", BUY, 10, 1)) is True
    assert ask(rig, lambda s: s.take("GS", BUY, 10, 1), after_ms=101) is True


def test_a_convert_has_no_price_and_is_not_repeated(rig):
    (action,) = only(Action, do(rig, lambda s: s.convert("XLF", SELL, 10)))
    assert (action.symbol, action.side, action.price, action.size) == ("XLF", SELL, None, 10)
    assert ask(rig, lambda s: s.convert("XLF", SELL, 10)) is False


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
        (lambda s: s.quote("GS", BUY, math.nan, 1), "check the sums"),
        (lambda s: s.take("GS", BUY, 1, math.inf), "check the sums"),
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
