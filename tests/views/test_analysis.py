from random import Random

import pytest

from services.core.actor import SECOND
from services.core.instruments import ETC
from services.core.messages import BUY, Fair, Listing, Order, Pulse, Session, Trace
from services.recorder.reader import reading
from tests.views.tape import FORMULA, ns, simulated, taping, two_rounds
from tickcrew.views.report.analysis import analyse
from tickcrew.views.report.findings import findings, headline


@pytest.fixture(scope="module")
def lost(tmp_path_factory):
    return two_rounds(tmp_path_factory.mktemp("tape")).analyses()[1]


def parts(split):
    return [c / 100 for c in (split.edge, split.moves, split.fees, split.adjustments, split.pnl)]


def assert_adds_up(one, pnl):
    assert one.total.pnl == round(pnl * 100)
    for splits in (one.cells, one.by_strategy(), one.by_symbol()):
        assert sum(s.edge + s.moves + s.fees + s.adjustments for s in splits) == one.total.pnl
    assert one.curves.pnl[-1] == pytest.approx(pnl)
    for lines in (one.curves.causes, one.curves.strategies, one.curves.symbols):
        summed = [sum(step) for step in zip(*lines.values(), strict=True)]
        assert summed == pytest.approx(one.curves.pnl, abs=1e-3)


def test_profit_is_split_into_edge_moves_fees_and_adjustments(lost):
    assert parts(lost.total) == [60, -1150, -10, -5, -1105]
    assert {(cell.strategy, cell.symbol): parts(cell) for cell in lost.cells} == {
        ("maker", "GS"): [50, -1000, 0, 0, -950],
        ("pair", "VALE"): [10, 0, -10, 0, 0],
        ("pair", "VALBZ"): [0, -150, 0, 0, -150],
        ("", "MS"): [0, 0, 0, -5, -5],
    }
    assert_adds_up(lost, -1105)


def test_markouts_follow_the_mark_after_the_fill(lost):
    (gs,) = (cell for cell in lost.cells if cell.symbol == "GS")
    assert gs.markouts == [50, 50, -950, -950, -950]


def test_time_at_the_limit_uses_the_limit_that_risk_set_in_an_earlier_round(lost):
    gs = lost.exposures["GS"]
    assert (gs.limit, gs.long_ns, gs.short_ns) == (50, 90 * SECOND, 0)
    assert lost.exposures["VALBZ"].long_ns == 0


