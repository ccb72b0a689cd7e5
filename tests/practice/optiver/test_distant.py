from functools import cache

import pytest

from tests.practice.optiver.client import MS, SECOND, SUBSCRIBE, order
from tickcrew.lab.simulator.network import network
from tickcrew.practice.optiver import distant
from tickcrew.practice.optiver.exchange import OptiverConfig, OptiverExchange
from tickcrew.practice.optiver.internet import Conditions

ROUGH = Conditions(10 * MS, 4 * MS, 0.1)
ORDERS = 2_000


@cache
def session(conditions, seed=0):
    """One order every 50 ms. Gives the exchange, and each datagram that came with its time."""
    exchange = OptiverExchange(OptiverConfig(seed=seed, round_s=101, rounds=1, speed=5), 0)
    far, came = distant.DistantExchange(exchange, conditions), []

    def run_until(end_ns):
        while (due_ns := far.next_ns()) is not None and due_ns <= end_ns:
            far.advance(due_ns)
            came.extend((due_ns, kind, data) for kind, _, data in far.drain())

    exchange.subscribe("feed", SUBSCRIBE, 0)
    for at_ns in range(0, ORDERS * 50 * MS, 50 * MS):
        run_until(at_ns)
        far.order("orders", order(price=1), at_ns)
    run_until(200 * SECOND)
    assert far.finished
    return exchange, came


def of(kind, came):
    return [(at_ns, data) for at_ns, its_kind, data in came if its_kind == kind]


def test_orders_acks_and_the_feed_each_lose_their_share():
    (exchange, came), (_, all_sent) = session(ROUGH), session(Conditions())
    reached = exchange.team("US").misses
    assert reached / ORDERS == pytest.approx(0.9, abs=0.02)
    assert len(of("ack", came)) / reached == pytest.approx(0.9, abs=0.02)
    assert len(of("feed", came)) / len(of("feed", all_sent)) == pytest.approx(0.9, abs=0.02)


def test_jitter_stays_within_its_bounds_and_reorders_nothing():
    late, sent = (of("feed", session(c)[1]) for c in (Conditions(10 * MS, 4 * MS), Conditions()))
    assert [data for _, data in late] == [data for _, data in sent]
    delays = [came_ns - sent_ns for (came_ns, _), (sent_ns, _) in zip(late, sent, strict=True)]
    assert 6 * MS <= min(delays) < 7 * MS and 13 * MS < max(delays) <= 14 * MS


def test_the_seed_fixes_which_datagrams_are_lost():
    def ack_times(came):
        return [at_ns for at_ns, _ in of("ack", came)]

    first, again, other = session(ROUGH), session.__wrapped__(ROUGH), session(ROUGH, 1)
    assert ack_times(first[1]) == ack_times(again[1]) != ack_times(other[1])


def test_a_flood_from_many_addresses_is_dropped_and_not_kept(monkeypatch):
    monkeypatch.setattr(distant, "MAX_IN_FLIGHT", 50)
    far = distant.DistantExchange(OptiverExchange(OptiverConfig(), 0), Conditions(MS))
    for client in range(500):
        far.order(client, order(), 0)
    far.advance(2 * MS)
    assert len(far.drain()) == 50


@pytest.mark.parametrize("is_order", [True, False])
def test_the_lab_loses_the_same_share_in_each_direction(is_order):
    clock = iter(range(0, 10**15, SECOND))
    wire = network(ROUGH, "seed", clock.__next__)
    delays = [delay for _ in range(ORDERS) for delay in wire.datagram_ns(is_order)]
    assert len(delays) / ORDERS == pytest.approx(0.9, abs=0.02)
    assert 6 * MS <= min(delays) < 7 * MS and 13 * MS < max(delays) <= 14 * MS
