"""Teams' own bots under `tickcrew up`, as real processes on real sockets."""

import contextlib
import os
import re
import select
import signal
import socket
import subprocess
import sys

from services.core.messages import Order
from tests.bot import running, until
from tests.bots import files
from tests.system import rig
from tests.system.scripted import ScriptedEtc, ScriptedOptiver, line
from tests.system.strategies import QUOTER, QUOTES, saved

PASSWORD = "correct-horse-7"


def play_script(exchange):
    """Books and fills for the bot to answer, each once the last has been answered."""

    def expect(adds):
        until(lambda: len(exchange.adds) >= adds)

    until(lambda: exchange.logins)
    expect(count := 4)
    for step in range(6):
        exchange.prices["VALBZ"] += 2 if step % 3 else -2
        exchange.send_books()
        expect(count := count + 2)
        if step % 2:
            exchange.fill("BOND", "BUY")
            exchange.fill("BOND", "SELL")
            expect(count := count + 2)
    orders = [(add.symbol, add.side, add.price, add.size) for add in exchange.adds]
    cancelled = [
        number for number, add in enumerate(exchange.adds) if add.id in exchange.cancelled_ns
    ]
    return orders, cancelled


@contextlib.contextmanager
def started(*argv):
    process = subprocess.Popen(list(map(str, argv)))
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_a_bot_makes_the_same_orders_directly_and_through_tickcrew(tmp_path):
    with ScriptedEtc() as exchange:
        address = f"127.0.0.1:{exchange.port}"
        with started(sys.executable, files.SAMPLE, "--specific-address", address):
            direct = play_script(exchange)
    with (
        ScriptedEtc() as exchange,
        running(tmp_path, *exchange.flags, rig.LONG_LEASE, "--bot", files.SAMPLE) as bot,
    ):
        assert play_script(exchange) == direct
        assert len(direct[0]) == 22 and len(direct[1]) == 12 and exchange.logins == 1
        until(lambda: len(rig.recorded(bot, Order)) == 22)
        assert {order.strategy for order in rig.recorded(bot, Order)} == {"sample_style"}
    until(lambda: not exchange.resting())


def processes_of(bot, name):
    def is_it(pid):
        with contextlib.suppress(OSError), open(f"/proc/{pid}/cmdline") as words:
            return name in words.read() and rig.is_alive(pid)

    return list(filter(is_it, rig.descendants(bot.pid("strategy"))))


def test_a_bot_with_a_host_written_in_it_is_kept_alive_reloaded_and_never_outlives_us(tmp_path):
    def quote_at(price):
        def traded():
            exchange.send(line(type="trade", symbol="MS", price=price, size=1))
            return [p for s, p in exchange.quotes() if s == "MS"]

        return until(lambda: len(quotes := traded()) == 2 and quotes)

    def until_restarted(pid):
        until(lambda: not rig.is_alive(pid) and not exchange.resting("MS"))

    with socket.create_server(("127.0.0.2", 0)) as decoy, ScriptedEtc() as exchange:
        path = files.old_at(tmp_path / "old.py", *decoy.getsockname())
        helper = (
            "def main():\n",
            "def main():\n    __import__('subprocess').Popen(['sleep', '999'])\n",
        )
        files.edited(path, path, helper)
        flags = (
            *exchange.flags,
            rig.LONG_LEASE,
            saved(tmp_path, QUOTER),
            "--bot=old.py",
            "--watch",
        )
        with running(tmp_path, *flags) as bot:
            assert quote_at(4095) == [4093, 4097]
            exchange.fill("MS", "BUY")
            for signum in (signal.SIGKILL, signal.SIGSTOP):
                (pid,), greeted = processes_of(bot, "old.py"), bot.output().count('"MS": 1')
                os.kill(pid, signum)
                until_restarted(pid)
                until(lambda: bot.output().count('"MS": 1') > greeted)  # noqa: B023
                quote_at(4095)
            assert "was frozen" in bot.output()
            beside = [(add.symbol, add.price) for add in exchange.adds if add.symbol != "MS"]
            assert sorted(beside) == QUOTES, "the strategies beside it kept their places"

            (pid,) = processes_of(bot, "old.py")
            files.edited(path, path, ('"BUY", -2', '"BUY", -3'))
            until_restarted(pid)
            assert quote_at(4095) == [4092, 4097]

            pids = processes_of(bot, "old.py") + processes_of(bot, "sleep")
            rig.kill(bot, "strategy")
            for pid in pids:
                until_restarted(pid)
            assert len(pids) == 2 and quote_at(4095) == [4092, 4097] and exchange.logins == 1
        assert not select.select([decoy], [], [], 0)[0], "it dialled the host written in it"


def test_optiver_bots_trade_on_our_login_and_no_log_has_the_password(tmp_path):
    chatty = (
        "            waiting += 1",
        "            waiting += 1\n            print(order, PASSWORD)",
    )
    eager = ("> 0.05", "> -1")
    path = files.edited(files.OPTIVER, tmp_path / "mine.py", ("change-me", PASSWORD), chatty, eager)
    with ScriptedOptiver() as exchange:
        flags = ("--venue=optitrade", "--team=Ours", "--bot", path, "--bot-port=0", rig.LONG_LEASE)
        with running(tmp_path, *exchange.flags, *flags, TICKCREW_PASSWORD=PASSWORD) as bot:
            until(lambda: "PASSWORD=***" in bot.output() and "holding" in bot.output())
            ports = re.search(r":(\d+) for orders, and port (\d+) for the feed", bot.output())
            with socket.socket(type=socket.SOCK_DGRAM) as by_hand:
                by_hand.settimeout(30)
                by_hand.sendto(b"TYPE=SUBSCRIPTION_REQUEST", ("127.0.0.1", int(ports[2])))
                assert by_hand.recv(1024).startswith((b"TYPE=PRICE", b"TYPE=TRADE"))
    assert exchange.orders[0].startswith(f"TYPE=ORDER|USERNAME=Ours|PASSWORD={PASSWORD}|".encode())
    stored = [each for each in tmp_path.rglob("*") if each.is_file() and each != path]
    assert any(each.name == "bot-mine.log" for each in stored)
    assert not [each for each in stored if PASSWORD.encode() in each.read_bytes()]
