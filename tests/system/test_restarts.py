"""Services that are killed, frozen or restarted under supervisord, at a scripted ETC."""

import os
import signal

import pytest

from services.core.bus.protocol import SERVICES
from services.core.messages import Adjustment, Fill, Trade
from tests.bot import tickcrew, until
from tests.system.rig import (
    LONG_LEASE,
    entries,
    is_ready,
    kill,
    pids,
    quoting,
    recorded,
    refusal,
    succeeds,
    until_quoting,
    until_replaced,
)
from tests.system.scripted import PRICES
from tests.system.strategies import QUOTER, QUOTES, saved


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with quoting(tmp_path_factory.mktemp("restarts"), LONG_LEASE) as both:
        yield both


@pytest.fixture
def bot(shared):
    return shared[0]


@pytest.fixture
def exchange(shared):
    until_quoting(shared[1])
    return shared[1]


def assert_knows_the_account(bot, exchange):
    def agrees():
        status = bot.status()
        ours = status["positions"] | {"USD": status["cash"]}
        theirs = {name: exchange.positions[name] for name in (*PRICES, "USD")}
        return ours == theirs and status["open_orders"] == len(QUOTES)

    until(agrees)


@pytest.mark.parametrize("service", ["strategy", "pricer", "risk"])
def test_a_killed_service_costs_neither_the_connection_nor_a_place_in_the_queue(
    bot, exchange, service
):
    logins, queued = exchange.logins, exchange.resting()
    kill(bot, service)
    filled = exchange.fill("BOND", "BUY")
    until_quoting(exchange)
    assert queued.keys() - exchange.resting().keys() == {filled.id}
    assert exchange.logins == logins
    assert_knows_the_account(bot, exchange)
    assert bot.metric("restarts_total", service) >= 1


def test_frozen_services_are_killed_and_replaced(bot, exchange):
    before = pids(bot)
    for pid in before.values():
        os.kill(pid, signal.SIGSTOP)
    for service, pid in before.items():
        until_replaced(bot, service, pid)
        until(lambda service=service: f"the {service} is frozen" in bot.output())
    exchange.fill("BOND", "BUY")
    assert_knows_the_account(bot, exchange)


def test_a_killed_gateway_takes_positions_from_hello_and_marks_the_fill_it_missed(bot, exchange):
    exchange.fill("BOND", "SELL")
    assert_knows_the_account(bot, exchange)
    missed = exchange.fill("GS", "BUY", tell=False)
    kill(bot, "gateway")
    assert_knows_the_account(bot, exchange)
    (marked,) = until(lambda: [a for a in entries(bot, Adjustment) if "GS" in a.shares])
    assert (marked.shares, marked.cash_micros) == ({"GS": 1}, -missed.price * 10**6)
    until(lambda: "adjustment" in bot.output())
    assert len({add.id for add in exchange.adds}) == len(exchange.adds)
    orders = [fill.order for fill in entries(bot, Fill)]
    assert len(set(orders)) == len(orders) == exchange.fills - 1


def test_a_recorder_killed_in_a_busy_market_leaves_no_hole(bot, exchange):
    exchange.trades_per_s, first = 2000, exchange.trades_sent + 1
    for _ in range(2):
        kill(bot, "recorder")
        filled = exchange.fill("BOND", "SELL")
    exchange.trades_per_s = 0
    last = exchange.fill("BOND", "BUY")
    until(lambda: {filled.id, last.id} <= {fill.order for fill in entries(bot, Fill)})
    until(lambda: recorded(bot, Trade)[-1].size == exchange.trades_sent)
    sizes = [trade.size for trade in recorded(bot, Trade)]
    assert sizes == list(range(first, exchange.trades_sent + 1))
    assert bot.rounds()[0]["gaps"] == 0


def test_a_halt_outlives_risk_and_resume_ends_it(bot, exchange):
    succeeds(bot.cli("halt"))
    until_quoting(exchange, [])
    adds = len(exchange.adds)
    kill(bot, "risk")
    kill(bot, "strategy")
    assert bot.status()["halted"] is True
    assert len(exchange.adds) == adds
    succeeds(bot.cli("resume"))
    until_quoting(exchange)
    assert bot.status()["halted"] is False


def test_the_loss_so_far_still_counts_after_risk_restarts(tmp_path):
    (tmp_path / "tickcrew.toml").write_text("[risk]\nmax_loss = 100\nreduce_only_loss = 100\n")
    with quoting(tmp_path, LONG_LEASE) as (bot, exchange):
        exchange.fill("GS", "BUY")
        exchange.prices["GS"] = 8240
        until(lambda: bot.metric("pnl", "risk") < -50)
        kill(bot, "risk")
        assert bot.status()["halted"] is False
        exchange.prices["GS"] = 8180
        until(lambda: bot.status()["halted"])
        until_quoting(exchange, [])
        kill(bot, "risk")
        assert "LOSS_LIMIT" in " ".join(bot.status()["warnings"])
        assert "risk.max_loss" in refusal(bot.cli("resume"))
        succeeds(bot.cli("set", "risk.max_loss", 500))
        succeeds(bot.cli("set", "risk.reduce_only_loss", 500))
        succeeds(bot.cli("resume"))
        until(lambda: len(exchange.resting("BOND")) == 2)


@pytest.mark.parametrize("service", SERVICES)
def test_a_second_copy_does_not_take_over_the_ipc_path_and_names_the_first(bot, service):
    pid = bot.pid(service)
    assert f"pid {pid}" in refusal(bot.cli("run", service))
    assert is_ready(bot, service) and bot.pid(service) == pid


def test_a_second_up_on_the_same_run_directory_names_the_first(bot):
    second = tickcrew("up", "--run-dir=run", "--metrics-port=0", cwd=bot.folder)
    assert f"pid {bot.process.pid}" in refusal(second)


def test_restart_replaces_the_gateway_in_good_order(bot, exchange):
    pid, queued = bot.pid("gateway"), exchange.resting()
    assert str(pid) not in succeeds(bot.cli("restart", "gateway")).split()
    assert queued.keys() <= exchange.cancelled_ns.keys()
    until_quoting(exchange)


CRASHES_TEN_TIMES = """
import os, time

with open("crashes", "a+") as crashes:
    crashes.seek(0)
    if len(crashes.readlines()) < 10:
        print(time.monotonic(), file=crashes, flush=True)
        os.kill(os.getpid(), 9)
"""


def test_ten_crashes_in_a_row_are_never_fatal_and_no_hot_loop(bot, exchange):
    crashes = bot.folder / "crashes"
    crashes.touch()
    saved(bot.folder, QUOTER + CRASHES_TEN_TIMES)
    os.kill(bot.pid("strategy"), signal.SIGKILL)
    until(lambda: len(crashes.read_text().split()) == 10, 90)
    until(lambda: is_ready(bot))
    exchange.fill("BOND", "BUY")
    until_quoting(exchange)
    times = [float(word) for word in crashes.read_text().split()]
    assert times[-1] - times[-3] > 0.8
    assert "FATAL" not in bot.log("supervisord")
