"""The rule for silence: every symbol that is listed and not traded has a reason and a cure."""

import pytest
from msgspec.structs import replace

from services.core.actor import SECOND
from services.core.errors import UserError
from services.core.instruments import ETC
from services.core.ledger import Holding
from services.core.messages import (
    BUY,
    SELL,
    Account,
    Action,
    Change,
    Estimate,
    Fair,
    Frame,
    Halt,
    Listing,
    Log,
    NotTrading,
    Pulse,
    Roster,
    Trigger,
    Wants,
    When,
)
from services.core.settings import StrategyLimits, SymbolLimits
from services.risk.not_trading import Cause
from tests.risk.rig import NOW, Rig, holding

ALL = tuple(ETC)
STOCKS = ALL[1:]
SP, ESX = "SP-FUTURE", "ESX-FUTURE"


def trading(**options):
    rig = Rig(**options)
    for symbol in rig.settings.instruments:
        rig.hear(Wants("s", symbol, (), (Trigger(When.fill(symbol, SELL), BUY, 999, 1),)))
    return rig


def idle(rig):
    return {one.symbol: one for one in rig.state(NotTrading).symbols}


def session(**changes):
    return lambda rig: rig.hear(replace(rig.session, **changes))


def hearing(*messages):
    return lambda rig: [rig.hear(message) for message in messages]


CASES = {
    "UNKNOWN_SYMBOL": (session(unknown=("AAPL",), absent=("GS",)), ("AAPL",), "tickcrew reload"),
    "OTHER_INSTRUMENTS": (hearing(Listing("etc", {"GS": ETC["GS"]})), ("GS",), "The gateway and"),
    "HALTED": (hearing(Halt(True)), ALL, "tickcrew resume"),
    "LOSS_LIMIT": (hearing(holding(-24_000)), ALL, "risk.max_loss, 24,000"),
    "DRAWDOWN_LIMIT": (hearing(Change("max_drawdown", 5), holding(-5)), ALL, "max_drawdown, 5"),
    "REDUCE_ONLY": (hearing(holding(-15_000)), ALL, "15,000, so positions may only shrink"),
    "EXCHANGE_ERROR": (session(trouble="the exchange says {ODD}"), ALL, "says {ODD}."),
    "MARKET_CLOSED": (session(open=()), ALL, "not open"),
    "CLOSED": (session(open=STOCKS), ("BOND",), "has closed it"),
    "NO_FAIR_VALUE": (
        hearing(Fair("XLF", None, blind="silent", cause="GS")),
        ("XLF",),
        "stopped sending books for GS, which it is priced from",
    ),
    "WRONG_BASKET": (hearing(Fair("XLF", None, blind="mismatch")), ("XLF",), "its basket"),
    "REJECTED": (session(rejecting={"GS": "LIMIT:NEW"}), ("GS",), "LIMIT:NEW"),
    "STRATEGY_LOSS_LIMIT": (
        hearing(Change("strategies.s.max_loss", 5), holding(-5)),
        ALL,
        "risk.strategies.s.max_loss",
    ),
    "REFUSED": (hearing(Change("symbols.GS.max_position", 0)), ("GS",), "POSITION_LIMIT"),
    "STRATEGY_FAILED": (
        hearing(Wants("s", "GS"), Roster((), {"s": {}}, {"s": "s.py:3: KeyError: 1"})),
        ("GS",),
        "s has stopped: s.py:3: KeyError: 1.",
    ),
}


@pytest.mark.parametrize("code", CASES)
def test_each_cause_names_its_symbols_with_why_and_what_to_do(code):
    rig, (happen, symbols, words) = trading(), CASES[code]
    assert not any(isinstance(m, NotTrading) for m in rig.wait(2))
    happen(rig)
    (told,) = [m for m in rig.wait(3) if isinstance(m, NotTrading)]
    assert told == rig.state(NotTrading)
    assert [(one.symbol, one.code) for one in told.symbols] == [(s, code) for s in symbols]
    assert words in f"{told.symbols[0].why} {told.symbols[0].cure}"
    assert dict(rig.risk.gauges(NOW))["symbols_not_traded", code] == len(symbols)


def test_the_cases_here_cover_every_cause():
    below = {"SERVICE_DOWN", "STALE_PRICE", "NOT_WANTED", "IN_DOUBT", "AUTO_LIMIT"}
    assert CASES.keys() | below == {cause.name for cause in Cause}


def test_a_dead_service_is_named_until_it_is_back():
    rig = trading()
    rig.wait(2, alive=["strategy"])
    assert {one.why for one in idle(rig).values()} == {"The pricer is down or behind."}
    rig.wait(0.5)
    assert not idle(rig)


def test_the_others_are_not_blamed_for_leases_that_ran_out_while_the_gateway_was_away():
    rig = trading()
    rig.hear(replace(rig.session, open=STOCKS))
    rig.wait(2)
    rig.now += 3 * SECOND
    rig.wait(0.5, alive=[])
    assert {one.code for one in idle(rig).values()} == {"CLOSED"}


