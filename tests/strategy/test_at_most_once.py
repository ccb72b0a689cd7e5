"""A take or convert that is asked for again while under way happens at most once."""

import pytest

from services.core.journal import Journal
from services.core.messages import Action, Dropped, Fair, NewCode, Order, Out, Pulse, Refusal, Trace
from tests.strategy.rig import Puppet, Rig, ask, do, only
from tickcrew import BUY, SELL, Book, Strategy, Trade

ASKS = {
    "convert": lambda s: s.convert("VALE", BUY, 2),
    "take": lambda s: s.take("VALE", BUY, 10, 2),
}
either = pytest.mark.parametrize("once", ASKS.values(), ids=ASKS)


@pytest.fixture
def rig():
    return Rig(Puppet)


@either
def test_asked_twice_in_one_hook_one_is_sent(rig, once):
    said = do(rig, lambda s: [once(s) for _ in "ab"])
    assert (Puppet.answer, len(only(Action, said))) == ([True, False], 1)


@either
def test_asked_in_every_hook_of_one_step_one_is_sent(once):
    class Eager(Strategy):
        def on_trade(self, *_):
            once(self)

        on_timer = on_trade

    rig = Rig(Eager)
    said = rig.say(Trade("GS", 1, 1), Book("GS"), Trade("MS", 1, 1), Pulse(rig.now_ns, 0))
    assert len(only(Action, said)) == 1


@either
def test_a_process_that_replaces_a_killed_one_waits_for_what_that_one_asked(once):
    journal = Journal()
    (action,) = only(Action, do(Rig(Puppet, journal=journal), once))
    again = Rig(Puppet, journal=journal, now_ms=1_050)
    assert ask(again, once) is False
    again.now_ns = action.deadline_ns
    assert ask(again, once) is True


@either
def test_a_clock_that_went_back_does_not_hold_a_new_process_up(once):
    journal = Journal()
    do(Rig(Puppet, journal=journal, now_ms=9_000_000), once)
    assert ask(Rig(Puppet, journal=journal), once, after_ms=301) is True


@either
def test_new_code_does_not_repeat_what_the_old_asked_just_before_it_failed(rig, once):
    do(rig, once)
    do(rig, lambda s: 1 / 0)
    rig.actor.new_code = lambda _: ({"puppet": type("Edited", (Puppet,), {})}, {"puppet": {}})
    Puppet.script = once
    assert not only(Action, rig.say(NewCode(1), source="", form="command"))
    assert (Puppet.answer, rig.roster.failed) == (False, {})


@either
def test_a_hole_in_the_stream_does_not_end_what_is_under_way(rig, once):
    do(rig, once)
    rig.say(form="lost")
    rig.say(rig.session(), form="snapshot")
    assert ask(rig, once) is False


@either
@pytest.mark.parametrize("source", ["gateway", "risk"])
def test_one_that_will_never_be_sent_can_be_asked_for_again_at_once(rig, once, source):
    def word(number):
        if source == "gateway":
            return Dropped(number, "puppet", "VALE", "NO_ROOM")
        return Refusal("PRICE_BAND", "puppet", "VALE", 0, 0, number)

    (action,) = only(Action, do(rig, once))
    rig.say(word(action.id - 1), source=source)
    assert ask(rig, once) is False
    rig.say(word(action.id), source=source)
    assert ask(rig, once) is True


def test_a_take_on_a_fair_value_that_outran_its_book_is_not_born_late():
    class OnFair(Strategy):
        def on_fair(self, symbol, fair):
            self.take(symbol, BUY, fair, 1)

    rig = Rig(OnFair)
    rig.now_ns += 200_000_000
    said = rig.say(Fair("GS", 9.0, trace=Trace(rig.now_ns, rig.now_ns)), source="pricer")
    assert only(Action, said)[0].deadline_ns > rig.now_ns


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
