import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.errors import UserError
from services.core.instruments import OPTIVER
from services.core.ledger import Holding
from services.core.messages import BUY, SELL, Book, Correction, Fill, Session, Trade, Trigger, When
from services.gateway.optiver import wire
from tests.bot import DATA, needs_data
from tests.gateway.rig import ESX, SP, OptiverRig

FOLLOW = Trigger(When.trade(ESX, BUY, 300), BUY, 12_001, 60)
BOUGHT = f"FEEDCODE={SP}|PRICE=3000.25|TRADED_VOLUME=60"


def trade(volume, side="ASK"):
    return f"TYPE=TRADE|FEEDCODE={ESX}|SIDE={side}|PRICE=3000.25|VOLUME={volume}"


def fired(**settings):
    """A rig whose trigger has bought 60 SP, unanswered so far, and that order's channel."""
    rig = OptiverRig(**settings).join()
    rig.want(SP, triggers=(FOLLOW,))
    rig.hear(trade(300))
    return rig, rig.sent[0][0]


@pytest.mark.parametrize(
    ("venue", "login", "tail"),
    [
        ("hackdelft", "", ""),
        ("optitrade", "|PASSWORD=s3cret", ""),
        ("masterclass", "", "|LATENCY=0"),
    ],
)
def test_each_edition_gets_its_own_order(venue, login, tail):
    rig, _ = fired(venue=venue, team="Team 7")
    terms = f"FEEDCODE={SP}|ACTION=BUY|PRICE=3000.25|VOLUME=60"
    assert rig.sent[0][1] == f"TYPE=ORDER|USERNAME=Team 7{login}|{terms}{tail}"


def test_a_trade_that_is_too_small_or_on_the_other_side_fires_nothing():
    rig = OptiverRig().join()
    rig.want(SP, triggers=(FOLLOW,))
    rig.hear(trade(299))
    rig.hear(trade(900, "BID"))
    assert rig.sent == []
    rig.hear(f"TYPE=TRADE|VOLUME=300|PRICE=3000.250000|SIDE=ASK|FEEDCODE={ESX}\n")
    assert len(rig.sent) == 1


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(1, 3_999_999), st.integers(1, 999_999), st.sampled_from(["{:f}", "{!r}"]))
def test_any_spelling_of_a_price_is_exact_ticks_and_goes_back_on_the_tick(ticks, volume, spelling):
    text = f"TYPE=TRADE|FEEDCODE={SP}|SIDE=BID|PRICE={spelling.format(ticks / 4)}|VOLUME={volume}"
    assert wire.decode_feed(text.encode(), OPTIVER) == Trade(SP, ticks, volume, SELL)
    assert wire.price_text(ticks * 250_000) == repr(ticks / 4)


pieces = ["TYPE=PRICE", "TYPE=TRADE", "TYPE=ORDER_ACK", f"FEEDCODE={SP}", "SIDE=ASK", "PRICE=nan"]
pieces += ["PRICE=inf", "PRICE=1.1", "PRICE=1", "VOLUME=0", "VOLUME=-1", "TRADED_VOLUME=x", "="]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.text(max_size=40) | st.lists(st.sampled_from(pieces)).map("|".join))
def test_garbage_is_counted_and_changes_nothing(text):
    rig, channel = fired()
    rig.hear(text)
    rig.gateway.on_ack(channel, text.encode(), rig.now)
    skipped = sum(n for key, n in rig.gateway.tally.values.items() if key[0].startswith("skipped"))
    assert (skipped, rig.account.total, len(rig.gateway.orders.by_id)) == (2, Holding(), 1)


@needs_data
def test_every_datagram_of_the_real_wire_capture_decodes():
    lines = (DATA / "hackdelft" / "wire-sample.txt").read_bytes().splitlines()
    kinds = [type(wire.decode_feed(line, OPTIVER)) for line in lines]
    assert kinds == [Trade if b"TRADE" in line else Book for line in lines]


@pytest.mark.parametrize(
    "miss",
    [f"FEEDCODE={SP}|PRICE=0|TRADED_VOLUME=0", f"FEEDCODE={SP}|TRADED_VOLUME=0|ERROR=", "ERROR=no"],
)
def test_a_miss_in_any_form_frees_the_order(miss):
    rig, channel = fired()
    rig.ack(channel, miss)
    assert (rig.gateway.orders.by_id, rig.account.total) == ({}, Holding())


