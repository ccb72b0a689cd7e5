"""The report's words must fit what happened."""

import pytest

from services.core.bus.protocol import encode
from services.core.instruments import ETC, MICROS, OPTIVER, Instrument
from services.core.messages import (
    ESTIMATED,
    Account,
    Acked,
    Adjustment,
    Cancel,
    Estimate,
    Fair,
    FeedGap,
    Funnel,
    Idle,
    Listing,
    NotTrading,
    Profit,
    Reason,
    Roster,
    Session,
    booked,
)
from services.recorder.reader import reading
from tests.views.tape import ns, taping
from tickcrew.views import rounds
from tickcrew.views.report.findings import findings, headline


@pytest.fixture
def tape(tmp_path):
    """GS stands at 99 to 101."""
    with taping(tmp_path) as tape:
        tape.say(-1, "strategy", Roster((), {"mine": {}, "asleep": {}}, {}))
        tape.open(0)
        tape.mark(0, GS=100)
        tape.book(0.5, "GS", {99: 10, 90: 10}, {101: 10, 120: 10})
        yield tape


def closed(tape):
    tape.close(30)
    (one,) = tape.analyses()
    return one


@pytest.mark.parametrize(
    ("origin", "price", "then", "picked_off"),
    [
        ("take", 101, (), False),
        ("trigger", 101, (), False),
        ("quote", 101, (), False),  # it crosses the book
        ("take", 99, (Acked(1), Cancel(1)), False),  # the book moved while it was on its way
        ("quote", 99, (), True),
        ("take", 99, (Acked(1),), True),  # a bot's order, which stays in the book
    ],
)
def test_a_strategy_that_only_takes_was_not_picked_off(tape, origin, price, then, picked_off):
    tape.order(1, 1, "GS", 10, price, origin)
    tape.say(1.01, "gateway", *then)
    tape.fill(1.02, "mine", "GS", 10, price, order=1)
    tape.mark(1.5, GS=80)
    blame = "we were picked off" if picked_off else "the price went 200 against our takes"
    assert blame in findings(closed(tape))[0]


def test_nothing_rests_at_optiver_so_nothing_is_picked_off(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0, "hackdelft", OPTIVER)
        tape.mark(0, **{"SP-FUTURE": 12_000})
        tape.fill(1, "signal", "SP-FUTURE", 10, 12_000, tick=0.25)
        tape.mark(1.1, **{"SP-FUTURE": 11_990})
        assert "against our takes" in findings(closed(tape))[0]


def test_a_resting_order_that_the_mark_had_passed_was_picked_off_and_is_no_hedge(tape):
    tape.order(1, 1, "GS", 10, 99)
    tape.mark(2, GS=90)
    tape.fill(3, "mine", "GS", 10, 99, order=1)
    assert "picked off, as resting orders filled 90 worse" in findings(closed(tape))[0]


def sweep(tape, mark_afterwards):
    """We buy both offers. The mark follows the hole that the first left, until the book is back."""
    tape.order(1, 1, "GS", 10, 101, "take")
    tape.fill(1.01, "mine", "GS", 10, 101, order=1)
    tape.book(1.02, "GS", {99: 10}, {120: 10})
    tape.mark(1.1, GS=119)
    tape.order(1.5, 2, "GS", 10, 120, "take")
    tape.fill(1.51, "mine", "GS", 10, 120, order=2)
    tape.book(1.52, "GS", {99: 10}, {})
    tape.book(3, "GS", {mark_afterwards - 1: 10}, {mark_afterwards + 1: 10})
    tape.mark(3.1, GS=mark_afterwards)
    return closed(tape)


def test_a_hole_that_we_made_is_not_price_moves(tape):
    one = sweep(tape, 100)
    assert (one.total.edge, one.total.moves, max(one.curves.pnl)) == (-210_00, 0, 0)
    assert headline(one) == "Lost 210 because we paid 210 over the mark at the fills."
    assert findings(one)[0].endswith("our own orders emptied a side of the book once.")


def test_a_move_that_outlasts_our_hole_is_still_a_move(tape):
    assert sweep(tape, 105).total.moves == 50_00


def test_a_hole_that_someone_else_made_is_left_alone(tape):
    tape.order(1, 1, "GS", 10, 101, "take")
    tape.book(1.02, "GS", {99: 10}, {})
    tape.book(3, "GS", {99: 10}, {101: 10})
    assert closed(tape).liquidity.holes == []


