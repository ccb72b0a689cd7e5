"""What used to come to nothing in silence gives one warning, with its file, line and value."""

import time

import numpy as np
import pytest

from services.core.messages import Action, Log, Wants
from services.strategy import hook_timeout
from tests.strategy.rig import Puppet, Rig, do, only, shown
from tickcrew import BUY, SELL, Book, Strategy, When

SP = "SP-FUTURE"


def warnings_of(script, **settings):
    rig = Rig(Puppet, **settings)
    rig.say(Book("GS", ((4_000, 1),), ((4_004, 1),)), Book(SP, ((12_201, 9),), ((12_202, 9),)))
    said = do(rig, script) + shown(rig, script, after_ms=500)
    assert rig.roster.failed == {}
    return [line.text for line in only(Log, said) if line.level == "warning"], said


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (lambda s: s.quote("GS", SELL, 4_004, -10), "size of -10 means no order"),
        (lambda s: s.quote("GS", BUY, 4_000, -10), "size of -10 means no order"),
        (lambda s: s.take("GS", SELL, 4_000, SELL * len("abc")), "give SELL and 3"),
        (lambda s: s.convert("XLF", SELL, -10), "size of -10"),
        (lambda s: s.arm(When.trade("MS"), "GS", SELL, 4_000, -2), "size of -2"),
        (lambda s: s.quote("GS", BUY, 4_000, 0.5), "size of 0.5 is rounded down"),
        (lambda s: s.take("GS", np.sign(0.0), 4_000, 5), "side of 0"),
        (lambda s: s.pull("GS", "BUY"), "side of 'BUY' withdraws nothing"),
    ],
)
def test_a_call_that_gives_no_order_is_told_once_at_its_line(script, words):
    (warning,), said = warnings_of(script)
    assert warning.startswith(f"{__file__}:{script.__code__.co_firstlineno}: ")
    assert words in warning
    assert not only(Wants | Action, said)


@pytest.mark.parametrize(
    ("script", "venue", "words"),
    [
        (lambda s: s.quote("GS", SELL, 4_004, 5, up_to=20), "etc", "you may mean -20"),
        (lambda s: s.quote("GS", BUY, 10, 3_999), "etc", "the price comes first"),
        (lambda s: s.arm(When.trade("MS", BUY), "GS", BUY, 4_000, 1), "etc", "never fires"),
        (lambda s: s.pull_when(When.bid("GS", 9, 8), "GS", BUY), "etc", "at least 9 and at most 8"),
        (lambda s: s.take(SP, BUY, 3050.25, 1), "hackdelft", "3050 is far from SP-FUTURE's 12201"),
        (lambda s: s.arm(When.ask(SP, at_most=3050), SP, BUY, 12_200, 1), "hackdelft", "in ticks"),
    ],
)
def test_a_call_that_cannot_mean_what_it_says_is_told_once_and_still_passed_on(
    script, venue, words
):
    (warning,), said = warnings_of(script, venue=venue)
    assert warning.startswith(f"{__file__}:{script.__code__.co_firstlineno}: ")
    assert words in warning
    assert only(Wants | Action, said)


def test_a_computed_size_of_zero_or_less_still_means_none_without_a_word():
    def script(s):
        for room in range(2, -4, -1):
            s.quote("GS", SELL, 4_004, room)
            s.quote("GS", BUY, 4_000, room - 3)
        s.quote("MS", SELL, 4_004, 5, up_to=0)

    warnings, said = warnings_of(script)
    assert (warnings, [w.quotes for w in only(Wants, said) if w.symbol == "GS"]) == ([], [(), ()])


class CamelCase(Strategy):
    def onBook(self, book): ...


class Async(Strategy):
    async def on_book(self, book): ...


class Yields(Strategy):
    def on_book(self, book):
        yield book


class Hookless(Strategy):
    def trade(self): ...


@pytest.mark.filterwarnings("ignore:coroutine")
@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (CamelCase, f":{CamelCase.onBook.__code__.co_firstlineno}: onBook is not a hook"),
        (Async, "cannot be async"),
        (Yields, "has a yield"),
        (Hookless, "has no hook"),
    ],
)
def test_a_hook_that_will_never_run_is_told(kind, words):
    rig = Rig(kind)
    (warning,) = only(Log, rig.opening)
    assert (warning.level, rig.roster.failed) == ("warning", {})
    assert warning.text.startswith(__file__) and words in warning.text


def test_a_helper_that_is_called_may_be_named_like_a_hook():
    class Delegates(CamelCase):
        def on_book(self, book):
            self.onBook(book)

    assert not only(Log, Rig(Delegates).opening)


def test_the_lab_warns_of_a_hook_that_live_would_stop(monkeypatch):
    def dawdle(s):
        while not s._stated_intents.output.snapshot() + s._stated_intents.output._lines:
            time.sleep(0.01)

    monkeypatch.setattr(hook_timeout, "HOOK_PATIENCE_S", 0.06)
    rig = Rig(Puppet)
    with hook_timeout.guard(lambda: rig.actor.turns, 10, on_slow=rig.actor.warn_of_slow_hook):
        (warning,) = only(Log, shown(rig, dawdle))
    assert warning.text.startswith(__file__) and "live, that stops the strategy" in warning.text
    assert rig.roster.failed == {}


def test_a_price_that_is_not_in_ticks_is_told_once_there_is_a_book_to_compare():
    def script(s):
        s.arm(When.trade("ESX-FUTURE"), SP, BUY, 3050.25, 1)

    rig = Rig(Puppet, venue="hackdelft")
    assert not only(Log, shown(rig, script))
    rig.say(Book(SP, ((12_201, 9),), ((12_202, 9),)))
    (warning,) = only(Log, shown(rig, script))
    assert warning.text.startswith(f"{__file__}:{script.__code__.co_firstlineno + 1}: ")


def test_quotes_that_cross_are_told_but_not_two_that_move_one_after_the_other():
    def move(s, bid, ask):
        s.quote("GS", BUY, bid, 1)
        s.quote("GS", SELL, ask, 1)

    assert warnings_of(lambda s: (move(s, 4_000, 4_004), move(s, 4_010, 4_014)))[0] == []
    (warning,), _ = warnings_of(lambda s: move(s, 4_004, 4_000))
    assert "to buy at 4004 and to sell at 4000" in warning


def test_a_hook_with_the_wrong_arguments_is_named_at_its_line():
    class Short(Strategy):
        def on_book(self): ...

    place = f"{__file__}:{Short.on_book.__code__.co_firstlineno}"
    assert Rig(Short).roster.failed == {
        "short": f"{place}: TypeError: this hook must be on_book(self, book)"
    }
