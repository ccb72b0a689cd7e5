"""Under the `auto` limit, which is the default."""

import random

import pytest

from services.core.actor import SECOND
from services.core.journal import Journal
from services.core.ledger import Holding
from services.core.messages import (
    BUY,
    ESTIMATED,
    SELL,
    Account,
    Adjustment,
    Correction,
    Fill,
    Lease,
    Out,
    Session,
    Terms,
    Trigger,
    When,
)
from services.gateway.bookkeeper import Checkpoint
from services.gateway.optiver.order_entry import Mark
from tests.gateway.rig import ESX, PRICE, SP, OptiverRig

ASK, ASK_MICROS = 12_001, 3_000_250_000


def joined(limit=1_000, auto=(SP, ESX), **settings):
    rig = OptiverRig(**settings).join()
    rig.risk(Terms({SP: limit, ESX: limit}, auto=auto))
    return rig


def send(rig, side, size, symbol=SP):
    """The (channel, signed lots) of each datagram."""
    rig.hear(PRICE.format(symbol))
    rig.act(symbol, side, ASK, size, id=rig.now)
    return sent(rig)


def sent(rig):
    lots = [(c, int(text.rpartition("=")[2]), "=BUY" in text) for c, text in rig.wrote()]
    return [(channel, n if buys else -n) for channel, n, buys in lots]


def fill(rig, *parts):
    for channel, lots in parts:
        rig.ack(channel, f"PRICE=3000.25|TRADED_VOLUME={lots}")


def lossy():
    """One order in 25 has gone unanswered, and the position is known to be flat."""
    rig = joined()
    for n in range(24):
        fill(rig, *send(rig, (BUY, SELL)[n % 2], 1))
    send(rig, BUY, 1)
    rig.wait(1.3)
    rig.risk(Correction(SP, 0))
    rig.said.clear()
    return rig


def test_an_unanswered_order_is_booked_at_half_and_leaves_the_room_to_trade_on():
    rig = joined(limit=100)
    send(rig, BUY, 100)
    rig.wait(1.3)
    assert rig.account.strategies["s"] == rig.account.total == Holding({SP: 50}, -50 * ASK_MICROS)
    assert (rig.account.doubt, rig.account.likely(SP)) == ({SP: (50, 50)}, (0, 100))
    assert [(a.reason, a.strategy) for a in rig.told(Adjustment)] == [(ESTIMATED, "s")]
    assert sum(lots for _, lots in send(rig, BUY, 100)) == 50


def test_a_number_for_one_symbol_still_counts_its_doubt_at_the_worst():
    rig = joined(limit=100, auto=(ESX,))
    send(rig, BUY, 100)
    rig.wait(1.3)
    assert send(rig, BUY, 100) == []


@pytest.mark.parametrize("traded", [0, 7, 60])
def test_a_late_ack_replaces_the_estimate_exactly(traded):
    rig = joined()
    ((channel, _),) = send(rig, BUY, 60)
    rig.wait(1.3)
    fill(rig, (channel, traded))
    assert rig.account.total == Holding().plus({SP: traded}, -traded * ASK_MICROS)
    assert (rig.account.doubt, rig.account.estimates) == ({}, {})


def test_a_person_ends_the_doubt_at_the_lost_orders_price_and_a_later_ack_changes_nothing():
    rig = joined()
    parts = send(rig, BUY, 60)
    rig.wait(1.3)
    rig.risk(Correction(SP, 60))
    fill(rig, *parts)
    assert rig.account.total == Holding({SP: 60}, -60 * ASK_MICROS)
    assert (rig.account.doubt, rig.account.estimates) == ({}, {})


def test_an_order_goes_whole_until_a_loss_is_seen_and_then_in_small_parts():
    assert len(send(joined(), BUY, 500)) == 1
    sizes = [lots for _, lots in send(lossy(), BUY, 500)]
    assert sum(sizes) == 500 and 15 <= min(sizes) <= max(sizes) <= 25


def test_under_a_number_an_order_always_goes_whole():
    rig = joined(auto=(), max_position=1_000)
    send(rig, BUY, 1)
    rig.wait(1.3)
    assert len(send(rig, BUY, 500)) == 1


def test_the_acks_of_the_parts_are_told_together_and_end_one_order():
    rig = lossy()
    fill(rig, *send(rig, BUY, 500))
    assert sum(each.size for each in rig.told(Fill)) == 500
    assert [(out.size, out.filled, out.reason) for out in rig.told(Out)] == [(500, 500, "")]
    assert len(rig.told(Account)) == 1


