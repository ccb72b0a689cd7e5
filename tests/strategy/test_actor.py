import sys

import pytest

from services.core.errors import UserError
from services.core.journal import Journal
from services.core.messages import (
    Action,
    Change,
    Fair,
    Fired,
    Lease,
    NewCode,
    Order,
    Out,
    Pulse,
    Trace,
    Wants,
)
from services.strategy.hook_timeout import guard
from tests.strategy.rig import Rig, only
from tickcrew import BUY, Book, Fill, Param, Strategy, Trade, When

TRADE = Trade("GS", 10, 1)


class Steady(Strategy):
    size = Param(2, 1, 10)

    def on_start(self):
        self.quote("BOND", BUY, 999, self.size)

    def on_trade(self, trade):
        self.quote("GS", BUY, trade.price, self.size)


class Diarist(Strategy):
    def __init__(self):
        Diarist.heard = []

    def on_book(self, book):
        self.heard.append(book)

    def on_fair(self, symbol, fair):
        self.heard.append(fair)

    def on_fill(self, fill):
        self.heard.append(fill.order)


def bond_size(rig):
    return rig.wants("steady", "BOND").quotes[0].size


def test_a_parameter_comes_from_its_default_then_the_settings_then_a_change():
    assert bond_size(Rig(Steady)) == 2
    rig = Rig(Steady, params={"steady": {"size": 3.0}})
    assert bond_size(rig) == 3
    rig.say(Change("steady.size", 7.0), form="command", source="person")
    assert bond_size(rig) == 7
    assert rig.roster.params == {"steady": {"size": 7}}


def test_a_change_outlives_a_restart_unless_the_setting_was_edited():
    journal = Journal()
    Rig(Steady, journal=journal).say(Change("steady.size", 7), form="command", source="person")
    assert bond_size(Rig(Steady, journal=journal)) == 7
    assert bond_size(Rig(Steady, journal=journal, params={"steady": {"size": 4}})) == 4


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("steady.size", 11, "from 1 to 10"),
        ("steady.size", 2.5, "whole number"),
        ("steady.size", float("nan"), "from 1 to 10"),
        ("steady.sise", 3, "did you mean size"),
        ("stedy.size", 3, "did you mean steady"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(name, value, cure):
    rig = Rig(Steady)
    with pytest.raises(UserError, match=cure):
        rig.say(Change(name, value), form="command", source="person")
    assert rig.roster.params == {"steady": {"size": 2}}


def spin():
    while True:
        try:  # noqa: SIM105 - as a careless strategy would
            sum(range(1_000))
        except Exception:
            pass


def recurse():
    recurse()


@pytest.mark.parametrize(
    ("mishap", "named"),
    [
        (lambda: 1 / 0, "ZeroDivision"),
        (sys.exit, "SystemExit"),
        (recurse, "Recursion"),
        (spin, "HookTimeout"),
    ],
)
def test_a_strategy_that_fails_loses_its_quotes_and_its_neighbour_goes_on(mishap, named):
    class Faulty(Steady):
        def on_trade(self, trade):
            self.take("GS", BUY, 10, 1)
            mishap()

    rig = Rig(Faulty, Steady)
    assert rig.wants("faulty", "BOND").quotes
    with guard(lambda: rig.actor.turns, 0.3):
        said = rig.say(TRADE)
    assert list(rig.roster.failed) == ["faulty"]
    assert named in rig.roster.failed["faulty"]
    assert "test_actor.py:" in rig.roster.failed["faulty"]
    assert [m for m in only(Wants | Action, said) if m.strategy == "faulty"] == [
        rig.wants("faulty", "BOND")
    ]
    assert rig.wants("faulty", "BOND").quotes == ()
    assert rig.wants("steady", "GS").quotes
    assert only(Lease, rig.say(Pulse(rig.now_ns, rig.now_ns)))


def test_a_new_round_gives_a_failed_strategy_a_fresh_instance():
    class Once(Steady):
        def on_trade(self, trade):
            self.size = 9
            raise ValueError

    rig = Rig(Once)
    rig.say(TRADE)
    assert rig.roster.failed
    rig.say(rig.session(round=2, link_ns=2))
    assert rig.roster.failed == {}
    assert rig.wants("once", "BOND").quotes[0].size == 2


def test_a_reconnect_clears_what_stood_and_starts_again():
    rig = Rig(Steady)
    rig.say(TRADE)
    said = only(Wants, rig.say(rig.session(link_ns=2)))
    assert {wants.symbol: len(wants.quotes) for wants in said} == {"BOND": 1, "GS": 0}


def test_of_a_backlog_only_the_newest_book_is_passed_on_and_only_its_own_fills():
    rig = Rig(Diarist)
    Diarist.heard.clear()
    books = [Book("GS", ((price, 1),)) for price in (7, 8, 9)]
    fills = [Fill(1, n, 0, n, who, "GS", BUY, 9, 1, 0) for n, who in enumerate(("x", "diarist"))]
    rig.say(*books, *fills)
    assert Diarist.heard == [1, books[-1]]


def test_a_fair_value_from_before_a_reconnect_is_not_passed_on():
    rig = Rig(Diarist)
    rig.say(rig.session(link_ns=500))
    Diarist.heard.clear()
    rig.say(Fair("GS", 1.0, trace=Trace(499)), Fair("MS", 2.0, trace=Trace(500)), source="pricer")
    assert Diarist.heard == [2.0]


def test_nothing_is_said_across_a_hole_in_the_stream():
    rig = Rig(Steady)
    rig.say(form="lost")
    assert rig.say(TRADE, Pulse(rig.now_ns, rig.now_ns)) == []
    assert only(Wants, rig.say(rig.session(), form="snapshot"))


def test_a_fired_trigger_is_armed_again_once_the_hooks_have_seen_it():
    class Sniper(Strategy):
        def on_start(self):
            self.arm(When.trade("MS"), "GS", BUY, 10, 1)

    rig = Rig(Sniper)
    (wants,) = only(Wants, rig.say(Fired("sniper", "GS", 77)))
    assert (wants.basis, len(wants.triggers)) == (77, 1)


def test_symbols_that_the_settings_lack_are_passed_over():
    rig = Rig(Diarist, Steady)
    Diarist.heard.clear()
    rig.say(
        Book("MSFT", ((9, 1),)),
        Trade("MSFT", 9, 1),
        Order(1, "diarist", "MSFT", BUY, 9, 1, "take", 0, Trace()),
        Fill(1, 1, 0, 1, "diarist", "MSFT", BUY, 9, 1, 0),
        Out(1, "diarist", "MSFT", BUY, 9, 1, 1),
        Fired("diarist", "MSFT", 5),
    )
    rig.say(Fair("MSFT", 9.0, trace=Trace(rig.now_ns)), source="pricer")
    assert (Diarist.heard, rig.roster.failed) == ([], {})


def test_a_strategy_that_is_renamed_in_a_reload_leaves_no_quote_behind():
    rig = Rig(Steady)
    rig.actor.new_code = lambda _: ({"calm": type("Calm", (Steady,), {})}, {"calm": {"size": 2}})
    said = only(Wants, rig.say(NewCode(1), source="", form="command"))
    assert {wants.strategy: len(wants.quotes) for wants in said} == {"steady": 0, "calm": 1}