def test_profit_that_rests_on_an_unseen_price_is_marked(tape):
    tape.fill(1, "mine", "GS", 10, 99)
    tape.say(10, "pricer", Fair("GS", None, 0, 100.0, blind="closed", bounds=(70, 130)))
    tape.say(10, "risk", Profit(ns(0), 10, 10, {}, ("GS",), -290))
    idle = (Idle(s, "CLOSED", "The exchange has closed it.", "Wait.") for s in ("GS", "XLF"))
    tape.say(11, "risk", NotTrading((*idle, Idle("MS", "NOT_WANTED", "Nobody asks.", ""))))
    one = closed(tape)
    assert headline(one).startswith("Perhaps made 10")
    assert findings(one)[0].endswith("cannot see the price; a cautious figure is -290.")
    assert [incident.text for incident in one.incidents] == [
        "we held GS with no price to be seen",
        "no trading in GS, XLF (The exchange has closed it)",
    ]
    with reading(tape.path) as recording:
        summary = rounds.summary(recording, one.played)
    assert (summary["unseen"], summary["cautious_pnl"]) == (["GS"], -290)
    assert "10.00?" in rounds.table([summary])


def test_the_close_itself_leaves_no_price_unseen(tape):
    tape.fill(1, "mine", "GS", 10, 99)
    tape.say(2, "risk", Profit(ns(0), 10, 10, {}))
    tape.say(30.001, "risk", Profit(ns(0), 10, 10, {}, ("GS",), -290))
    assert headline(closed(tape)).startswith("Made 10")


def test_a_strategy_with_no_fill_gets_its_reason(tape):
    reason = Reason("refused", "PRICE_BAND", 4, "It is too far.")
    tape.say(5, "risk", Funnel(ns(0), "mine", "risk", {"refused": 4}, (reason,)))
    assert findings(closed(tape))[-2:] == [
        "mine had no fill. Nothing that it asked for became an order. "
        "4 refused by risk, PRICE_BAND: It is too far.",
        "asleep had no fill. No market data has reached it.",
    ]


@pytest.mark.parametrize("first_release", [False, True])
def test_a_round_whose_symbols_changed_has_the_right_result(tape, first_release):
    tape.fill(1, "mine", "GS", 1, 99)
    listing = Listing("etc", {"MSFT": Instrument("MSFT", 100)})
    session = Session(ns(0), True, ("MSFT",))
    tape.say(10, "gateway", listing, session, tape.account, restarted=True)
    tape.mark(11, MSFT=5000)
    tape.fill(12, "mine", "MSFT", 6, 4991)
    tape.close(30)
    if first_release:  # which kept the first listing alone
        with tape.writer.db as db:
            db.execute("UPDATE rounds SET listing = ?", (encode(Listing("etc", ETC)),))
    (one,) = tape.analyses()
    with reading(tape.path) as recording:
        summary = rounds.summary(recording, one.played)
    assert (summary["pnl"], summary["positions"]["MSFT"], one.total.edge) == (55, 6, 55_00)


def test_estimates_and_dropped_datagrams_are_one_sentence_each(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0, "hackdelft", OPTIVER)
        tape.mark(0, **{"SP-FUTURE": 12_000})
        account = tape.account
        for n in 1, 2, 3:
            terms = ({"SP-FUTURE": 10}, -30_001 * MICROS)
            account = booked(account, "signal", *terms)
            estimate = Adjustment(ns(0), n, ns(n), ESTIMATED, *terms, "signal")
            tape.say(n, "gateway", estimate, account, FeedGap(100))
        doubt = ({"SP-FUTURE": (30, 30)}, {"SP-FUTURE": Estimate(4.0)})
        tape.say(4, "gateway", Account(ns(0), account.total, account.strategies, *doubt))
        one = closed(tape)
    text = " ".join(findings(one))
    assert "probably between 23 and 37 (at worst 0 and 60)" in text
    assert "are 3 of the adjustments" in text
    assert text.count("The kernel dropped 300 datagrams") == text.count("dropped") == 1
    assert [(split.strategy, split.pnl) for split in one.by_strategy()] == [("signal", -3_00)]


def test_a_loss_with_two_large_causes_names_both(tape):
    tape.order(1, 1, "GS", 10, 108, "take")
    tape.fill(1.01, "mine", "GS", 10, 108, order=1)
    tape.mark(20, GS=90)
    assert findings(closed(tape))[0] == (
        "GS lost 180: the price moved 100 against our position, and crossing the spread cost 80."
    )
