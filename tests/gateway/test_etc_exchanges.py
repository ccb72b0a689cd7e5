"""ETC exchanges that differ from the rules' examples."""

import pytest

from services.core.ledger import Holding
from services.core.messages import BUY, Adjustment, Lease, Quote, Session
from tests.gateway.rig import EtcRig
from tests.gateway.test_etc import traded

GS_BOOK = "BOOK GS BUY 8000:1 SELL 8002:1"


def greeted(hello="HELLO USD:0", **settings):
    rig = EtcRig(**settings)
    rig.gateway.on_connect(rig.now)
    rig.hear(hello)
    rig.permit()
    rig.wrote()
    return rig


def session(rig):
    return rig.told(Session)[-1]


def test_for_a_late_joiner_a_book_opens_its_symbol():
    rig = greeted()
    rig.want("GS", Quote(BUY, 7990, 1))
    assert rig.wrote() == []
    rig.hear(GS_BOOK)
    assert rig.order()[1] == "GS BUY 7990 1" and session(rig).open == ("GS",)


def test_a_book_does_not_undo_a_close():
    rig = greeted()
    rig.hear(GS_BOOK, "BOOK MS BUY 1:1 SELL 2:1", "CLOSE GS", GS_BOOK, "TRADE GS 8000 1")
    assert session(rig).open == ("MS",)


def test_a_reject_closes_what_a_book_opened_until_somebody_trades_it():
    rig = greeted()
    rig.hear(GS_BOOK)
    rig.want("GS", Quote(BUY, 7990, 1))
    rig.hear(f"REJECT {rig.order()[0]} TRADING_CLOSED", GS_BOOK)
    rig.wait(1)
    assert session(rig).open == () and rig.wrote() == []
    rig.hear("TRADE GS 8000 1")
    assert rig.order()[1] == "GS BUY 7990 1"


@pytest.mark.parametrize(
    ("protocol", "hello"),
    [
        ("plain", "HELLO -6993 BOND:7"),
        ("plain", "HELLO BOND:7 cash:-6993"),
        ("json", {"type": "hello", "cash": -6993, "symbols": [{"symbol": "BOND", "position": 7}]}),
    ],
)
def test_cash_in_a_hello_counts_as_usd_does(protocol, hello):
    assert greeted(hello, protocol=protocol).account.total == Holding({"BOND": 7}, -6993_000_000)


def test_shares_with_no_stated_cash_are_booked_at_the_mark_and_flagged():
    rig = greeted("HELLO GS:9")
    assert (rig.account.total, rig.account.doubt) == (Holding(), {"GS": (0, 9)})
    rig.hear(GS_BOOK)
    assert (rig.account.total, rig.account.doubt) == (Holding({"GS": 9}, -9 * 8001_000_000), {})
    assert "estimate" in rig.told(Adjustment)[-1].reason


def test_a_flat_hello_with_no_cash_does_not_cut_a_round_in_two():
    rig = EtcRig().join("HELLO BOND:0")
    rig.hear("FILL 1 BOND BUY 999 5", "FILL 2 BOND SELL 1001 5")
    before = rig.account
    rig.disconnect()
    assert rig.join("HELLO BOND:0").account == before and before.total.cash == 10


@pytest.mark.parametrize("ending", [["CLOSE"], []], ids=["a bare close", "no close"])
def test_a_new_hello_on_the_same_connection_begins_a_new_round(ending):
    rig, _ = traded()
    before = rig.account.round
    rig.hear(*ending, "HELLO USD:0", "OPEN")
    assert rig.account.round > before and rig.account.total == Holding()
    assert session(rig).open == tuple(rig.settings.instruments)


def test_a_repeated_hello_in_mid_round_changes_nothing():
    rig, _ = traded()
    before = (rig.account, session(rig))
    rig.hear("HELLO BOND:5 USD:-4995")
    assert (rig.account, session(rig)) == before


def test_symbols_that_differ_from_the_settings_are_named():
    rig = greeted("HELLO BOND:0 BABZ:0 GS:0 USD:0")
    rig.hear("OPEN BOND BABA", "BOOK AAPL BUY 1:1 SELL 2:1", "BOOK MS BUY 1:1 SELL 2:1")
    assert session(rig).unknown == ("BABZ", "BABA", "AAPL")
    assert session(rig).absent == ("VALBZ", "VALE", "WFC", "XLF")


def test_an_unknown_error_is_shown_until_an_order_is_accepted():
    rig = EtcRig().join()
    rig.hear("ERROR out of cheese")
    rig.wait(1)
    assert "out of cheese" in session(rig).trouble
    rig.want("GS", Quote(BUY, 7990, 1))
    rig.hear(f"ACK {rig.order()[0]}")
    rig.wait(0.3)
    assert session(rig).trouble == ""


def test_an_exchange_that_keeps_rejecting_a_symbol_is_quoted_until_it_stops():
    rig = EtcRig().join()
    rig.want("GS", Quote(BUY, 7990, 1))
    for _ in range(2):
        rig.hear(f"REJECT {rig.order()[0]} NEW_RULE")
        rig.wait(0.3)
    assert session(rig).rejecting == {"GS": "NEW_RULE"}
    rig.wait(0.3)
    rig.hear(f"ACK {rig.order()[0]}")
    rig.wait(1)
    assert session(rig).rejecting == {}


def test_an_exchange_that_ignores_our_orders_is_reported():
    rig = EtcRig().join()
    rig.want("GS", Quote(BUY, 7990, 1))
    for _ in range(80):
        rig.wait(0.1)
        rig.hear(*(f"OUT {line.split()[1]}" for line in rig.wrote() if line.startswith("CANCEL")))
    assert any("no answer" in told.rejecting.get("GS", "") for told in rig.told(Session))


def test_a_lease_from_risk_with_other_instruments_permits_nothing():
    rig = EtcRig().join()
    rig.risk(Lease(rig.now + 10**10, instruments=1))
    rig.want("GS", Quote(BUY, 7990, 1))
    assert rig.wrote() == []


def test_a_position_in_a_symbol_that_the_settings_lack_is_kept_with_its_cash():
    assert greeted("HELLO AAPL:100 USD:-400").account.total == Holding({"AAPL": 100}, -400_000_000)