def test_acks_out_of_order_reach_the_right_orders():
    rig = OptiverRig().join()
    rig.act(SP, BUY, 12_001, 10, id=1)
    rig.act(ESX, SELL, 12_000, 20, id=2)
    (first, _), (second, _) = rig.sent
    rig.ack(second, "ERROR=no")
    assert [order.symbol for order in rig.gateway.orders.by_id.values()] == [SP]
    rig.ack(first, f"FEEDCODE={SP}|PRICE=3000.25|TRADED_VOLUME=4")
    assert rig.account.total == Holding({SP: 4}, -12_001_000_000)


@pytest.mark.parametrize(("policy", "doubt"), [("copy", {}), ("doubt", {SP: (0, 60)})])
def test_a_doubled_ack_is_counted_once(policy, doubt):
    rig, channel = fired(repeated_ack=policy)
    rig.ack(channel, BOUGHT)
    rig.ack(channel, BOUGHT)
    assert (rig.account.total.positions, rig.account.doubt) == ({SP: 60}, doubt)
    assert rig.skipped("repeated_ack") == 1


def test_a_second_ack_that_differs_is_a_second_fill():
    rig, channel = fired()
    rig.ack(channel, BOUGHT)
    rig.ack(channel, f"FEEDCODE={SP}|PRICE=3000.25|TRADED_VOLUME=7")
    rig.ack(channel, BOUGHT)
    assert rig.account.total.positions == {SP: 67}


def test_an_error_that_quotes_an_order_is_not_read_as_its_fields():
    ack = wire.decode_ack(f"TYPE=ORDER_ACK|ERROR=bad:|TYPE=ORDER|FEEDCODE={SP}".encode())
    assert (ack.shares, ack.error) == (0, "bad:")


def test_an_unanswered_order_counts_at_its_worst_until_its_ack_turns_up():
    rig, channel = fired(max_position=100)
    rig.wait(1.3)
    assert rig.account.doubt == {SP: (0, 60)}
    rig.act(SP, BUY, 12_001, 100)
    assert rig.sent[-1][1].endswith("VOLUME=40")
    rig.ack(channel, BOUGHT)
    assert (rig.account.doubt, rig.account.total.positions) == ({}, {SP: 60})


def test_a_person_settles_a_doubt_at_the_lost_orders_price():
    rig, _ = fired()
    rig.wait(1.3)
    rig.risk(Correction(SP, 60))
    assert (rig.account.doubt, rig.account.total) == ({}, Holding({SP: 60}, -60 * 3_000_250_000))
    with pytest.raises(UserError, match="did you mean SP-FUTURE"):
        rig.risk(Correction("SP-FUTUR", 0))


def test_a_restart_recovers_the_account_and_doubts_only_what_was_in_flight():
    rig, channel = fired(max_position=100)
    assert OptiverRig(bytearray(rig.memory), max_position=100).account.doubt == {SP: (0, 60)}
    rig.ack(channel, BOUGHT)
    rig.want(SP, triggers=(FOLLOW,))
    after = rig.restarted().join()
    assert after.account == rig.account and not after.account.doubt
    assert after.restarted().account == rig.account


def test_a_quiet_feed_is_subscribed_to_again_and_then_its_books_are_dropped():
    rig = OptiverRig().join()
    rig.wait(1.5)
    assert rig.subscriptions == 1
    rig.wait(1)
    assert rig.subscriptions == 2
    rig.wait(8)
    assert not rig.gateway.state.books and not rig.told(Session)[-1].connected


def test_bankruptcy_begins_a_new_round_from_nothing():
    rig, channel = fired(venue="optitrade")
    rig.ack(channel, BOUGHT)
    rig.act(SP, SELL, 12_000, 5)
    rig.ack(rig.sent[-1][0], "ERROR=You are bankrupt")
    assert rig.account.total == Holding() and rig.account.round > rig.told(Fill)[0].round


def test_a_password_that_the_exchange_echoes_goes_no_further(caplog):
    rig, channel = fired(venue="optitrade")
    rig.ack(channel, "ERROR=wrong password s3cret")
    rig.hear(rig.sent[0][1])
    assert "refused the login" in rig.told(Session)[-1].trouble
    assert "s3cret" not in repr(rig.said) + caplog.text