def test_a_lost_part_holds_up_neither_the_other_fills_nor_trading():
    rig = lossy()
    (_, lost), *rest = send(rig, BUY, 500)
    fill(rig, *rest)
    rig.wait(0.01)
    assert rig.told(Account)[-1].total.positions == {SP: 500 - lost}
    rig.wait(1.3)
    assert sum(rig.account.doubt[SP]) == lost
    assert rig.told(Out)[-1].reason == "unanswered" and not rig.gateway.trouble


def test_a_trigger_goes_in_parts_and_a_hedge_follows_every_one():
    rig = lossy()
    rig.want(SP, triggers=(Trigger(When.trade(ESX, BUY, 300), BUY, ASK, 100),))
    rig.want(ESX, triggers=(Trigger(When.fill(SP, BUY), SELL, ASK, 100),))
    rig.hear(f"TYPE=TRADE|FEEDCODE={ESX}|SIDE=ASK|PRICE=3000.25|VOLUME=300")
    parts = sent(rig)
    fill(rig, *parts)
    assert len(parts) > 1 and sum(lots for _, lots in sent(rig)) == -100


def test_an_error_in_every_part_is_one_reject():
    rig = lossy()
    for channel, _ in send(rig, BUY, 500):
        rig.ack(channel, "ERROR=no")
    assert [out.reason for out in rig.told(Out)] == ["no"]
    assert rig.gateway.tally.values["rejects_total", "other"] == 1


def test_the_most_orders_at_once_never_run_out_of_channels():
    rig = lossy()
    rig.risk(Terms({SP: 900_000}, auto=(SP,)))
    for _ in range(3):
        orders = [send(rig, BUY, 1_000) for _ in range(24)]
        channels = [channel for parts in orders for channel, _ in parts]
        assert len(set(channels)) == len(channels) and all(orders)
        fill(rig, *(parts[0] for parts in orders))
        rig.wait(1.3)


def test_when_nothing_is_answered_it_says_so_and_tries_one_lot_until_something_is():
    rig = joined()
    for _ in range(3):
        send(rig, BUY, 20)
        rig.wait(1.3)
    assert "check --port" in rig.told(Session)[-1].trouble
    assert rig.account.likely(SP) == (0, 60)
    (probe,) = send(rig, BUY, 20)
    fill(rig, probe)
    assert probe[1] == 1 and not rig.told(Session)[-1].trouble
    assert sum(lots for _, lots in send(rig, BUY, 20)) == 20


def test_an_order_that_the_kernel_refused_leaves_no_doubt():
    rig = joined()
    ((channel, _),) = send(rig, BUY, 60)
    rig.said += rig.gateway.on_unsent(channel, rig.now)
    rig.wait(1.3)
    assert "not sent" in rig.told(Out)[-1].reason
    assert not rig.account.doubt and not rig.restarted().account.doubt


@pytest.mark.parametrize("told", [False, True])
def test_a_restart_estimates_just_the_parts_whose_acks_were_not_journalled(told):
    rig = lossy()
    parts = send(rig, BUY, 100)
    fill(rig, parts[0])
    rig.wait(0.01 * told)
    known = parts[0][1] * told
    after = rig.restarted()
    assert after.account.likely(SP) == (known, 100)
    assert after.account.total.cash_micros == -after.account.total.position(SP) * ASK_MICROS
    assert after.restarted().account == after.account


def test_doubt_in_a_journal_of_the_first_release_is_kept_whole():
    journal = Journal(memory := bytearray(OptiverRig().memory))
    account = Account(1, Holding({SP: 5}), doubt={SP: (0, 60)})
    journal.save(Checkpoint(account, symbols=(ESX, SP), answered=(7,)))
    journal.marks[3], journal.marks[4] = Mark(7, 1, BUY, 9).packed(), Mark(8, 1, SELL, 30).packed()
    after = OptiverRig(memory).account
    assert (after.total, after.likely(SP)) == (account.total, (-25, 65))


@pytest.mark.parametrize("arrive", [0.0, 0.5, 1.0], ids=["orders", "both", "acks"])
def test_whichever_way_datagrams_are_lost_the_truth_stays_in_a_likely_range_that_is_narrow(arrive):
    rig, dice, truth = lossy(), random.Random(1), 0
    for n in range(150):
        for channel, lots in send(rig, (BUY, SELL)[n % 2], 200):
            lost = dice.random() < 0.04
            truth += lots * (not lost or dice.random() < arrive)
            if not lost:
                fill(rig, (channel, lots))
        rig.wait(0.6 if n > 20 else 1.3)
        rig.risk(Lease(rig.now + 10 * SECOND))
        low, high = rig.account.likely(SP)
        assert low <= truth <= high or rig.gateway.orders.by_id
    assert high - low < 0.6 * sum(rig.account.doubt[SP])
