"""An exchange that is not as we assumed, and a gateway that was not listening."""

import pytest

from services.core.actor import MS
from services.core.messages import BUY, Book, FeedGap, Session, Trade, Trigger, When
from tests.gateway.rig import ESX, PRICE, SP, OptiverRig


def listening(**settings):
    rig = OptiverRig(**settings)
    rig.said += rig.gateway.on_listening(rig.now)
    return rig


def trouble(rig):
    return rig.told(Session)[-1].trouble


def test_another_feedcode_is_named_and_not_blamed_on_the_port():
    rig = listening()
    for _ in range(12):
        rig.hear(PRICE.format("DAX-FUTURE"))
        rig.wait(1)
    session = rig.told(Session)[-1]
    assert (session.unknown, set(session.absent)) == (("DAX-FUTURE",), {SP, ESX})
    assert session.connected and not session.trouble
    rig.hear(PRICE.format(SP))
    rig.wait(0.3)
    assert rig.told(Session)[-1].absent == (ESX,)


def test_a_feedcode_that_no_settings_could_list_is_only_counted():
    rig = OptiverRig().join()
    rig.hear(PRICE.format("\x1b[2J]"))
    assert (rig.told(Session)[-1].unknown, rig.skipped("malformed")) == ((), 1)


def test_another_tick_is_named_with_its_cure_and_the_last_book_is_not_trusted():
    rig = OptiverRig().join()
    rig.hear(
        f"TYPE=PRICE|FEEDCODE={SP}|BID_PRICE=3000.1|BID_VOLUME=1|ASK_PRICE=3000.2|ASK_VOLUME=1"
    )
    rig.wait(0.3)
    assert all(words in trouble(rig) for words in (SP, "3000.1", "[instruments]", "tick = 0.05"))
    assert rig.told(Book)[-1] == Book(SP)
    for _ in range(31):
        rig.hear(PRICE.format(SP))
        rig.wait(1)
    assert not trouble(rig)


def test_an_error_that_we_do_not_know_is_shown_until_an_order_is_answered():
    rig = OptiverRig().join()
    rig.act(SP, BUY, 12_001, 1)
    rig.ack(rig.sent[-1][0], "ERROR=Closed for lunch")
    rig.wait(1)
    assert "Closed for lunch" in trouble(rig)
    rig.act(SP, BUY, 12_001, 1, id=2)
    rig.ack(rig.sent[-1][0], "TRADED_VOLUME=0")
    assert not trouble(rig)


def test_an_error_on_the_feed_is_shown_too():
    rig = listening()
    rig.hear("TYPE=ERROR|ERROR=Too many subscribers")
    rig.wait(0.3)
    assert "Too many subscribers" in trouble(rig)


def test_a_feed_from_another_address_is_named_with_the_flag_that_accepts_it():
    rig = listening()
    rig.gateway.on_stranger("127.0.0.9", 7001)
    rig.wait(2.5)
    assert "--feed-source 127.0.0.9" in trouble(rig)


@pytest.mark.parametrize(
    ("multicast", "cure"), [(None, "with --multicast"), ("239.1.2.3", "leave out --multicast")]
)
def test_a_silent_master_class_suggests_the_other_way_to_subscribe(multicast, cure):
    rig = listening(venue="masterclass", multicast=multicast)
    rig.wait(2.5)
    assert cure in trouble(rig)


@pytest.mark.parametrize(
    ("when", "text"),
    [
        (When.trade(ESX, BUY), f"TYPE=TRADE|FEEDCODE={ESX}|SIDE=ASK|PRICE=3000.25|VOLUME=9"),
        (When.trade(ESX, BUY), f"TYPE=TRADE|VOLUME=9|PRICE=3000.25|SIDE=ASK|FEEDCODE={ESX}"),
        (When.bid(ESX, at_least=12_004), PRICE.format(ESX).replace("3000", "3001")),
    ],
)
@pytest.mark.parametrize(("waited_ms", "orders"), [(5, 1), (200, 0)])
def test_an_event_that_waited_is_passed_on_but_fires_no_trigger(when, text, waited_ms, orders):
    rig = OptiverRig().join()
    rig.want(SP, triggers=(Trigger(when, BUY, 12_001, 5),))
    said = rig.gateway.on_feed(text.encode(), rig.now, waited_ms * MS)
    assert len(rig.sent) == orders
    assert any(isinstance(message, Trade | Book) for message in said)


def test_dropped_datagrams_are_marked_where_they_are_missing():
    rig = OptiverRig().join()
    rig.gateway.on_dropped(7)
    rig.hear(PRICE.format(SP))
    assert rig.said[-2:] == [FeedGap(7), rig.told(Book)[-1]]


def test_a_trade_that_is_seen_before_it_is_read_fires_once():
    rig, trade = OptiverRig().join(), f"TYPE=TRADE|FEEDCODE={ESX}|SIDE=ASK|PRICE=3000.25|VOLUME=9"
    rig.want(SP, triggers=(Trigger(When.trade(ESX, BUY), BUY, 12_001, 5),))
    rig.gateway.on_unread(trade.encode(), rig.now, 200 * MS)
    assert not rig.sent
    rig.gateway.on_unread(trade.encode(), rig.now, 0)
    assert len(rig.sent) == 1
    rig.hear(trade)
    assert len(rig.sent) == 1
