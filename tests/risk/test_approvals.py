import pytest

from services.core.messages import (
    BUY,
    SELL,
    Action,
    Fair,
    Frame,
    Funnel,
    Halt,
    Quote,
    Refusal,
    Session,
    Trace,
    Wants,
)
from tests.risk.rig import NOW, Rig, holding


def order(id=1, symbol="GS", side=BUY, price=1000, size=5, **more):
    return Action(id, "s", symbol, side, price, size, NOW, **more)


def answers(said):
    return [(m.action, m.code) for m in said if isinstance(m, Refusal)]


def kept(said):
    return [m.keep for m in said if isinstance(m, Wants)]


@pytest.mark.parametrize(
    ("rig", "code"),
    [({"max_order": 3}, "ORDER_SIZE"), ({"account": holding(-97_000, GS=97)}, "POSITION_LIMIT")],
)
def test_a_whole_order_is_refused_where_a_take_is_cut(rig, code):
    cut = Rig(**rig).hear(order())
    assert cut[0].size == 3 and all(action == 0 for action, _ in answers(cut))
    (refusal,) = Rig(**rig).hear(order(whole=True))
    assert (refusal.action, refusal.code) == (1, code)


def test_every_refused_action_gets_a_refusal_of_its_own():
    rig = Rig()
    said = [m for id in (1, 2, 3) for m in rig.hear(order(id, price=2000))]
    said += rig.hear(order(4, symbol="AAPL")) + rig.hear(order(5, size=0))
    rig.risk.step([Frame("pricer", 0, 0, 0, NOW, (), "lost")], NOW)
    said += rig.hear(order(6))
    assert answers(said) == [
        *((id, "PRICE_BAND") for id in (1, 2, 3)),
        (4, "UNKNOWN_SYMBOL"),
        (5, "ORDER_SIZE"),
        (6, "NOT_READY"),
    ]


def test_an_action_that_waits_for_a_pricer_that_has_died_is_refused_in_the_end():
    rig = Rig(unpriced=["GS"])
    rig.wait(0.25)
    assert rig.hear(order(trace=Trace(decided_ns=rig.now + 1))) == []
    assert answers(rig.wait(1, alive=["strategy"])) == [(1, "NO_FAIR_VALUE")]


def test_a_far_off_passive_order_and_bond_before_any_book_are_approved():
    rig = Rig(unpriced=["BOND"])
    for action in (order(price=1), order(side=SELL, price=90_000), order(symbol="BOND")):
        assert [type(m) for m in rig.hear(action)] == [Action]


@pytest.mark.parametrize(
    ("trouble", "over"),
    [(Halt(True), Halt(False)), (Fair("GS", None), Fair("GS", 1000.0, 0, 1000.0))],
)
def test_kept_orders_go_while_we_are_halted_or_cannot_see_the_price(trouble, over):
    rig = Rig()
    assert kept(rig.hear(Wants("s", "GS", keep=(7, 8)))) == [(7, 8)]
    assert kept(rig.hear(trouble)) == [()]
    assert kept(rig.hear(over)) == [(7, 8)]


def test_the_funnel_counts_each_intent_once_and_says_why_with_the_figures():
    rig = Rig(account=holding(-8_000, VALE=8))
    rig.hear(Wants("s", "VALE", (Quote(BUY, 999, 5), Quote(SELL, 1001, 1), Quote(SELL, 900, 1))))
    rig.hear(order(symbol="XLF", price=None, size=1))
    for value in (1002.0, 990.0, 1000.0):
        rig.hear(Fair("VALE", value, 0, value))
    (funnel,) = [m for m in rig.wait(3) if isinstance(m, Funnel)]
    assert (funnel.stage, funnel.counts) == ("risk", {"approved": 2, "cut": 1, "refused": 2})
    assert [reason.sentence for reason in funnel.reasons] == [
        "A quote to buy 5 VALE at 999 was cut to 2: "
        "if all filled, we could hold 13 VALE, and the limit is 10.",
        "A quote to sell 1 VALE at 900 was refused: "
        "that pays too far past fair value; risk.band allows no worse than 990.",
        "A convert into 1 XLF was refused: "
        "only an ADR or ETF converts, and in multiples of its lot, here 10.",
    ]
    assert rig.state(Funnel) == funnel


def test_the_close_of_a_round_withdraws_quotes_and_counts_no_refusal():
    rig = Rig()
    rig.quote("GS", BUY, 999, 1)
    rig.hear(Session(1, connected=True, ended=True))
    assert [m.quotes for m in rig.hear(Fair("GS", None, blind="closed"))] == [()]
    assert rig.state(Funnel).counts == {"approved": 1}


def test_a_sentence_gives_an_optiver_price_in_currency_and_in_ticks():
    rig = Rig(venue="hackdelft")
    rig.hear(order(symbol="SP-FUTURE", price=3050))
    assert "at 762.50 (3,050 ticks) was refused" in rig.state(Funnel).reasons[0].sentence
