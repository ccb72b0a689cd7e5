"""Whole rounds over real sockets, judged by the exchange's own books."""

import re
import time
from collections import Counter
from dataclasses import replace

import pytest

from services.core.bus.protocol import SERVICES
from services.core.messages import BUY, Fill, Order
from tests.bot import DATA, needs_data, running, tickcrew, until
from tests.system.rig import LONG_LEASE, entries, kill, recorded, succeeds
from tests.system.strategies import RESTLESS_ETC, RESTLESS_OPTIVER, saved
from tests.system.witnessed import PASSWORD, Etc, Optiver
from tickcrew.practice.optiver.capture import read_capture

LIMIT = "--max-position=100"


def books(played):
    return played["fills"], played["positions"], played["cash"], played["gaps"]


def assert_optiver_agrees(bot, team):
    (played,) = bot.rounds()
    assert team.fill_count > 0
    assert books(played) == (team.fill_count, team.positions, team.cash, 0)
    ours = Counter((f.symbol, f.price / 4, f.side * f.size) for f in entries(bot, Fill))
    assert ours == Counter((f.symbol, f.price, f.volume) for f in team.fills)
    assert set(team.errors) <= {"The market is closed"}
    held = Counter()
    for fill in team.fills:
        held[fill.symbol] += fill.volume
        assert abs(held[fill.symbol]) <= 100


@pytest.mark.parametrize("protocol", ["json", "plain"])
def test_two_etc_rounds_are_recorded_as_the_exchange_booked_them(tmp_path, protocol):
    strategies = ("--strategy=default", saved(tmp_path, RESTLESS_ETC))
    with (
        Etc(protocol, seed=3, round_s=2, rounds=2, pause_s=0.6) as etc,
        running(tmp_path, *etc.flags, *strategies, LONG_LEASE) as bot,
    ):
        etc.open()
        until(lambda: etc.exchange.finished and not bot.status()["connected"])
    accounts = etc.accounts()
    assert len(accounts) == 2
    assert [books(played) for played in bot.rounds()] == [
        (account.fill_count, account.positions, account.cash, 0) for account in accounts
    ]
    ours = [(f.order, f.symbol, f.side == BUY, f.price, f.size) for f in entries(bot, Fill)]
    theirs = [fill for account in accounts for fill in account.fills]
    assert ours == [(f.order_id, f.symbol, f.side == "BUY", f.price, f.size) for f in theirs]
    for account in accounts:
        assert account.fill_count > 0
        assert set(account.rejects) <= {"TRADING_CLOSED"}
        assert (account.ignored, account.self_trades) == (0, 0)


@pytest.mark.parametrize("edition", ["hackdelft", "optitrade", "masterclass"])
def test_an_optiver_round_is_recorded_as_the_exchange_booked_it(tmp_path, edition):
    flags = ("--strategy=default", saved(tmp_path, RESTLESS_OPTIVER), LONG_LEASE, LIMIT)
    with (
        Optiver(edition, seed=3, round_s=1.5, rounds=1, speed=30) as optiver,
        running(tmp_path, *optiver.flags, *flags, TICKCREW_PASSWORD=PASSWORD) as bot,
    ):
        optiver.open()
        until(lambda: optiver.exchange.finished)
    assert_optiver_agrees(bot, optiver.team)
    if edition == "masterclass":
        # The figure is read between the event's arrival and the gateway's own note of the send.
        bounds_ns = [order.sent_ns - order.trace.event_ns for order in recorded(bot, Order)]
        claimed_ns = list(optiver.team.latencies_ns)
        assert len(set(claimed_ns)) > 1
        assert all(500 < n <= most for n, most in zip(claimed_ns, bounds_ns, strict=False))


@needs_data
def test_part_of_the_real_capture_is_traded_over_udp_by_triggers(tmp_path):
    capture = read_capture(sorted((DATA / "hackdelft").glob("*.csv")))
    part = replace(capture, events=capture.events[:600])
    with (
        Optiver(capture=part, speed=60, max_pause_s=1) as optiver,
        running(tmp_path, *optiver.flags, LONG_LEASE, LIMIT) as bot,
    ):
        optiver.open()
        until(lambda: optiver.exchange.finished, 90)
    assert_optiver_agrees(bot, optiver.team)
    origins = Counter(order.origin for order in recorded(bot, Order))
    assert origins["trigger"] > origins.total() / 2


@needs_data
def test_up_replays_a_wire_capture_and_ends_with_the_exchanges_own_profit(tmp_path):
    replay = ("--replay", DATA / "hackdelft" / "wire-sample.txt", "--speed=20")
    flags = ("--venue=hackdelft", "--metrics-port=0", saved(tmp_path, RESTLESS_OPTIVER), *replay)
    printed = succeeds(tickcrew("up", *flags, cwd=tmp_path))
    score = re.search(r"score for its round 1: TICKCREW (\S+)", printed)
    assert score, printed
    assert re.search(rf"^ +1 +{re.escape(score[1])} +[1-9]", printed, re.MULTILINE), printed


@pytest.mark.parametrize("venue", ["etc", "hackdelft"])
def test_each_service_killed_in_mid_round_comes_back_to_more_fills(tmp_path, venue):
    practice = Etc(seed=5) if venue == "etc" else Optiver(seed=5, speed=20)
    strategy = saved(tmp_path, RESTLESS_ETC if venue == "etc" else RESTLESS_OPTIVER)
    with practice, running(tmp_path, *practice.flags, strategy) as bot:
        if venue != "etc":
            until(lambda: "no market data from 127.0.0.1" in bot.output())
        practice.open()
        until(lambda: practice.team.fill_count)
        for service in SERVICES:
            kill(bot, service)
            back_ns = time.monotonic_ns() + bot.run_dir.clock_offset_ns()
            until(lambda since=back_ns: any(f.at_ns > since for f in entries(bot, Fill)))
        succeeds(bot.cli("halt"))
        until(lambda: not bot.status()["open_orders"])
        doubt = bot.status()["doubt"]
    (played,), team = bot.rounds(), practice.team
    assert played["gaps"] == 0
    for symbol, held in played["positions"].items():
        low, high = doubt.get(symbol, (held, held))
        assert low <= team.positions[symbol] <= high
    assert doubt or played["cash"] == team.cash
    assert doubt or played["adjustments"] or played["fills"] == team.fill_count
