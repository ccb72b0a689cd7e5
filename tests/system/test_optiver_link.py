"""Real sockets: delay and loss, a paused gateway, and addresses that are not as we assumed."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.optiver_sockets import look, playing
from services.core.messages import FeedGap, Trade
from services.gateway.optiver.session import STALE_NS
from tests.bot import running, until
from tests.system.rig import LONG_LEASE, recorded
from tests.system.scripted import ESX, SP, ScriptedOptiver
from tests.system.strategies import saved

ARMED = f"""
from tickcrew import BUY, Strategy, When

class Armed(Strategy):
    def on_start(self):
        self.arm(When.trade("{ESX}", BUY, 1000), "{SP}", BUY, 12001, 1)
"""


def big_trade(volume):
    return f"TYPE=TRADE|FEEDCODE={ESX}|SIDE=ASK|PRICE=3000.25|VOLUME={volume}".encode()


@pytest.fixture(scope="module")
def armed(tmp_path_factory):
    """A bot whose trigger has fired, at an exchange that sends its acks from the feed source."""
    folder = tmp_path_factory.mktemp("armed")
    with ScriptedOptiver() as exchange, socket.socket(type=socket.SOCK_DGRAM) as source:
        source.bind(("127.0.0.2", int(exchange.flags[1].partition("=")[2])))
        exchange.deliver = source.sendto
        flags = ("--venue=hackdelft", *exchange.flags, "--feed-source=127.0.0.2", LONG_LEASE)
        with running(folder, *flags, saved(folder, ARMED)) as bot:
            until(lambda: bot.status()["connected"])
            until(lambda: exchange.publish(big_trade(1_000)) or exchange.orders)
            heard = bot.metric("market_messages_total")
            until(lambda: bot.metric("market_messages_total") > heard + 20)
            yield bot, exchange


def test_acks_from_the_feed_source_are_accepted(armed):
    bot, exchange = armed
    until(lambda: bot.metric("fills_total") == len(exchange.orders))
    assert not bot.status()["doubt"]


def test_a_paused_gateway_fires_on_no_trade_that_waited_and_marks_what_the_kernel_dropped(armed):
    bot, exchange = armed
    stale = 'skipped_input_total{reason="stale_trade"}'
    pid, stale_before = bot.pid("gateway"), bot.metric(stale)
    os.kill(pid, signal.SIGSTOP)
    until(lambda: " T " in Path(f"/proc/{pid}/stat").read_text())
    orders = len(exchange.orders)
    exchange.publish(big_trade(2_000))
    for _ in range(400):  # more than any buffer holds
        exchange.publish(b"x" * 60_000)
    time.sleep(2 * STALE_NS / 1e9)  # the pause itself
    os.kill(pid, signal.SIGCONT)
    dropped = until(lambda: bot.metric("feed_dropped_total"))
    assert (bot.metric(stale), len(exchange.orders)) == (stale_before + 1, orders)
    assert sum(gap.datagrams for gap in until(lambda: recorded(bot, FeedGap))) == dropped
    assert 2_000 in [trade.size for trade in recorded(bot, Trade)]


def test_with_delay_and_loss_at_a_unicast_master_class_status_brackets_the_true_position(tmp_path):
    market = ("--latency=10+-3", "--loss=5%", "--speed=8", "--gain=2")
    with playing(tmp_path, "masterclass", *market) as (bot, page):
        until(lambda: bot.status()["doubt"] and bot.metric('orders_total{origin="take"}') > 3, 60)
        for each in look(bot, page):
            assert each.possible[0] <= each.truth <= each.possible[1]


@pytest.mark.parametrize("feed", ["unicast", "multicast"])
def test_it_trades_on_when_our_address_changes_and_hears_multicast_on_any_interface(tmp_path, feed):
    private = ["unshare", "--map-root-user", "--net"]
    pair = ["ip", "link", "add", "name", "one", "type", "veth", "peer", "name", "two"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*private, *pair], capture_output=True).returncode
    ):
        pytest.skip("this needs unshare, ip, and the right to make a network namespace")
    command = [*private, sys.executable, "-m", "tests.system.moving_laptop", tmp_path, feed]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
