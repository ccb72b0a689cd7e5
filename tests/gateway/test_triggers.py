import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.messages import BUY, SELL, Fired, Order, Quote, Trigger, When
from tests.gateway.rig import EtcRig

LIFT = Trigger(When.ask("VALE", at_most=4200), BUY, 4200, 6)
CHEAP, DEAR = "BOOK VALE BUY 4190:1 SELL 4199:9", "BOOK VALE BUY 4190:1 SELL 4210:9"


@pytest.fixture
def rig():
    return EtcRig().join()


def test_a_trigger_fires_when_its_book_crosses_and_not_before(rig):
    rig.want("VALE", triggers=(LIFT,))
    rig.hear(DEAR)
    assert rig.wrote() == []
    rig.hear(CHEAP)
    assert rig.order()[1] == "VALE BUY 4200 6"
    assert [(o.origin, o.trace.event_ns) for o in rig.told(Order)] == [("trigger", rig.now)]


def test_a_trigger_armed_on_a_book_that_already_crosses_fires_at_once(rig):
    rig.hear(CHEAP)
    rig.want("VALE", triggers=(LIFT,))
    assert rig.order()[1] == "VALE BUY 4200 6"


def test_a_fired_trigger_does_not_fire_again_on_stale_state(rig):
    stale = rig.gateway.state.stamp
    rig.want("VALE", triggers=(LIFT,))
    rig.hear(CHEAP)
    number, _ = rig.order()
    rig.hear(f"ACK {number}", f"FILL {number} VALE BUY 4199 6", f"OUT {number}")
    rig.want("VALE", triggers=(LIFT,), basis=stale)
    assert rig.wrote() == [], "the strategy has not seen it fire"
    rig.want("VALE", triggers=(LIFT,), basis=rig.told(Fired)[0].stamp)
    assert rig.wrote() == [], "the book is the one that we have just taken from"
    rig.hear(CHEAP)
    assert rig.order()[1] == "VALE BUY 4200 4"


def test_an_armed_trigger_has_its_room_reserved(rig):
    rig.want("VALE", Quote(BUY, 4150, 10), triggers=(LIFT,))
    assert rig.order()[1] == "VALE BUY 4150 4"


def test_a_trigger_dies_with_its_lease_even_before_the_timer_runs(rig):
    rig.permit(for_s=0.5)
    rig.want("VALE", triggers=(LIFT,))
    rig.now += 10**9
    rig.hear(CHEAP)
    assert rig.wrote() == []


def test_a_backlog_fires_only_on_its_newest_book(rig):
    rig.want("VALE", triggers=(LIFT,))
    rig.hear(*[CHEAP] * 500, DEAR)
    assert rig.wrote() == []
    rig.hear(*[DEAR] * 500, CHEAP)
    assert rig.order()[1] == "VALE BUY 4200 6"


def test_a_quote_is_pulled_when_its_leader_moves_and_stays_off_until_it_is_back(rig):
    wants = {"triggers": (Trigger(When.ask("VALBZ", at_most=4200), BUY, 0, 0),)}
    rig.want("VALE", Quote(BUY, 4199, 2), **wants)
    number, _ = rig.order()
    rig.hear(f"ACK {number}", "BOOK VALBZ BUY 4195:1 SELL 4200:1")
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"OUT {number}")
    rig.want("VALE", Quote(BUY, 4199, 2), **wants)
    assert rig.wrote() == []
    rig.hear("BOOK VALBZ BUY 4205:1 SELL 4206:1")
    assert rig.order()[1] == "VALE BUY 4199 2"


def test_each_fill_of_a_sweep_is_hedged_until_the_triggers_size_is_used(rig):
    rig.want("VALBZ", triggers=(Trigger(When.fill("VALE", BUY), SELL, 4205, 4),))
    rig.want("VALE", Quote(BUY, 4199, 10, up_to=10))
    number, _ = rig.order()
    rig.hear(*(f"FILL {number} VALE BUY 4199 {size}" for size in (1, 2, 3, 1)))
    hedges = [line.split(" ", 2)[2] for line in rig.wrote()]
    assert hedges == ["VALBZ SELL 4205 1", "VALBZ SELL 4205 2", "VALBZ SELL 4205 1"]


def test_a_trigger_does_not_trade_with_our_own_quote(rig):
    rig.want("VALE", Quote(SELL, 4200, 1), strategy="other")
    number, _ = rig.order()
    rig.want("VALE", triggers=(LIFT,))
    rig.hear(f"ACK {number}", CHEAP)
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"OUT {number}")
    assert rig.order()[1] == "VALE BUY 4200 6"


levels = st.lists(st.tuples(st.integers(4198, 4202), st.integers(1, 9)), max_size=2)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(levels, levels, st.sampled_from((BUY, SELL)), st.integers(0, 3), st.integers(0, 90))
def test_every_spelling_of_a_book_fires_exactly_when_its_top_crosses(bids, asks, side, form, cut):
    rig = EtcRig(protocol="json" if form else "plain")
    rig.gateway.on_connect(rig.now)
    opening = {"type": "hello", "symbols": []}, {"type": "open", "symbols": ["VALE"]}
    rig.hear(*(opening if form else ("HELLO", "OPEN VALE")))
    rig.permit()
    rig.want("VALE", triggers=(Trigger(When("book", "GS", side, 4199, 4200), BUY, 4200, 1),))
    rig.wrote()

    def spelled(symbol, buy, sell):
        fields = {"type": "book", "symbol": symbol, "buy": buy, "sell": sell}
        buys, sells = ("".join(f" {p}:{n}" for p, n in each) for each in (buy, sell))
        compact, reordered = json.dumps(fields, separators=",:"), json.dumps(fields, sort_keys=True)
        return (f"BOOK {symbol} BUY{buys} SELL{sells}", compact, json.dumps(fields), reordered)[
            form
        ]

    rig.hear(spelled("WFC", [(1, 1)], [(2, 1)]))
    data = f"{spelled('GS', bids, asks)}\n{spelled('MS', [(4200, 1)], [(4200, 1)])}\n".encode()
    rig.feed(data[:cut])
    rig.feed(data[cut:])
    watched = bids if side == BUY else asks
    assert len(rig.wrote()) == bool(watched and watched[0][0] in (4199, 4200))


def test_an_event_that_is_peeked_at_and_then_read_fires_once():
    rig = EtcRig().join()
    rig.want("VALE", triggers=(Trigger(When.bid("VALBZ", 4215), BUY, 4215, 1),))
    event = b"BOOK VALBZ BUY 4220:1 SELL 4222:1\n"
    rig.gateway.on_unread(event, rig.now)
    assert rig.order()[1] == "VALE BUY 4215 1"
    rig.gateway.on_unread(event, rig.now)
    rig.feed(event)
    assert rig.wrote() == [] and len(rig.told(Fired)) == 1
