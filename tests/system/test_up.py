"""`tickcrew up` from its start to its end, and the commands that talk to it."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from services.core.bus.protocol import SERVICES
from tests.bot import running, tickcrew, until
from tests.system.rig import (
    LONG_LEASE,
    descendants,
    free_ports,
    is_alive,
    kill,
    quoting,
    refusal,
    succeeds,
    unsupervised,
    until_quoting,
)
from tests.system.scripted import ScriptedEtc
from tests.system.strategies import QUOTER, QUOTES, saved

CORE = max(os.sched_getaffinity(0))


@pytest.fixture(scope="module")
def deep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("up") / ("deep " * 20 + "100%") / "é"
    folder.mkdir(parents=True)
    with quoting(folder, LONG_LEASE) as both:
        yield both


def test_a_run_directory_deeper_than_a_socket_address_works(deep):
    bot, exchange = deep
    assert len(bytes(bot.run_dir.path)) > 107
    exchange.fill("BOND", "SELL")
    kill(bot, "risk")
    until(lambda: bot.rounds()[0]["fills"] == 1)
    status = json.loads(succeeds(bot.cli("status", "--json")))
    assert all(status["services"][name]["up"] for name in SERVICES)
    expected = {"cash": 1002, "pnl": 2, "open_orders": 3, "halted": False}
    assert {key: status[key] for key in expected} == expected
    assert status["positions"]["BOND"] == -1


def test_each_of_the_five_serves_metrics(deep):
    bot, _ = deep
    own = ("connected", "fair_value", "strategy_running", "pnl", "recorded_messages")
    for service, name in zip(SERVICES, own, strict=True):
        page = until(lambda service=service: bot.metrics(service))
        families = {family.name: family for family in text_string_to_metric_families(page)}
        assert families["tickcrew_ready"].samples[0].value == 1
        assert f"tickcrew_{name}" in families


def test_set_changes_a_parameter_and_a_limit_in_mid_round_and_for_good(deep):
    bot, exchange = deep
    assert "990 to 999" in refusal(bot.cli("set", "bonds.bid", 5))
    assert "did you mean max_loss" in refusal(bot.cli("set", "risk.max_los", 5))
    succeeds(bot.cli("set", "bonds.bid", 997))
    succeeds(bot.cli("set", "risk.symbols.GS.max_position", 0))
    until_quoting(exchange, [("BOND", 997), ("BOND", 1002)])
    kill(bot, "strategy")
    kill(bot, "risk")
    assert bot.status()["params"]["bonds"] == {"bid": 997}
    assert until(lambda: bot.metrics("risk")).count('position_limit_shares{symbol="GS"} 0.0') == 1
    succeeds(bot.cli("set", "bonds.bid", 998))
    succeeds(bot.cli("set", "risk.symbols.GS.max_position", 100))
    until_quoting(exchange)


def test_a_restart_that_was_asked_for_does_not_read_like_a_crash(deep):
    bot, exchange = deep
    succeeds(bot.cli("restart", "pricer"))
    until(lambda: "the pricer is restarting, as asked" in bot.output())
    assert "the pricer has ended" not in bot.output()
    until_quoting(exchange)


def test_two_bots_side_by_side_share_nothing_and_one_may_use_tcp_and_spin(deep, tmp_path):
    first, its_exchange = deep
    port = free_ports()
    flags = (f"--bus=tcp://127.0.0.1:{port}", "--busy-poll=gateway", f"--pin=gateway={CORE}")
    with quoting(tmp_path, LONG_LEASE, *flags) as (second, exchange):
        assert not (second.run_dir.path / "gateway.sock").exists()
        pid = second.pid("gateway")
        assert os.sched_getaffinity(pid) == {CORE}
        assert os.sched_getaffinity(second.pid("risk")) == os.sched_getaffinity(0)
        states = set()
        for _ in range(50):
            with open(f"/proc/{pid}/stat") as stat:
                states.add(stat.read().rpartition(")")[2].split()[0])
        assert "R" in states
        kill(second, "risk")
        exchange.fill("GS", "BUY")
        succeeds(second.cli("halt"))
        until_quoting(exchange, [])
        assert second.status()["positions"]["GS"] == 1
    assert (first.status()["halted"], first.status()["positions"]["GS"]) == (False, 0)
    assert its_exchange.quotes() == QUOTES


@pytest.mark.parametrize("ending", ["ctrl-c", "sigterm", "killed"])
def test_an_end_cancels_every_order_and_leaves_no_process(tmp_path, ending):
    with quoting(tmp_path, LONG_LEASE) as (bot, exchange):
        until(lambda: "the market is open" in bot.output())
        exchange.fill("BOND", "BUY")
        until(lambda: "bought 1 BOND at 998" in bot.output())
        until_quoting(exchange)
        family, queued = descendants(bot.process.pid), exchange.resting()
        assert len(family) == 1 + len(SERVICES)
        if ending == "killed":
            bot.stop(signal.SIGKILL)
            until(lambda: not any(map(is_alive, family)))
        else:
            assert bot.stop(signal.SIGINT if ending == "ctrl-c" else signal.SIGTERM) == 0
            assert bot.output().splitlines()[-1].split() == [
                "1",
                "2.00",
                "1",
                "0",
                "0",
                "BOND",
                "+1",
            ]
    assert not any(map(is_alive, family))
    assert queued.keys() <= exchange.cancelled_ns.keys()
    assert "no bot is running" in refusal(bot.cli("status"))


def test_the_end_of_the_duration_stops_the_bot_and_its_practice_exchange(tmp_path):
    with running(tmp_path, "--duration=2", wait=False) as bot:
        family = until(lambda: len(found := descendants(bot.process.pid)) == 7 and found)
        assert bot.process.wait(60) == 0, bot.output()
    assert not any(map(is_alive, family))
    assert "Traceback" not in bot.output()


def test_a_practising_up_passes_on_its_network_and_shows_the_captures_warning(tmp_path):
    cut = "TYPE=PRICE|FEEDCODE=SP-FUTURE|BID_PRICE=3000|BID_VOLUME=9|ASK_PRICE=3000|ASK_VOLUME=9\n"
    (tmp_path / "cut.txt").write_text(cut * 200)
    flags = ("--venue=hackdelft", "--latency=20+-5", "--loss=2%", "--replay", "cut.txt")
    with running(tmp_path, *flags, wait=False) as bot:
        until(lambda: "cut the decimals" in bot.output())
        started = [Path(f"/proc/{pid}/cmdline").read_text() for pid in descendants(bot.process.pid)]
    assert any("--latency=20+-5\0--loss=2%" in argv for argv in started)
    assert "20 +- 5 ms each way, 2% of datagrams lost" in bot.output()


def test_a_metrics_port_that_is_still_held_is_retried_while_trading_goes_on(tmp_path):
    port = free_ports()
    with ScriptedEtc() as exchange, socket.create_server(("127.0.0.1", port)) as holder:
        flags = (*exchange.flags, saved(tmp_path, QUOTER), f"--metrics-port={port}")
        assert "--metrics-port" in refusal(tickcrew("up", *flags, cwd=tmp_path))
        with unsupervised(tmp_path, *flags, services=SERVICES[:4]) as (bot, _):
            until_quoting(exchange)
            assert bot.metrics("gateway") == ""
            holder.close()
            until(lambda: bot.metrics("gateway"))
            assert f":{port}/" in bot.status()["services"]["gateway"]["metrics_url"]


@pytest.mark.parametrize(
    ("flags", "variables", "file", "words"),
    [
        (["--prot=1"], {}, "", "--prot"),
        (["--venue=nyse"], {}, "", "choose from etc"),
        (["--port=99999"], {}, "", "port"),
        (["--strategy=missing.py"], {}, "", "missing.py"),
        (["--venue=optitrade", "--host=127.0.0.1"], {}, "", "TICKCREW_PASSWORD"),
        (["--venue=hackdelft", "--replay", "missing.csv"], {}, "", "missing.csv"),
        ([], {"TICKCREW_VENEU": "etc"}, "", "did you mean VENUE"),
        ([], {}, "[risk]\nmax_los = 1", "did you mean max_loss"),
    ],
)
def test_a_wrong_start_gets_one_line_with_cause_and_cure(tmp_path, flags, variables, file, words):
    (tmp_path / "tickcrew.toml").write_text(file)
    result = tickcrew("up", "--metrics-port=0", *flags, cwd=tmp_path, **variables)
    assert words in refusal(result)


def test_a_bus_port_in_use_gets_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        bus = f"--bus=tcp://127.0.0.1:{holder.getsockname()[1]}"
        for command in (["up"], ["run", "gateway"]):
            result = tickcrew(*command, bus, "--host=127.0.0.1", "--metrics-port=0", cwd=tmp_path)
            assert "--bus" in refusal(result)