def test_latency_is_by_stage_and_leaves_out_an_order_that_no_event_led_to(lost):
    assert {one.path: (one.orders, one.median_ns // 1000) for one in lost.latencies} == {
        "trigger": (1, 50),
        "through the services": (1, 1000),
        "pricer": (1, 100),
        "strategy": (1, 200),
        "risk": (1, 300),
        "gateway": (1, 400),
    }


def test_refusals_and_rejects_are_counted_by_reason(lost):
    assert lost.denials == [
        ("risk", "POSITION_LIMIT", "maker", {"GS": 1}),
        ("exchange", FORMULA, "pair", {"MS": 1}),
    ]


def test_incidents_have_their_times_and_a_first_start_is_no_restart(lost):
    assert [(s.kind, lost.seconds(s.from_ns), lost.seconds(s.to_ns)) for s in lost.incidents] == [
        ("adjustment", 40, 40),
        ("restart", 50, 52),
        ("gap", 55, 80),
        ("risk", 60, 70),
        ("strategy", 95, 100),
    ]


def test_the_findings_name_the_cause_of_the_loss(lost):
    assert headline(lost) == (
        "Lost 1,105 because prices moved 1,150 against what we held, "
        "although our fills had 60 of edge."
    )
    found = findings(lost)
    assert found[0].startswith("GS lost 950: we were picked off")
    assert found[1] == "VALBZ lost 150: the price moved 150 against our position."
    assert found[2] == "Of the strategies, maker lost 950, pair lost 150."
    assert "At 1:00, risk halted trading (HALTED): 10.0 s." in found
    assert any("GS 90%" in line for line in found)


def test_a_loss_that_its_basket_offsets_is_called_a_possible_hedge(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0)
        tape.mark(0, VALE=100, VALBZ=100, GS=100)
        for symbol, shares in ("VALE", 10), ("VALBZ", -10), ("GS", -5):
            tape.fill(1, "pair", symbol, shares, 100)
        tape.mark(9, VALE=150, VALBZ=150, GS=150)
        tape.close(10)
    valbz, gs, *_ = findings(tape.analyses()[0])
    assert valbz.endswith("That may be a hedge, as VALE made 500.")
    assert gs == "GS lost 250: the price moved 250 against our position."


def test_a_fill_that_the_recording_lost_is_an_adjustment(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0)
        tape.mark(0, GS=100)
        tape.fill(1, "maker", "GS", 10, 99)
        tape.fill(2, "maker", "GS", 10, 97, lost=True)
        tape.close(3)
    (one,) = tape.analyses()
    assert parts(one.total) == [10, 0, 0, 30, 40]
    assert_adds_up(one, 40)


def test_a_mark_left_over_from_the_round_before_gives_no_edge(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0)
        tape.say(0, "pricer", Fair("GS", None, 0.0, 9000.0))
        tape.fill(1, "maker", "GS", 1, 99)
        tape.mark(2, GS=100)
    assert parts(tape.analyses()[0].total) == [1, 0, 0, 0, 1]


def test_waiting_for_the_first_price_is_no_incident(tmp_path):
    with taping(tmp_path) as tape:
        tape.say(0, "gateway", Listing("etc", ETC), Session(ns(0)))
        tape.say(3, "gateway", Session(ns(0), True, tuple(ETC)))
        tape.say(9, "gateway", Pulse(ns(9), 0))
    assert tape.analyses()[0].incidents == []


def test_a_round_with_no_close_ends_when_the_link_was_lost(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0)
        tape.say(1, "gateway", Order(1, "maker", "GS", BUY, 1, 1, "quote", ns(1), Trace()))
        tape.say(20, "gateway", Session(ns(0)))
        tape.say(5000, "gateway", Pulse(ns(5000), 0))
    (one,) = tape.analyses()
    assert one.seconds(one.end_ns) == 20
    assert headline(one).startswith("Nothing traded")


@pytest.mark.parametrize("seed", range(10))
def test_any_mix_of_entries_adds_up_to_the_cent(tmp_path, seed):
    random = Random(seed)
    with taping(tmp_path) as tape:
        tape.open(0)
        for at_s in range(1, 80):
            symbol, shares = random.choice(list(ETC)), random.choice([-7, -1, 2, 5])
            if symbol != "WFC":  # which is thus never priced
                tape.mark(at_s, **{symbol: 1000 + random.random() * 20})
            if (dice := random.random()) < 0.8:
                price = random.randint(990, 1030)
                tape.fill(at_s, random.choice("abc"), symbol, shares, price, lost=dice < 0.05)
            elif dice < 0.9:
                tape.convert(at_s, "a", "XLF", 10 * shares)
            else:
                tape.adjust(at_s, "by hand", {symbol: shares, "BOND": 1}, -1000 * shares)
    with reading(tape.path) as recording:
        (played,) = recording.rounds()
        assert_adds_up(analyse(recording, played), recording.pnl(played))


@pytest.mark.parametrize(("venue", "round_s"), [("etc", 8), ("hackdelft", 20)])
def test_a_simulated_round_adds_up_to_the_ledger(tmp_path, venue, round_s):
    score = simulated(tmp_path, venue, round_s)
    with reading(tmp_path / "recording.sqlite") as recording:
        (played,) = recording.rounds()
        one = analyse(recording, played)
        assert_adds_up(one, recording.pnl(played))
    assert one.total.fills == score.fills > 0
    assert one.total.adjustments == 0
    assert (one.total.edge > 0) == (venue == "etc"), "a maker earns the spread and a taker pays it"
