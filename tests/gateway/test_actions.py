"""Orders that are sent once, as a team's own bot sends them."""

import pytest

from services.core.actor import MS
from services.core.messages import BUY, SELL, Acked, Action, Dropped, Funnel, Wants
from tests.gateway.rig import EtcRig


@pytest.fixture
def rig():
    return EtcRig().join()


def add(rig, number, side, price, size, keep):
    stamp = rig.gateway.state.stamp
    action = Action(number, "b", "VALE", side, price, size, rig.now + 500 * MS, stamp, whole=True)
    rig.risk(action, Wants("b", "VALE", basis=stamp, keep=keep))


def resting(rig, side=BUY, price=4200, size=10):
    add(rig, 1, side, price, size, keep=(1,))
    number, _ = rig.order()
    rig.hear(f"ACK {number}")
    return number


def test_a_kept_order_rests_is_not_refilled_and_goes_when_it_is_left_out(rig):
    number = resting(rig)
    rig.hear(f"FILL {number} VALE BUY 4200 4")
    rig.wait(0.5)
    assert rig.wrote() == [] and rig.told(Acked) == [Acked(number)]
    rig.want("VALE", strategy="b")
    assert rig.wrote() == [f"CANCEL {number}"]


def test_a_kept_order_goes_with_its_lease_and_does_not_come_back(rig):
    number = resting(rig)
    rig.permit(for_s=0.1)
    rig.wait(0.2)
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"OUT {number}")
    rig.permit()
    assert rig.wrote() == []


def test_a_replacement_at_the_limit_waits_until_the_old_order_is_out(rig):
    number = resting(rig)
    add(rig, 2, BUY, 4201, 10, keep=(2,))
    add(rig, 3, SELL, 4300, 1, keep=(2, 3))
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"OUT {number}")
    sent = [line.split(" ", 2)[2] for line in rig.wrote()]
    assert sent == ["VALE BUY 4201 10", "VALE SELL 4300 1"]


@pytest.mark.parametrize(
    ("side", "size", "code"), [(BUY, 5, "POSITION_LIMIT"), (SELL, 1, "SELF_TRADE")]
)
def test_a_whole_order_that_cannot_go_is_dropped_at_once_with_its_reason(rig, side, size, code):
    resting(rig, size=6)
    add(rig, 2, side, 4200, size, keep=(1, 2))
    assert rig.wrote() == [] and rig.told(Dropped) == [Dropped(2, "b", "VALE", code)]
    rig.wait(1)
    funnel = rig.told(Funnel)[-1]
    assert funnel.counts == {"orders": 1, "dropped": 1} and funnel.reasons[0].code == code
