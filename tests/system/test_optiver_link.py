"""Real sockets: delay and loss, a paused gateway, and addresses that are not as we assumed."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from services.core.messages import FeedGap, Order, Trade
from services.gateway.optiver.session import STALE_NS
from tests.bot import TICKCREW, running, until
from tests.system.rig import LONG_LEASE, buying, recorded, succeeds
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


def test_a_paused_gateway_fires_on_no_trade_that_waited_and_marks_what_the_kernel_dropped(tmp_path):
    with ScriptedOptiver() as exchange:
        flags = ("--venue=hackdelft", *exchange.flags, saved(tmp_path, ARMED), LONG_LEASE)
        with running(tmp_path, *flags) as bot:
            until(lambda: bot.status()["connected"])
            until(lambda: exchange.publish(big_trade(1_000)) or exchange.orders)
            until(lambda: not bot.status()["open_orders"])
            heard = bot.metric("market_messages_total")
            until(lambda: bot.metric("market_messages_total") > heard + 20)
            os.kill(pid := bot.pid("gateway"), signal.SIGSTOP)
            until(lambda: " T " in Path(f"/proc/{pid}/stat").read_text())
            orders = len(exchange.orders)
            exchange.publish(big_trade(2_000))
            for _ in range(400):  # more than any buffer holds
                exchange.publish(b"x" * 60_000)
            time.sleep(2 * STALE_NS / 1e9)  # the pause itself
            os.kill(pid, signal.SIGCONT)
            dropped = until(lambda: bot.metric("feed_dropped_total"))
            assert bot.metric('skipped_input_total{reason="stale_trade"}') >= 1
            assert len(exchange.orders) == orders
    assert 2_000 in [trade.size for trade in recorded(bot, Trade)]
    assert sum(gap.datagrams for gap in recorded(bot, FeedGap)) == dropped


def test_acks_from_the_feed_source_are_accepted(tmp_path):
    with (
        buying(tmp_path, "--feed-source=127.0.0.2") as (bot, exchange),
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        other.bind(("127.0.0.2", int(exchange.flags[1].partition("=")[2])))
        exchange.deliver = other.sendto
        succeeds(bot.cli("set", "buyer.target", 20))
        until(lambda: bot.status()["positions"][SP] == 20)
        assert not bot.status()["doubt"]


def test_with_delay_and_loss_at_a_unicast_master_class_status_brackets_the_true_position(tmp_path):
    command = [*TICKCREW, "exchange", "optiver", "--venue=masterclass", "--port=0", "--feed-port=0"]
    command += ["--latency=10+-3", "--loss=5%", "--speed=8", "--gain=2", "--json", "--wait"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as exchange:
        try:
            ports = json.loads(exchange.stdout.readline())["ports"]
            flags = ["--venue=masterclass", "--host=127.0.0.1", "--team=US", LONG_LEASE]
            flags += [f"--port={ports['order']}", f"--feed-port={ports['feed']}"]
            with running(tmp_path, *flags) as bot:
                until(lambda: bot.status()["doubt"] and bot.metric("fills_total") > 60, 60)
                succeeds(bot.cli("halt"))
                until(lambda: bot.status()["halted"] and not bot.status()["open_orders"])
                status = bot.status()
        finally:
            exchange.send_signal(signal.SIGTERM)
        truth = json.loads(exchange.stdout.read().splitlines()[-1])["teams"]["US"]["positions"]
    for symbol, position in truth.items():
        low, high = status["doubt"].get(symbol, [status["positions"][symbol]] * 2)
        assert low <= position <= high
    assert "take" in {order.origin for order in recorded(bot, Order)}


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
