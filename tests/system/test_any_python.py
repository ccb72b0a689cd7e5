"""Short trading tests that CI repeats on the newest Python and with the oldest libraries."""

import json
import os
import select
import signal
import subprocess

import pytest

from tests.bot import running, tickcrew, until
from tests.system.rig import LONG_LEASE, quoting, succeeds, until_replaced
from tickcrew.launch.pidfd import open_pidfd

NO_PIDFD = """\
import os
from tickcrew.launch import pidfd
vars(os).pop("pidfd_open", None)
pidfd._PIDFD_OPEN = -1
"""
"""Neither Python nor the kernel has it."""


def test_the_end_of_a_process_is_seen_at_once_with_no_help_from_os(monkeypatch):
    monkeypatch.delattr(os, "pidfd_open", raising=False)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        if (pidfd := open_pidfd(process.pid)) is None:
            pytest.skip("this kernel gives no pidfd")
        assert not select.select([pidfd], [], [], 0)[0]
    assert select.select([pidfd], [], [], 0)[0]
    os.close(pidfd)


def test_without_pidfd_open_it_trades_and_replaces_a_frozen_gateway(tmp_path):
    (tmp_path / "box").mkdir()
    (tmp_path / "box" / "sitecustomize.py").write_text(NO_PIDFD)
    with quoting(tmp_path, LONG_LEASE, PYTHONPATH=str(tmp_path / "box")) as (bot, exchange):
        frozen = bot.pid("gateway")
        until(lambda: "the market is open" in bot.output())
        exchange.fill("BOND", "SELL")
        until(lambda: "sold 1 BOND" in bot.output())
        os.kill(frozen, signal.SIGSTOP)
        until_replaced(bot, "gateway", frozen)
        until(lambda: "the gateway has ended and is being restarted" in bot.output())
        until(lambda: bot.status()["positions"]["BOND"] == -1)
    assert "Traceback" not in bot.output()


def test_it_trades_at_the_optiver_practice_exchange(tmp_path):
    with running(tmp_path, "--venue=hackdelft", "--speed=20", "--price-delay=30") as bot:
        until(lambda: bot.metric("fills_total"))
    assert bot.rounds()[0]["fills"] > 0 and "Traceback" not in bot.output()


def test_the_lab_plays_on_two_cores(tmp_path):
    flags = ("--round-length=3", "--rounds=2", "--jobs=2", "--json")
    played = tickcrew("backtest", *flags, cwd=tmp_path)
    assert json.loads(succeeds(played))["fills"] > 0 and "Warning" not in played.stderr
