import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.actor import MS
from services.core.messages import BUY, SELL, Action, Lease, Out, Quote, Terms
from tests.gateway.rig import EtcRig


@pytest.fixture
def rig():
    return EtcRig().join()


def rest(rig, symbol, quote, **options):
    rig.want(symbol, quote, **options)
    number, _ = rig.order()
    rig.hear(f"ACK {number}")
    return number


def test_the_same_intent_twice_sends_one_order(rig):
    rig.want("BOND", Quote(BUY, 999, 40))
    rig.want("BOND", Quote(BUY, 999, 40))
    assert rig.order()[1] == "BOND BUY 999 40"


def test_a_larger_quote_keeps_its_place_and_adds_the_difference(rig):
    rest(rig, "BOND", Quote(BUY, 999, 40))
    rig.want("BOND", Quote(BUY, 999, 50))
    newer, terms = rig.order()
    assert terms == "BOND BUY 999 10"
    rig.want("BOND", Quote(BUY, 999, 40))
    assert rig.wrote() == [f"CANCEL {newer}"]


def test_a_quote_is_refilled_until_the_position_reaches_up_to(rig):
    number = rest(rig, "BOND", Quote(BUY, 999, 40, up_to=50))
    rig.hear(f"FILL {number} BOND BUY 999 30")
    assert rig.order()[1] == "BOND BUY 999 10"


def test_fill_after_cancel_is_counted_and_its_size_stays_reserved_until_out(rig):
    number = rest(rig, "VALE", Quote(BUY, 4200, 10))
    rig.want("VALE", Quote(BUY, 4201, 10))
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"FILL {number} VALE BUY 4200 4")
    assert (rig.account.total.positions, rig.wrote()) == ({"VALE": 4}, [])
    rig.hear(f"OUT {number}", f"OUT {number}")
    assert rig.order()[1] == "VALE BUY 4201 6"


def test_an_order_that_its_process_forgot_does_not_rest_on(rig):
    number = rest(rig, "BOND", Quote(BUY, 999, 40))
    rig.gateway.state.forget_wants()
    rig.risk()
    assert rig.wrote() == [f"CANCEL {number}"]


def test_orders_are_cancelled_when_the_lease_ends_and_return_with_the_next(rig):
    rig.permit(for_s=0.5)
    number = rest(rig, "BOND", Quote(BUY, 999, 40))
    rig.wait(0.49)
    assert rig.wrote() == []
    rig.wait(0.02)
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"OUT {number}")
    rig.risk(Lease(rig.now + 500 * MS))
    assert rig.order()[1] == "BOND BUY 999 40"


def test_strategies_share_the_limit(rig):
    rest(rig, "VALE", Quote(SELL, 4220, 7), strategy="a")
    rig.want("VALE", Quote(SELL, 4221, 7), strategy="b")
    assert rig.order()[1] == "VALE SELL 4221 3"


def test_a_strategys_own_limit_holds_in_the_worst_case(rig):
    rig.risk(Terms({"BOND": 100}, {"s": 5}))
    rig.want("BOND", Quote(BUY, 999, 4), Quote(BUY, 998, 4))
    assert [line.split(" ", 2)[2] for line in rig.wrote()] == ["BOND BUY 999 4", "BOND BUY 998 1"]


def test_reduce_only_sends_no_more_than_gets_us_flat():
    rig = EtcRig().join("HELLO BOND:30 USD:-30000")
    rig.risk(Terms({"BOND": 100}, reduce_only=True))
    rig.want("BOND", Quote(BUY, 999, 40), Quote(SELL, 1001, 40))
    assert rig.order()[1] == "BOND SELL 1001 30"


def test_a_quote_that_would_cross_our_own_waits(rig):
    rest(rig, "GS", Quote(SELL, 8300, 1), strategy="a")
    rig.want("GS", Quote(BUY, 8300, 1), strategy="b")
    assert rig.wrote() == []


def test_a_take_first_moves_our_own_quote_out_of_its_way(rig):
    number = rest(rig, "GS", Quote(SELL, 8300, 1), strategy="a")
    rig.act("GS", BUY, 8301, 5)
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"OUT {number}")
    assert rig.order()[1] == "GS BUY 8301 5"


def test_a_take_happens_once_and_what_is_left_of_it_is_cancelled(rig):
    rig.act("GS", BUY, 8301, 5)
    rig.act("GS", BUY, 8301, 5)
    number, _ = rig.order()
    rig.hear(f"ACK {number}", f"FILL {number} GS BUY 8300 2")
    assert rig.wrote() == [f"CANCEL {number}"]


