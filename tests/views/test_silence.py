from dataclasses import replace

import pytest

from services.core.instruments import ETC
from services.core.messages import Idle, Roster, Session
from tests.views.busy import BUSY
from tickcrew.views import silence


def idle(code, *symbols):
    return tuple(Idle(symbol, code, f"It is {code}.", "Wait.") for symbol in symbols)


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({}, "TRADING"),
        ({"health": BUSY.health | {"recorder": "down"}}, "TRADING"),
        ({"idle": idle("NOT_WANTED", "GS")}, "TRADING"),
        ({"idle": idle("NOT_WANTED", *ETC)}, "IDLE"),
        ({"idle": idle("SILENT", "GS", "XLF")}, "PARTLY TRADING"),
        ({"session": Session(1, True, ("BOND",), unknown=("MSFT",))}, "PARTLY TRADING"),
        ({"roster": Roster((), {"a": {}, "b": {}}, {"a": "it raised"})}, "PARTLY TRADING"),
        ({"roster": Roster((), {"a": {}}, {"a": "it raised"})}, "NOT TRADING"),
        ({"idle": idle("SILENT", *ETC)}, "NOT TRADING"),
        ({"session": Session(1, True), "idle": idle("UNKNOWN_SYMBOL", "MSFT")}, "NOT TRADING"),
        ({"health": BUSY.health | {"risk": "down"}}, "NOT TRADING"),
        ({"digests": BUSY.digests | {"pricer": 2}}, "NOT TRADING"),
        ({"session": Session(1, True)}, "NOT OPEN"),
    ],
)
def test_the_state_is_trading_only_while_nothing_stops_a_symbol(changes, word):
    assert silence.in_a_word(replace(BUSY, **changes)) == word


def test_symbols_with_one_cause_share_a_line_and_faults_come_first():
    found = silence.causes((*idle("NOT_WANTED", "BOND"), *idle("SILENT", "GS", "XLF")))
    assert [cause.text for cause in found] == [
        "not trading GS, XLF: It is SILENT. Wait.",
        "not trading BOND: It is NOT_WANTED. Wait.",
    ]


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"health": BUSY.health | {"risk": "down"}}, "The risk service is not running"),
        ({"health": BUSY.health | {"pricer": "silent", "risk": "waiting"}}, "pricer service does"),
        (
            {"digests": BUSY.digests | {"pricer": 2, "risk": 2}},
            "other instruments than pricer, risk",
        ),
    ],
)
def test_what_risk_cannot_say_is_said_for_every_symbol(changes, why):
    (cause,) = silence.causes(silence.not_trading(replace(BUSY, **changes)))
    assert (cause.symbols, why in cause.why, bool(cause.cure)) == (list(ETC), True, True)


def test_with_no_link_no_symbol_is_named():
    assert silence.not_trading(replace(BUSY, session=Session(), idle=idle("SILENT", "GS"))) == []
