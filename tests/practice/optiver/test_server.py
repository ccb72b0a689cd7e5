import asyncio
import socket
import time

import pytest

from services.core.errors import UserError
from tests.practice.optiver.client import ESX, MS, SECOND, SP, SUBSCRIBE, order, read
from tickcrew.practice.optiver.capture import Capture
from tickcrew.practice.optiver.events import Price, Trade
from tickcrew.practice.optiver.exchange import OptiverConfig
from tickcrew.practice.optiver.internet import Conditions
from tickcrew.practice.optiver.server import listen

HOST = "127.0.0.1"
JUMP = Capture(
    (
        Price(0, ESX, 3000_000_000, 50, 3000_250_000, 50),
        Trade(SECOND // 20, SP, "ASK", 2000_000_000, 9),
        Price(SECOND // 20, ESX, 3010_000_000, 50, 3010_250_000, 50),
    )
)


def udp():
    port = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    port.setblocking(False)
    return port


async def receive(port):
    data, sender = await asyncio.wait_for(asyncio.get_running_loop().sock_recvfrom(port, 2048), 20)
    return read(data), sender


async def race(edition, hold_up, conditions=None, join=True, delay_ms=100):
    """Answers the TRADE with an order, calling `hold_up` at each step. Gives the ack and scores."""
    config = OptiverConfig(
        edition=edition, capture=JUMP, price_delay_ms=delay_ms, wait_for_team=True
    )
    server, rounds = await listen(config, HOST, 0, 0, None, conditions), []
    feed_at, orders_at = (HOST, server.ports["feed"]), (HOST, server.ports["order"])
    playing = asyncio.create_task(server.run(rounds.append))
    with udp() as feed, udp() as orders:
        if server.multicast and join:
            feed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            feed.bind((server.multicast, server.ports["feed"]))
            membership = socket.inet_aton(server.multicast) + socket.inet_aton(HOST)
            feed.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        feed.sendto(SUBSCRIBE, feed_at)
        assert (await receive(feed))[1] == feed_at
        hold_up()
        assert (await receive(feed))[0]["TYPE"] == "TRADE"
        with pytest.raises(BlockingIOError):
            feed.recv(2048)
        orders.sendto(order("BUY", 3000.25, 2, PASSWORD="p", LATENCY=1), orders_at)
        hold_up()
        answer, sender = await receive(orders)
        assert sender == orders_at
    await playing
    return answer, rounds


@pytest.mark.parametrize("edition", ["hackdelft", "optitrade", "masterclass"])
def test_a_client_trades_a_round_over_real_sockets(edition):
    answer, rounds = asyncio.run(race(edition, lambda: None))
    assert answer["TRADED_VOLUME"] == "2"
    assert [result["teams"]["US"]["pnl"] for result in rounds] == [19.75]


def test_a_master_class_client_that_subscribes_and_joins_no_group_trades_too():
    answer, _ = asyncio.run(race("masterclass", lambda: None, join=False))
    assert answer["TRADED_VOLUME"] == "2"


@pytest.mark.parametrize(("latency_ms", "traded"), [(10, "2"), (201, "0")])
def test_over_real_sockets_the_race_needs_the_latency_twice(latency_ms, traded):
    answer, _ = asyncio.run(
        race("hackdelft", lambda: None, Conditions(latency_ms * MS), delay_ms=400)
    )
    assert answer["TRADED_VOLUME"] == traded


def test_a_late_loop_neither_bunches_the_feed_nor_passes_over_a_waiting_order():
    # Blocking the loop for longer than the price delay is the fault under test, not a wait.
    answer, _ = asyncio.run(race("hackdelft", lambda: time.sleep(0.25)))
    assert answer["TRADED_VOLUME"] == "2"


@pytest.mark.parametrize("edition", ["hackdelft", "masterclass"])
def test_a_feed_port_in_use_is_named(edition):
    with udp() as squatter:
        squatter.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        squatter.bind((HOST, 0))
        port = squatter.getsockname()[1]
        with pytest.raises(UserError, match=f"{port}.*--feed-port"):
            asyncio.run(listen(OptiverConfig(edition=edition), HOST, 0, port, None))