def test_a_take_past_its_deadline_or_from_an_earlier_link_is_dropped(rig):
    stamp = rig.gateway.state.stamp
    rig.risk(Action(1, "s", "GS", BUY, 8301, 5, rig.now, stamp))
    rig.risk(Action(2, "s", "GS", BUY, 8301, 5, rig.now + 100 * MS, stamp - 1))
    assert rig.wrote() == []


def test_a_convert_wins_room_from_quotes_and_is_booked_at_its_ack(rig):
    number = rest(rig, "BOND", Quote(SELL, 1001, 100))
    rig.act("XLF", BUY, None, 10)
    cancel, *_ = rig.wrote()
    assert cancel == f"CANCEL {number}"
    rig.hear(f"OUT {number}")
    convert, requote = rig.wrote()
    assert convert.endswith("XLF BUY 10") and requote.endswith("BOND SELL 1001 97")
    rig.hear(f"ACK {convert.split()[1]}")
    held = rig.account.total
    assert held.positions == {"XLF": 10, "BOND": -3, "GS": -2, "MS": -3, "WFC": -2}
    assert held.cash == -100


def test_a_burst_of_requotes_leaves_room_to_cancel_everything_at_once():
    rig = EtcRig(rate_limit=100).join()
    messages = []
    for step in range(300):
        rig.want("GS", *(Quote(BUY, 8000 + step % 2 * 10 + level, 1) for level in range(5)))
        while lines := rig.wrote():
            messages += lines
            rig.hear(*(f"{'OUT' if x[0] == 'C' else 'ACK'} {x.split()[1]}" for x in lines))
        if len(messages) > 70 and rig.gateway.orders.by_id:
            break
    resting = {f"CANCEL {number}" for number in rig.gateway.orders.by_id}
    rig.risk(Terms(halted=True))
    assert resting and set(rig.wrote()) == resting
    for step in range(300):
        rig.permit()
        rig.want("MS", Quote(BUY, 4000 + step, 1))
    assert len(messages) + len(resting) + len(rig.wrote()) < 100


def test_a_rejected_side_pauses_whatever_the_reason_says(rig):
    rig.want("BOND", Quote(BUY, 999, 40))
    rig.hear(f"REJECT {rig.order()[0]} something new")
    rig.wait(0.2)
    assert (rig.wrote(), rig.told(Out)[0].reason) == ([], "something new")
    rig.wait(0.1)
    assert rig.order()[1] == "BOND BUY 999 40"


def test_the_cap_on_open_orders_is_learned_from_a_reject(rig):
    rig.want("GS", *(Quote(BUY, 8000 + level, 1) for level in range(5)))
    numbers = [line.split()[1] for line in rig.wrote()]
    rig.hear(*(f"ACK {n}" for n in numbers[:3]))
    rig.hear(*(f"REJECT {n} LIMIT:OPEN_ORDERS" for n in numbers[3:]))
    rig.wait(1.5)
    assert rig.wrote() == []


quotes = st.builds(Quote, st.sampled_from((BUY, SELL)), st.integers(98, 102), st.integers(1, 12))
moves = st.one_of(
    st.tuples(st.just("want"), st.sampled_from("ab"), st.lists(quotes, max_size=3)),
    st.tuples(st.sampled_from(("read", "fill", "answer")), st.integers(0, 9), st.integers(1, 6)),
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(moves, max_size=50))
def test_the_tracker_keeps_the_limit_and_the_position_in_any_order_of_events(script):
    rig, unread, answers, resting, position = EtcRig().join(), [], [], {}, 0
    for move, first, second in script:
        if move == "want":
            rig.want("VALE", *second, strategy=first)
        elif move == "read" and unread:
            kind, number, *terms = unread.pop(0).split()
            if kind == "ADD":
                resting[number] = [BUY if terms[1] == "BUY" else SELL, int(terms[2]), int(terms[3])]
            else:
                resting.pop(number, None)
            answers.append(f"{'ACK' if kind == 'ADD' else 'OUT'} {number}")
        elif move == "fill" and resting:
            number = list(resting)[first % len(resting)]
            side, price, left = resting[number]
            size = min(left, second)
            position, resting[number][2] = position + side * size, left - size
            answers.append(f"FILL {number} VALE {'BUY' if side == BUY else 'SELL'} {price} {size}")
            if size == left:
                del resting[number]
                answers.append(f"OUT {number}")
        elif move == "answer" and answers:
            rig.hear(answers.pop(0))
        unread += rig.wrote()
        bids, asks = ([o for o in resting.values() if o[0] == side] for side in (BUY, SELL))
        assert -10 <= position - sum(o[2] for o in asks) <= position + sum(o[2] for o in bids) <= 10
        assert all(bid[1] < ask[1] for bid in bids for ask in asks)
    rig.hear(*answers)
    assert rig.account.total.position("VALE") == position
