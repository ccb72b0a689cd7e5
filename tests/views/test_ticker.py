import tomllib

import pytest

from services.core.actor import SECOND
from services.core.bus import client
from services.core.bus.protocol import ServiceState
from services.core.instruments import ETC, OPTIVER, Instrument
from services.core.messages import (
    BUY,
    Fill,
    Funnel,
    Idle,
    Lease,
    Listing,
    Log,
    NotTrading,
    Profit,
    Pulse,
    Reason,
    Session,
)
from services.core.rundir import RunDir
from tickcrew.views import ticker


@pytest.fixture
def hear(tmp_path, monkeypatch):
    monkeypatch.setattr(ticker, "FILL_LINE_S", 0)
    lines = ticker.Ticker(RunDir(tmp_path))
    list(lines.lines([Listing("etc", ETC), Session(1, True, tuple(ETC))]))
    return lambda *messages: list(lines.lines(list(messages)))


def fill(symbol, price):
    return Fill(1, 1, 0, 1, "mine", symbol, BUY, price, 2, 0)


def test_a_fill_in_a_symbol_that_came_in_mid_round_is_printed(hear):
    assert hear(fill("MSFT", 5100))[0].startswith("bought 2 MSFT at 5100 (mine)")
    hear(Listing("etc", {"AAPL": Instrument("AAPL", 100, tick=0.5)}))
    assert hear(fill("AAPL", 201))[0].startswith("bought 2 AAPL at 100.5 (mine)")


def test_a_price_keeps_all_its_digits(hear):
    (line,) = hear(Listing("hackdelft", OPTIVER), fill("SP-FUTURE", 48_001))
    assert "at 12000.25" in line


def test_an_idle_symbol_is_told_once_and_so_is_its_return(hear):
    gs, xlf, ms = (Idle(s, "SILENT", "No book comes.", "Wait.") for s in ("GS", "XLF", "MS"))
    assert hear(NotTrading((gs, xlf))) == ["not trading GS, XLF: No book comes. Wait."]
    assert hear(NotTrading((gs, xlf))) == []
    assert hear(NotTrading((xlf, ms))) == [
        "not trading MS: No book comes. Wait.",
        "trading GS again",
    ]
    assert hear(Session(1, True, (), True), NotTrading()) == ["the market is closed"]


def test_profit_on_an_unseen_price_is_called_a_guess_once_and_marked_on_each_line(hear):
    assert hear(Profit(1, 500, 500, {}, ("MS",), -900), Pulse(1, 0)) == []
    (line,) = hear(*[Pulse(1, 0)] * 10)
    assert "we hold MS and cannot see the price; a cautious figure is -900" in line
    (line,) = hear(Profit(1, 510, 510, {}, ("MS",), -950), fill("GS", 1))
    assert line.endswith("510?")
    assert hear(Profit(1, 20, 510, {}), fill("GS", 1))[0].endswith(" 20")


def test_a_strategys_lines_are_its_own_and_no_terminal_command(hear):
    assert hear(Log("mine", "hello \x1b[2J"), Log("mine", "raised\n  in edge.py\n", "error")) == [
        "mine: hello  [2J",
        "mine error: raised\n      in edge.py",
    ]


def test_each_kind_of_refusal_is_told_once_with_its_meaning(hear):
    def refused(count):
        reasons = (
            Reason("refused", "PRICE_BAND", count, f"{count} is too far."),
            Reason("refused", "POSITION_LIMIT", count, "It is full."),
        )
        return Funnel(1, "mine", "risk", {}, reasons)

    assert hear(refused(1), refused(2)) == ["risk refuses mine: PRICE_BAND: 1 is too far."]


def test_a_lease_that_stays_lapsed_is_looked_into_since_risk_cannot_say_it_is_down(
    hear, monkeypatch
):
    gateway = (Listing("etc", ETC), Session(1, True, ("GS", "MS")))
    replies = dict.fromkeys(("pricer", "strategy"), ServiceState(1, True, None, ()))
    replies["gateway"] = ServiceState(1, True, None, gateway)
    monkeypatch.setattr(client, "look", lambda *_, **__: replies)
    assert hear(Pulse(SECOND, 0), Lease(2 * SECOND), Pulse(4 * SECOND, 0)) == []
    (line,) = hear(Pulse(6 * SECOND, 0), Pulse(10 * SECOND, 0))
    assert line.startswith("not trading GS, MS: The risk service is not running")
    assert hear(NotTrading()) == ["trading GS, MS again"]


def test_unknown_symbols_come_once_with_a_table_that_can_be_pasted(hear):
    session = Session(1, True, ("BOND",), unknown=("MSFT",), absent=tuple(ETC)[1:])
    (lines,) = hear(session, session)
    assert list(tomllib.loads(lines.partition("\n")[2])["instruments"]) == ["BOND", "MSFT"]
