from dataclasses import replace

import pytest

from services.core.actor import SECOND
from services.core.bus.protocol import SERVICES
from services.core.instruments import ETC, OPTIVER, Instrument, by_symbol
from services.core.ledger import Holding
from services.core.messages import (
    Account,
    Book,
    Estimate,
    Fair,
    Funnel,
    Idle,
    Listing,
    Log,
    Profit,
    Reason,
    Roster,
    Session,
    Terms,
)
from tests.views.busy import BUSY
from tickcrew.views.top.observer import BotView

pages = pytest.importorskip("tickcrew.views.top.pages", exc_type=ImportError)

TALKATIVE = replace(
    BUSY,
    logs=(
        Log("maker", "leaning short"),
        Log("maker", "it raised\n  File edge.py, line 3", "error"),
    ),
    plotted={("maker", "skew", "GS"): (0.0, 1.0, float("nan"), 2.5)},
)


def shown(view, width=80, height=23, page="main"):
    rows = pages.screen(view, width, height, page=page)
    assert [row.cell_len for row in rows] == [width] * height
    return "\n".join(" ".join(row.plain.split()) for row in rows)


def test_a_small_terminal_holds_everything():
    text = shown(BUSY)
    assert "TRADING tickcrew etc 1:23 in, at most 3:37 left profit -1,234" in text
    assert "-35/50 7@8308 8309 8310.5 8312" in text
    assert "1:00 buy 3 GS 8308 maker 1:09 POSITION_LIMIT GS maker" in text
    assert "maker -1,234 123k 900 0 0 0 800 0 41" in text
    assert all(word in text for word in (*ETC, *SERVICES))
    assert "…" not in text


def test_the_curve_begins_at_nothing_and_fills_with_the_round():
    start_ns = 1_800_000_000 * SECOND + 1
    curve = ((start_ns, 0.0), (start_ns + 150 * SECOND, 900.0))
    rows = pages.screen(replace(BUSY, listing=Listing("etc", ETC, 300.0), curve=curve), 80, 23)
    top, *_, bottom = (row.plain[9:].rstrip() for row in rows[3:6])
    assert (len(top), len(top.lstrip())) == (36, 1)
    assert bottom.startswith("⣀" * 35)


def test_a_large_terminal_adds_the_books_in_depth():
    assert "8308 9 ◂7" in shown(BUSY, 140, 45)
    assert "◂" not in shown(BUSY)


def test_optiver_has_real_prices_no_time_left_and_its_doubt():
    account = Account(SECOND, Holding({"SP-FUTURE": 20}), {}, {"SP-FUTURE": (0, 30)})
    books = {"SP-FUTURE": Book("SP-FUTURE", ((12_001, 700),), ((12_002, 800),))}
    listing = Listing("hackdelft", OPTIVER, 300)
    text = shown(replace(BUSY, listing=listing, account=account, books=books))
    assert "1:23 since joining" in text
    assert "+20?/100 700@3000.25 - 800@3000.50" in text
    assert "SP-FUTURE lies between 20 and 50" in text


def test_outside_text_is_neither_markup_nor_a_terminal_command():
    session = Session(SECOND, trouble="refused [bold]x[/nothing] \x1b[2J\n")
    text = shown(replace(BUSY, session=session, roster=Roster((), {"[/]": {}}, {"[/]": "\x07"})))
    assert "! refused [bold]x[/nothing] [2J" in text
    assert "! [/] has stopped" in text
    assert text.replace("\n", "").isprintable()


def test_when_symbols_do_not_fit_those_held_come_first():
    many = by_symbol(*(Instrument(f"S{n}", 10) for n in range(30)), ETC["GS"])
    text = shown(replace(BUSY, listing=Listing("etc", many, 300)))
    assert "-35/50" in text
    assert "and 22 more symbols" in text


@pytest.mark.parametrize("size", [(40, 1), (40, 10), (80, 23), (81, 36), (113, 30), (300, 100)])
def test_any_size_is_filled_exactly_even_before_the_first_look(size):
    assert "LOOKING" in shown(BotView(), *size)
    for page in "main", "why", "plots", "log":
        assert "LOOKING" in shown(BotView(), *size, page)
        assert "TRADING" in shown(TALKATIVE, *size, page)


def test_an_unseen_price_marks_the_profit_and_says_what_is_not_traded():
    text = shown(
        replace(
            BUSY,
            fairs={"GS": Fair("GS", None, 0, 8310.0, blind="silent", bounds=(8200, 8400))},
            profit=Profit(SECOND, -1234, 0, {}, ("GS",), -4384),
            idle=(Idle("GS", "SILENT", "No book comes.", "Wait."),),
        )
    )
    assert text.startswith("PARTLY TRADING")
    assert text.count("-1,234?") == 2
    assert "8309 silent 8312" in text
    assert "a cautious figure is -4,384" in text.replace("\n", " ")
    assert "! not trading GS: No book comes. Wait." in text


def test_a_position_in_a_symbol_that_left_the_settings_makes_the_profit_unknown():
    assert "profit unknown" in shown(replace(BUSY, listing=Listing("etc", {"MS": ETC["MS"]}, 300)))


def test_plots_and_log_lines_are_on_a_small_terminal_and_whole_on_their_pages():
    text = shown(TALKATIVE)
    assert all(part in text for part in ("skew GS", "2.5", "maker: leaning short", "it raised"))
    assert "File edge.py, line 3" in shown(TALKATIVE, page="log")
    assert "skew GS 2.5" in shown(TALKATIVE, page="plots")


def test_a_strategy_with_no_fill_has_its_reason_on_the_first_page_and_all_under_why():
    reasons = (Reason("refused", "PRICE_BAND", 9, "Too far."), Reason("cut", "SIZE", 1, "Too big."))
    view = replace(BUSY, funnels=(Funnel(SECOND, "maker", "risk", {"refused": 9}, reasons),))
    assert "- maker has no fill: 9 refused by risk, PRICE_BAND: Too far." in shown(view)
    assert "maker: 1 cut by risk, SIZE: Too big." in shown(view, page="why")


def test_alarms_that_do_not_fit_point_to_the_page_that_has_them():
    view = replace(BUSY, idle=tuple(Idle(s, "SILENT", f"No book for {s}.", "") for s in ETC))
    assert "and 3 more lines: w" in shown(view)
    assert "No book for XLF" in shown(view, page="why")


def test_under_auto_the_limit_says_so_and_the_likely_range_comes_first():
    doubt = ({"SP-FUTURE": (900, 1000)}, {"SP-FUTURE": Estimate(100.0)})
    account = Account(SECOND, Holding({"SP-FUTURE": 20}), {}, *doubt)
    terms = Terms({"SP-FUTURE": 240}, auto=("SP-FUTURE",))
    text = shown(replace(BUSY, listing=Listing("hackdelft", OPTIVER), account=account, terms=terms))
    assert "+20?/240 auto" in text
    assert "SP-FUTURE is probably between -15 and 55 (at worst -880 and 1,020)" in text
