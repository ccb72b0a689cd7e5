"""Invariant 9 in risk: no order on a price that we cannot see, and no sure profit from one."""

import pytest
from msgspec.structs import replace

from services.core.actor import SECOND
from services.core.errors import UserError
from services.core.instruments import ETC
from services.core.messages import (
    BUY,
    SELL,
    Action,
    Fair,
    Halt,
    Lease,
    Listing,
    Profit,
    Pulse,
    Trigger,
    Wants,
    When,
)
from services.core.settings import StrategyLimits
from tests.risk.rig import NOW, Rig, approved, holding, refused


def unseen(symbol, mark=1000.0, bounds=None):
    return Fair(symbol, None, 0, mark, blind="closed", cause=symbol, bounds=bounds)


def seen(symbol, value):
    return Fair(symbol, value, 0, value)


def test_a_convert_needs_the_price_of_every_leg():
    said = Rig(unpriced=["MS"]).hear(Action(1, "s", "XLF", BUY, None, 10, NOW))
    assert refused(said) == [("NO_FAIR_VALUE", 0, 0)]


def test_a_trigger_is_withdrawn_while_the_symbol_that_it_watches_is_unseen():
    rig = Rig()
    watches, hedges = (
        Trigger(when, BUY, 1000, 1) for when in (When.ask("MS", 990), When.fill("MS", SELL))
    )
    pulls = Trigger(When.ask("MS", 990), BUY, 0, 0)
    rig.hear(Wants("s", "GS", (), (watches, hedges, pulls)))
    for fair, armed in ((unseen("MS"), (hedges, pulls)), (seen("MS", 1), (watches, hedges, pulls))):
        assert [m.triggers for m in rig.hear(fair) if isinstance(m, Wants)] == [armed]


@pytest.mark.parametrize(("shares", "pnl", "cautious"), [(100, 1000, -500), (-100, -1000, -3000)])
def test_an_unseen_position_is_marked_and_also_valued_at_its_worse_bound(shares, pnl, cautious):
    rig = Rig(account=holding(-1000 * shares, MS=shares))
    rig.hear(unseen("GS"))
    assert rig.state(Profit).cautious is None
    rig.hear(unseen("MS", 1010.0, (995.0, 1030.0)))
    profit = rig.state(Profit)
    assert (profit.pnl, profit.unseen, profit.cautious) == (pnl, ("MS",), cautious)
    assert profit.peak == 0
    gauges = dict(rig.risk.gauges(NOW))
    assert (gauges["pnl_cautious",], gauges["position_unseen", "MS"]) == (cautious, True)


def test_a_silent_feed_leaves_every_position_unseen_but_bond():
    rig = Rig(account=holding(-2000, GS=1, BOND=1))
    rig.hear(Pulse(NOW + 3 * SECOND, NOW))
    assert rig.state(Profit).unseen == ("GS",)


@pytest.mark.parametrize(
    "limits",
    [
        {"max_loss": 2000},
        {"max_drawdown": 2000},
        {"strategies": {"s": StrategyLimits(None, None, 2000)}},
    ],
    ids=["loss", "drawdown", "strategy"],
)
@pytest.mark.parametrize(("reopens_at", "trades_again"), [(1005.0, True), (1025.0, False)])
def test_a_loss_limit_goes_by_the_cautious_value_until_the_price_is_back(
    limits, reopens_at, trades_again
):
    rig = Rig(account=holding(100_000, MS=-100), **limits)
    rig.hear(unseen("MS", 1000.0, (990.0, 1030.0)))
    rig.wait(0.25)
    assert not approved(rig.quote("GS", BUY, 999, 1))
    assert bool(approved(rig.hear(seen("MS", reopens_at)))) == trades_again


def test_a_real_loss_stays_tripped_through_a_later_guess():
    rig = Rig(account=holding(97_000, MS=-100), max_loss=2000)
    rig.hear(unseen("MS", 900.0))
    rig.hear(seen("MS", 900.0))
    assert rig.terms.halted


def test_resume_is_refused_while_the_cautious_loss_is_at_the_limit():
    rig = Rig(account=holding(100_000, MS=-100), max_loss=2000)
    rig.hear(unseen("MS", 1000.0, (990.0, 1030.0)))
    with pytest.raises(UserError, match="3,000"):
        rig.hear(Halt(False))


@pytest.mark.parametrize("symbol", ["MS", "AAPL"], ids=["halted", "not in our instruments"])
def test_a_position_with_no_price_at_all_is_no_loss_and_hides_no_later_one(symbol):
    rig = Rig(account=holding(-700), max_loss=2000)
    rig.wait(0.25)
    rig = Rig(rig.memory, holding(-400_700, **{symbol: 100}), unpriced=["MS"], max_loss=2000)
    assert (rig.state(Profit).pnl, rig.state(Profit).unseen) == (-700, (symbol,))
    rig.hear(holding(-402_000, **{symbol: 100}))
    assert rig.terms.reason == "LOSS_LIMIT: 2,000 against 2,000"


def test_the_close_of_a_round_puts_in_doubt_only_what_was_unseen_before_it():
    rig = Rig(account=holding(-2000, GS=1, MS=1))
    rig.hear(unseen("MS"))
    rig.hear(replace(rig.session, open=(), ended=True))
    rig.hear(unseen("GS"))
    assert rig.state(Profit).unseen == ("MS",)


@pytest.mark.parametrize("source", ["gateway", "pricer", "strategy"])
def test_services_that_disagree_about_the_instruments_do_not_trade_until_they_agree(source):
    rig = Rig()
    rig.wait(0.25)
    rig.quote("GS", BUY, 999, 1)
    ours, theirs = rig.state(Lease), ETC | {"GS": replace(ETC["GS"], limit=50)}
    if source == "gateway":
        other, same = Listing("etc", theirs), Listing("etc", ETC)
    else:
        other, same = replace(ours, instruments=1), ours
    assert [m.quotes for m in rig.hear(other, source) if isinstance(m, Wants)] == [()]
    assert refused(rig.hear(Action(1, "s", "GS", BUY, 999, 1, NOW))) == [
        ("OTHER_INSTRUMENTS", 0, 0)
    ]
    assert rig.state(Lease).until_ns == 0
    assert approved(rig.hear(same, source)) and rig.state(Lease) == ours
