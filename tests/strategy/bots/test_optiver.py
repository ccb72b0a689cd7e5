import pytest

from services.strategy.bots.optiver import SUBSCRIBE, fields_of
from tests.strategy.bots.rig import make_fixture  # noqa: F401

FEED, ORDERS, ESX = 1, 2, "ESX-FUTURE"


@pytest.fixture
def rig(make):
    return make("optitrade", max_position=100)


def order(action, price, volume, symbol=ESX):
    terms = f"FEEDCODE={symbol}|ACTION={action}|PRICE={price}|VOLUME={volume}"
    return f"TYPE=ORDER|USERNAME=Theirs|PASSWORD=not-ours|{terms}".encode()


def ask(rig, data, ms=20):
    rig.write(data, conn=ORDERS, ms=ms)
    return [ack.decode() for ack in rig.read(ORDERS)]


def touch(rig):
    book = rig.exchange.view()["books"][ESX]
    return book["bids"][0][0], book["asks"][0][0]


def test_a_subscriber_gets_the_exchanges_feed(rig):
    class Witness(list):
        def inbound(self, channel, data):
            self.append(data)

    def read(data):
        return {k: float(v) if "PRICE" in k else v for k, v in fields_of(data).items()}

    rig.host.links["witness"] = witness = Witness()
    rig.host.call(rig.exchange.subscribe, "witness", SUBSCRIBE)
    rig.write(SUBSCRIBE, conn=FEED, ms=10_000)
    assert list(map(read, rig.read(FEED))) == list(map(read, witness)) and len(witness) > 20


def test_a_fill_and_a_miss_are_acked_to_the_socket_that_sent_the_order(rig):
    bid, offer = touch(rig)
    acks = ask(rig, order("SELL", bid - 0.1, 7)) + ask(rig, order("BUY", offer - 0.01, 7))
    assert acks == [
        f"TYPE=ORDER_ACK|FEEDCODE={ESX}|PRICE={bid}|TRADED_VOLUME=-7",
        f"TYPE=ORDER_ACK|FEEDCODE={ESX}|PRICE=0|TRADED_VOLUME=0",
    ]
    assert rig.team.positions[ESX] == -7


@pytest.mark.parametrize(
    ("terms", "error"),
    [
        (("BUY", None, 101), "TICKCREW:POSITION_LIMIT"),
        (("BUY", 99_999, 1), "TICKCREW:PRICE_BAND"),
        (("BUY", None, 1, "DAX"), "TICKCREW:UNKNOWN_SYMBOL"),
        (("BUY", "nan", 1), "PRICE must be"),
        (("BUY", None, "1.0"), "VOLUME must be"),
        (("HOLD", None, 1), "ACTION must be"),
    ],
)
def test_an_order_that_goes_no_further_gets_an_error(rig, terms, error):
    action, price, *rest = terms
    (ack,) = ask(rig, order(action, price or touch(rig)[1], *rest), ms=600)
    assert ack.startswith(f"TYPE=ORDER_ACK|ERROR={error}") and not rig.team.fills


def test_an_ack_that_the_network_holds_up_is_late_for_the_bot_too(rig):
    rig.network.datagram_ns = lambda is_order: (10**6 if is_order else 1_500 * 10**6,)
    assert ask(rig, order("BUY", touch(rig)[1] + 1, 5), ms=1400) == []
    rig.run(200)
    assert [fields_of(ack)["TRADED_VOLUME"] for ack in rig.read(ORDERS)] == ["5"]


def test_an_order_that_dies_with_the_gateway_is_answered(rig):
    rig.write(order("BUY", touch(rig)[1], 5), conn=ORDERS, ms=1)
    rig.restart("gateway")
    assert rig.read(ORDERS) == [b"TYPE=ORDER_ACK|ERROR=TICKCREW:UNKNOWN_OUTCOME"]


def test_a_bot_started_by_hand_stays_subscribed_through_our_restart(make):
    rig = make("hackdelft", bot_port=0)  # its program is the last one made
    rig.write(SUBSCRIBE, conn=FEED)
    rig.restart("strategy")
    rig.run(3000)
    assert rig.read(FEED) and rig.program.starts == 0


def test_a_datagram_that_outlives_the_bot_does_not_keep_it_from_restarting(rig):
    rig.write(SUBSCRIBE, conn=FEED)
    rig.program.listener.on_exit("exited")
    rig.write(SUBSCRIBE, conn=FEED, ms=500)
    assert rig.program.starts == 2
