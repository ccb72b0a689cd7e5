from dataclasses import replace

import pytest

from services.core.actor import SECOND
from services.core.bus.protocol import SERVICES
from services.core.instruments import ETC, OPTIVER, Instrument, by_symbol
from services.core.ledger import Holding
from services.core.messages import (
    BUY,
    Account,
    Book,
    Fair,
    Fill,
    Listing,
    Order,
    Pulse,
    Refusal,
    Roster,
    Session,
    Terms,
    Trace,
)
from tickcrew.views.top.observer import BotView

panels = pytest.importorskip("tickcrew.views.top.panels", exc_type=ImportError)

BUSY = BotView(
    health=dict.fromkeys(SERVICES, "up"),
    live=True,
    listing=Listing("etc", ETC, 300),
    session=Session(SECOND, True, tuple(ETC)),
    pulse=Pulse(84 * SECOND, 84 * SECOND),
    account=Account(SECOND, Holding({"GS": -35})),
    terms=Terms({"GS": 50}),
    books={"GS": Book("GS", ((8309, 4), (8308, 9)), ((8312, 1),))},
    fairs={"GS": Fair("GS", 8310.5)},
    orders=(Order(1, "maker", "GS", BUY, 8308, 7, "quote", 0, Trace()),),
    opened_ns=SECOND,
    pnl=-1234.0,
    strategies={"maker": -1234.0},
    curve=((SECOND, 0.0), (40 * SECOND, 500.0), (84 * SECOND, -1234.0)),
    fills=(Fill(SECOND, 1, 61 * SECOND, 1, "maker", "GS", BUY, 8308, 3, 0),),
    refusals=((70 * SECOND, Refusal("POSITION_LIMIT", "maker", "GS", 60, 50)),),
)


def shown(view, width=80, height=23):
    rows = panels.screen(view, width, height)
    assert [row.cell_len for row in rows] == [width] * height
    return "\n".join(" ".join(row.plain.split()) for row in rows)


def test_a_small_terminal_holds_everything():
    text = shown(BUSY)
    assert "TRADING tickcrew etc 1:23 in, at most 3:37 left profit -1,234" in text
    assert "-35/50 7@8308 8309 8310.5 8312" in text
    assert "1:00 buy 3 GS 8308 maker 1:09 POSITION_LIMIT GS maker" in text
    assert all(word in text for word in (*ETC, *SERVICES))
    assert "…" not in text


def test_the_curve_begins_at_nothing_and_fills_with_the_round():
    start_ns = 1_800_000_000 * SECOND + 1
    curve = ((start_ns, 0.0), (start_ns + 150 * SECOND, 900.0))
    rows = panels.screen(replace(BUSY, listing=Listing("etc", ETC, 300.0), curve=curve), 80, 23)
    top, *_, bottom = (row.plain[9:58].rstrip() for row in rows[3:7])
    assert (len(top), len(top.lstrip())) == (25, 1)
    assert bottom.startswith("⣀" * 24)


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
    assert "and 24 more symbols" in text


@pytest.mark.parametrize("size", [(40, 1), (40, 10), (80, 23), (81, 36), (113, 30), (300, 100)])
def test_any_size_is_filled_exactly_even_before_the_first_look(size):
    assert "LOOKING" in shown(BotView(), *size)
    assert "TRADING" in shown(BUSY, *size)