def test_a_silent_feed_is_named_for_all_but_bond():
    rig = trading()
    rig.wait(4, feed=False)
    assert {s: one.code for s, one in idle(rig).items()} == dict.fromkeys(STOCKS, "STALE_PRICE")


def test_a_moments_trouble_and_a_lost_link_are_not_listed():
    rig = trading()
    rig.hear(Halt(True))
    said = rig.wait(0.75)
    rig.hear(replace(rig.session, connected=False))
    assert not any(isinstance(m, NotTrading) for m in said + rig.wait(2))


def test_a_symbol_that_nobody_asks_for_is_listed_ten_seconds_after_its_last_order():
    rig = Rig()
    rig.wait(5)
    rig.hear(Action(1, "s", "GS", BUY, 1000, 1, NOW))
    rig.wait(7)
    assert {s: one.code for s, one in idle(rig).items()} == {
        symbol: "NOT_WANTED" for symbol in ALL if symbol != "GS"
    }
    rig.wait(5)
    assert idle(rig)["GS"].code == "NOT_WANTED"


def test_a_strategy_whose_every_take_is_refused_is_named():
    rig = Rig()
    rig.hear(Action(1, "s", "GS", BUY, 2000, 1, NOW))
    rig.wait(2)
    assert idle(rig)["GS"].why == "Risk refuses all that s asks for: PRICE_BAND."


def test_doubt_under_a_numeric_limit_is_named_with_both_cures_and_does_not_stop_auto():
    account = Account(1, doubt={SP: (100, 100)})
    rig = trading(venue="hackdelft", account=account, given={"max_position": 100})
    rig.wait(2)
    (one,) = idle(rig).values()
    assert one.symbol == SP and "tickcrew position" in one.cure and '"auto"' in one.cure
    rig = trading(venue="hackdelft", account=account)
    rig.wait(2)
    assert not idle(rig)


def test_the_auto_limit_grows_with_winnings_stops_at_a_given_number_and_is_named_at_0():
    rig = trading(venue="hackdelft", symbols={ESX: SymbolLimits(150)})
    assert (rig.terms.limits, rig.terms.auto) == ({ESX: 100, SP: 100}, (SP,))
    rig.hear(holding(10_000))
    assert rig.terms.limits == {ESX: 150, SP: 300}
    rig.hear(Account(1, Holding(), {}, {SP: (900, 900)}, {SP: Estimate(500.0**2)}))
    rig.wait(2)
    assert {s: one.code for s, one in idle(rig).items()} == {SP: "AUTO_LIMIT"}


RUNNING = Roster(("maker",), {"maker": {}}, {})


def warnings(said):
    return [m.text for m in said if isinstance(m, Log) and m.level == "warning"]


def test_set_refuses_a_limit_for_makr_and_names_maker():
    rig = Rig()
    rig.hear(RUNNING)
    with pytest.raises(UserError, match="did you mean maker"):
        rig.hear(Change("strategies.makr.max_loss", 5))
    assert not warnings(rig.hear(Change("strategies.maker.max_loss", 5)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"strategies": {"makr": StrategyLimits(max_loss=5)}}, "did you mean maker"),
        ({"given": {"params": {"mm": {"size": 1}}}}, "params.mm does nothing"),
        ({"symbols": {"GS": SymbolLimits(500)}}, "can only lower the limit of 100"),
        ({"max_loss": 50_000}, "ends your round at 30,000"),
    ],
)
def test_a_setting_that_protects_nothing_is_warned_of_once_and_the_bot_trades(options, words):
    rig = trading(**options)
    (text,) = warnings(rig.hear(RUNNING) + rig.hear(RUNNING) + rig.hear(Pulse(NOW, NOW)))
    assert words in text and warnings(rig.risk.snapshot()) == [text]
    rig.wait(2)
    assert not idle(rig)


def test_a_symbol_that_closed_just_before_the_gateway_froze_is_explained_at_its_next_pulse():
    rig = trading()
    rig.wait(2)
    rig.hear(replace(rig.session, open=tuple(symbol for symbol in ALL if symbol != "GS")))
    rig.now += 2 * SECOND
    rig.wait(0.25)
    assert "GS" in idle(rig)


@pytest.mark.parametrize("link_ns", [0, 1], ids=["the same link", "a new one"])
def test_a_price_that_went_while_risk_had_lost_the_pricer_is_explained_once_it_knows(link_ns):
    rig = trading()
    rig.wait(2)
    rig.risk.step([Frame("pricer", 0, 0, 0, rig.now, (), "lost")], rig.now)
    rig.hear(replace(rig.session, link_ns=link_ns))
    rig.wait(1)
    unseen = (Fair("GS", None, 0, 1000.0, blind="silent", cause="GS"),)
    rig.risk.step([Frame("pricer", 1, 0, 0, rig.now, unseen, "snapshot")], rig.now)
    rig.wait(0.25)
    assert idle(rig)["GS"].code == "NO_FAIR_VALUE"
