"""An Optiver exchange behind a network that loses, doubles and reorders."""

import socket

import pytest

from services.core.bus.client import command
from services.core.messages import Adjustment, Book, Change, Correction
from tests.bot import until
from tests.system.rig import buying, entries, kill, refusal, succeeds
from tests.system.scripted import ESX, SP

LIMIT = 40


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with buying(tmp_path_factory.mktemp("datagrams"), f"--max-position={LIMIT}") as both:
        yield both


@pytest.fixture
def trading(shared):
    """Flat at both ends, and with a sound network."""
    bot, exchange = shared
    yield bot, exchange
    aim(bot, 0)
    exchange.deliver, exchange.loses_orders, exchange.garbles_feed = exchange.send, False, False
    exchange.cash += exchange.positions.pop(SP, 0) * exchange.ASK
    command(bot.run_dir, "gateway", Correction(SP, 0, exchange.ASK), 30)


def aim(bot, target):
    command(bot.run_dir, "strategy", Change("buyer.target", target), 30)


def until_status(bot, position, doubt=None):
    def matches():
        status = bot.status()
        shown = (status["positions"].get(SP), status["doubt"].get(SP), status["open_orders"])
        return shown == (position, doubt, 0)

    until(matches)


def assert_rests_at_the_limit(bot, exchange):
    heard = bot.metric("market_messages_total")
    until(lambda: bot.metric("market_messages_total") > heard + 20)
    assert exchange.positions[SP] == LIMIT


def test_lost_acks_count_at_their_worst_until_a_person_gives_the_position(trading):
    bot, exchange = trading
    exchange.deliver = lambda ack, client: None
    aim(bot, 1000)
    until_status(bot, 0, doubt=[0, LIMIT])
    assert_rests_at_the_limit(bot, exchange)
    assert f"{SP} lies between 0 and {LIMIT}" in succeeds(bot.cli("status"))
    succeeds(bot.cli("position", SP, LIMIT))
    until_status(bot, LIMIT)
    assert bot.status()["cash"] == exchange.cash
    until(lambda: any(marked.shares == {SP: LIMIT} for marked in entries(bot, Adjustment)))


def test_lost_orders_are_doubt_too_and_trading_goes_on_once_it_is_settled(trading):
    bot, exchange = trading
    exchange.loses_orders = True
    aim(bot, 10)
    until(lambda: bot.status()["doubt"])
    aim(bot, 0)
    until(lambda: not bot.status()["open_orders"])
    assert "did you mean SP-FUTURE" in refusal(bot.cli("position", "SP-FUTUR", 0))
    succeeds(bot.cli("position", SP, 0))
    exchange.loses_orders = False
    aim(bot, 1000)
    until_status(bot, LIMIT)


def test_acks_that_come_late_twice_and_backwards_settle_the_doubt(trading):
    bot, exchange = trading
    held = []
    exchange.deliver = lambda *ack: held.append(ack)
    aim(bot, 1000)
    until_status(bot, 0, doubt=[0, LIMIT])
    for ack in [*reversed(held), *held]:
        exchange.send(*ack)
    until_status(bot, LIMIT)
    assert_rests_at_the_limit(bot, exchange)
    assert bot.status()["cash"] == exchange.cash


def test_the_limit_holds_on_a_feed_that_is_lost_doubled_and_reordered(trading):
    bot, exchange = trading
    exchange.garbles_feed = True
    exchange.deliver = lambda *ack: (exchange.send(*ack), exchange.send(*ack))
    aim(bot, 1000)
    until_status(bot, LIMIT)
    assert_rests_at_the_limit(bot, exchange)
    assert bot.status()["cash"] == exchange.cash


def test_a_killed_gateway_recovers_position_and_cash_and_doubts_the_order_in_flight(trading):
    bot, exchange = trading
    aim(bot, 30)
    until_status(bot, 30)
    exchange.deliver = lambda ack, client: None
    aim(bot, 1000)
    until(lambda: exchange.positions[SP] == LIMIT)
    for _ in range(2):
        kill(bot, "gateway")
        until_status(bot, 30, doubt=[30, LIMIT])
    assert bot.status()["cash"] == exchange.cash + 10 * exchange.ASK
    assert_rests_at_the_limit(bot, exchange)
    succeeds(bot.cli("position", SP, LIMIT, "--price", exchange.ASK))


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2"], ids=["other-port", "other-host"])
def test_a_datagram_from_another_address_is_ignored_and_counted(trading, host):
    bot, exchange = trading
    foreign, held = 'skipped_input_total{reason="foreign_sender"}', []
    exchange.deliver = lambda *ack: held.append(ack)
    aim(bot, 10)
    ack, channel = until(lambda: held)[0]
    before = bot.metric(foreign)
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind((host, 0))
        touch = "BID_PRICE=1|BID_VOLUME=1|ASK_PRICE=2|ASK_VOLUME=1"
        stranger.sendto(f"TYPE=PRICE|FEEDCODE={ESX}|{touch}".encode(), exchange.subscriber)
        stranger.sendto(ack, channel)
    until(lambda: bot.metric(foreign) == before + 2)
    assert bot.status()["positions"][SP] == 0
    assert {book.bid for book in bot.seen(Book)} == {12000}
    exchange.deliver = exchange.send
    aim(bot, 0)
    for ack in held:
        exchange.send(*ack)
    until_status(bot, 10 * len(held))


def test_bad_datagrams_are_counted_and_skipped(trading):
    bot, exchange = trading
    pid, before = bot.pid("gateway"), bot.metric("skipped_input_total")
    cut_short = f"TYPE=PRICE|FEEDCODE={SP}|BID_PRICE=30".encode()
    no_number = f"TYPE=TRADE|FEEDCODE={SP}|SIDE=ASK|PRICE=nan|VOLUME=1".encode()
    bad = [b"", b"\xff\xfe", b"TYPE=NEWS", cut_short, no_number, b"x" * 60_000]
    for datagram in bad:
        exchange.publish(datagram)
    until(lambda: bot.metric("skipped_input_total") == before + len(bad))
    aim(bot, 10)
    until_status(bot, 10)
    assert bot.pid("gateway") == pid


def test_a_subscription_that_the_exchange_forgot_is_renewed(trading):
    bot, exchange = trading
    exchange.subscriber = None
    aim(bot, 10)
    until_status(bot, 10)
    assert exchange.subscriber
