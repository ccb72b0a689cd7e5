import pytest

from services.core.actor import MS, SECOND
from services.core.errors import UserError
from services.core.messages import (
    BUY,
    SELL,
    Action,
    Change,
    Fair,
    Halt,
    Lease,
    Pulse,
    Quote,
    Trace,
    Trigger,
    Wants,
    When,
)
from services.core.settings import StrategyLimits, SymbolLimits
from tests.risk.rig import NOW, Rig, approved, holding, refused


@pytest.mark.parametrize(
    ("rig", "quote", "refusal"),
    [
        ({}, ("GS", BUY, 1011, 1), ("PRICE_BAND", 1011, 1010)),
        ({}, ("GS", SELL, 989, 1), ("PRICE_BAND", 989, 990)),
        ({}, ("GS", BUY, 0, 1), ("BAD_PRICE", 0, 1e6)),
        ({"unpriced": ["MS"]}, ("MS", BUY, 1000, 1), ("NO_FAIR_VALUE", 0, 0)),
        ({}, ("GS", BUY, 1000, 201), ("ORDER_SIZE", 201, 200)),
        (
            {"account": holding(-10_000, VALE=10)},
            ("VALE", BUY, 1000, 2),
            ("POSITION_LIMIT", 12, 10),
        ),
        (
            {"account": holding(5_000, GS=-5), "strategies": {"s": StrategyLimits(max_position=5)}},
            ("GS", SELL, 1000, 1),
            ("STRATEGY_POSITION_LIMIT", -6, -5),
        ),
        (
            {"account": holding(-70), "strategies": {"s": StrategyLimits(max_loss=50)}},
            ("GS", BUY, 1000, 1),
            ("STRATEGY_LOSS_LIMIT", 70, 50),
        ),
        ({"account": holding(-15_000)}, ("GS", BUY, 1000, 1), ("REDUCE_ONLY", 1, 0)),
        ({"account": holding(-24_000)}, ("GS", BUY, 1000, 1), ("LOSS_LIMIT", 24_000, 24_000)),
        (
            {"account": holding(-16_000), "venue": "optitrade"},
            ("SP-FUTURE", BUY, 1000, 1),
            ("NO_RESTING_ORDERS", 0, 0),
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_a_refusal_has_a_code_and_its_figures(rig, quote, refusal):
    said = Rig(**rig).quote(*quote)
    assert (approved(said), refused(said)) == ([], [refusal])


@pytest.mark.parametrize(
    "limits",
    [
        {"max_order": 10},
        {"symbols": {"GS": SymbolLimits(max_order=10)}},
        {"strategies": {"s": StrategyLimits(max_order=10)}},
    ],
)
def test_an_order_over_max_order_is_cut_and_that_is_told(limits):
    said = Rig(**limits).quote("GS", BUY, 1000, 15)
    assert (approved(said), refused(said)) == ([Quote(BUY, 1000, 10)], [("ORDER_SIZE", 15, 10)])


def test_strategies_and_triggers_are_cut_to_the_room_that_is_left():
    rig = Rig(account=holding(-2_000, VALE=2))
    rig.hear(Wants("a", "VALE", (), (Trigger(When.ask("VALE", at_most=990), BUY, 990, 5),)))
    assert approved(rig.quote("VALE", BUY, 999, 7)) == [Quote(BUY, 999, 3)]
    assert approved(rig.hear(holding())) == [Quote(BUY, 999, 5)]


def test_a_standing_quote_is_withdrawn_when_fair_value_leaves_it_behind():
    rig = Rig()
    rig.quote("GS", BUY, 1000, 1)
    assert rig.hear(Fair("GS", 991.0, 0, 991.0)) == []
    assert rig.hear(Fair("GS", 990.0, 0, 990.0))[0].quotes == ()


def test_a_take_on_a_fair_value_that_risk_has_yet_to_hear_waits_for_it():
    rig = Rig(unpriced=["MS"])
    assert rig.hear(Action(1, "s", "MS", BUY, 4000, 5, NOW, trace=Trace(decided_ns=NOW + 1))) == []
    (action,) = rig.hear(Fair("MS", 4001.0, 0, 4001.0))
    assert (action.price, action.size) == (4000, 5)


def test_a_silent_feed_withdraws_all_but_what_has_a_fixed_value():
    rig = Rig()
    rig.quote("GS", BUY, 999, 1)
    rig.quote("BOND", BUY, 999, 1)
    said = rig.hear(Pulse(NOW + 3 * SECOND, NOW))
    assert [(m.symbol, m.quotes) for m in said if isinstance(m, Wants)] == [("GS", ())]
    assert refused(said) == [("STALE_PRICE", 3000, 2000)]


def test_a_convert_must_fit_every_leg_and_be_whole_lots():
    rig = Rig(account=holding(99_000, GS=-99))
    convert = [Action(1, "s", "XLF", *terms, NOW) for terms in ((BUY, None, 10), (SELL, None, 15))]
    assert refused(rig.hear(convert[0])) == [("POSITION_LIMIT", -101, -100)]
    assert refused(rig.hear(convert[1])) == [("BAD_CONVERT", 15, 10)]
    assert rig.hear(Action(1, "s", "XLF", SELL, None, 10, NOW))[0].size == 10


def test_the_lease_is_the_shortest_of_the_three():
    rig = Rig()
    rig.hear(Lease(NOW + 900 * MS), "strategy")
    assert rig.hear(Lease(NOW + 300 * MS), "pricer")[0].until_ns == NOW + 300 * MS
    assert rig.hear(Lease(NOW + 900 * MS), "pricer")[0].until_ns == NOW + 850 * MS


def test_a_halt_outlives_a_restart_and_the_round():
    rig = Rig()
    rig.quote("GS", BUY, 999, 1)
    assert refused(rig.hear(Halt(True))) == [("HALTED", 0, 0)]
    rig = Rig(rig.memory, holding(round=2))
    assert rig.terms.halted and not approved(rig.quote("GS", BUY, 999, 1))
    assert approved(rig.hear(Halt(False))) == [Quote(BUY, 999, 1)]


def test_a_drawdown_counts_from_the_peak_before_a_restart_and_ends_with_the_round():
    rig = Rig(account=holding(900), max_drawdown=500)
    rig = Rig(rig.memory, holding(400), max_drawdown=500)
    assert rig.terms.reason == "DRAWDOWN_LIMIT: 500 against 500"
    rig.hear(holding(round=2))
    assert not rig.terms.halted


def test_a_loss_halt_is_resumed_only_once_the_limit_is_raised():
    rig = Rig(account=holding(-100), max_loss=100)
    with pytest.raises(UserError, match=r"risk\.max_loss"):
        rig.hear(Halt(False))
    rig.hear(Change("max_loss", 200))
    rig.hear(Halt(False))
    assert not rig.terms.halted


def test_a_changed_limit_applies_at_once_and_lasts_until_its_setting_is_edited():
    rig = Rig()
    rig.quote("GS", BUY, 999, 50)
    assert approved(rig.hear(Change("symbols.GS.max_position", 20.0))) == [Quote(BUY, 999, 20)]
    assert Rig(rig.memory).terms.limits["GS"] == 20
    assert Rig(rig.memory, symbols={"GS": SymbolLimits(30)}).terms.limits["GS"] == 30


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("max_los", 1, "did you mean max_loss"),
        ("max_loss", -1, ">= 0"),
        ("max_loss", float("nan"), "max_loss is wrong"),
        ("max_order", 1.5, "max_order is wrong"),
        ("symbols.VAL.max_order", 1, "did you mean VALE"),
        ("band.x", 1, "no limit"),
    ],
)
def test_a_wrong_change_is_refused_with_its_cure(name, value, cure):
    with pytest.raises(UserError, match=cure):
        Rig().hear(Change(name, value))


def test_a_strategy_that_asks_for_the_whole_limit_leaves_room_for_a_smaller_one():
    rig = Rig()
    rig.hear(Wants("large", "VALE", (Quote(BUY, 999, 10),)))
    said = rig.hear(Wants("small", "VALE", (Quote(BUY, 998, 2),)))
    sizes = {m.strategy: m.quotes[0].size for m in said if isinstance(m, Wants)}
    assert sizes == {"large": 8, "small": 2}
