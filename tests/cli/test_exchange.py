import json
import signal
import socket
import subprocess

import pytest

from tests.practice.hosted import COMMAND, ask, hosted
from tests.practice.optiver.client import ESX, SUBSCRIBE, order, read


def finished(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_prints_the_running_scores_and_never_the_password(stop):
    flags = ("optiver", "--venue", "optitrade", "--wait")
    with hosted(*flags, TICKCREW_PASSWORD="open-sesame") as (process, listening):
        ports = listening["ports"]
        ask(ports["feed"], SUBSCRIBE)
        assert "Invalid login" in read(ask(ports["order"], order(PASSWORD="guess")))["ERROR"]
        assert read(ask(ports["order"], order(PASSWORD="open-sesame")))["TRADED_VOLUME"] == "1"
        process.send_signal(stop)
        out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    stopped = json.loads(out)
    assert (stopped["event"], stopped["teams"]["US"]["positions"][ESX]) == ("stopped", 1)
    assert "open-sesame" not in out + str(listening)


def test_a_replay_sends_the_capture_and_ends_by_itself(tmp_path):
    log = tmp_path / "feed.txt"
    log.write_text("TYPE=TRADE|FEEDCODE=SP-FUTURE|SIDE=ASK|PRICE=2000|VOLUME=5")
    with hosted("optiver", "--replay", log, "--speed", 50, "--wait") as (process, listening):
        assert ask(listening["ports"]["feed"], SUBSCRIBE) == log.read_bytes()
        assert json.loads(process.stdout.readline()) == {"event": "round", "round": 1, "teams": {}}
        assert process.wait() == 0


@pytest.mark.parametrize(
    ("contest", "rival"), [("optiver", "big-trade-follower"), ("etc", "bond-quoter")]
)
def test_people_are_shown_the_ports_the_page_and_each_round(contest, rival):
    run = finished(contest, "--port", 0, "--rounds", 1, "--round-length", 0.2, "--rival", rival)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.count(" port: ") == 2
    assert "live page: http://127.0.0.1:" in run.stdout
    assert "Round 1 is over." in run.stdout
    assert "profit" in run.stdout


def test_an_etc_client_is_greeted_on_the_printed_port_and_scored_at_a_signal():
    with (
        hosted("etc", "--test", "empty") as (process, listening),
        socket.create_connection(("127.0.0.1", listening["ports"]["json"]), 20) as client,
    ):
        client.sendall(b'{"type": "hello", "team": "US"}\n')
        assert json.loads(client.makefile().readline())["type"] == "hello"
        process.terminate()
        out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    assert json.loads(out)["teams"]["US"]["pnl"] == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "etc|optiver"),
        ("optiver --port 70000", "not a port"),
        ("optiver --port 0 --speed nan", "above 0"),
        ("optiver --port 0 --rival nobody", "big-trade-follower"),
        ("optiver --port 0 --replay missing.csv", "missing.csv"),
        ("optiver --port 0 --multicast 239.255.1.1", "--venue masterclass"),
        ("optiver --port 0 --venue masterclass --multicast 127.0.0.1", "not a multicast group"),
        ("etc --port 0 --rival nobody", "nobody"),
        ("etc --port 0 --regime stormy", "stormy"),
        ("etc --port 0 --config missing.toml", "missing.toml"),
    ],
)
def test_a_wrong_flag_gives_one_line(flags, cause):
    run = finished(*flags.split())
    assert (run.returncode, run.stderr.count("\n")) == (2, 1), run.stderr
    assert cause in run.stderr


def test_a_web_port_in_use_gives_one_line():
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        run = finished("optiver", "--port", 0, "--web-port", squatter.getsockname()[1])
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "--web-port" in run.stderr


def test_etc_takes_its_instruments_from_a_settings_file(tmp_path):
    settings = tmp_path / "tickcrew.toml"
    settings.write_text('[instruments.ACME]\nsymbol = "ACME"\nlimit = 5\n')
    with (
        hosted("etc", "--config", settings) as (_, listening),
        socket.create_connection(("127.0.0.1", listening["ports"]["json"]), 20) as client,
    ):
        client.sendall(b'{"type": "hello", "team": "US"}\n')
        hello = json.loads(client.makefile().readline())
    assert {entry["symbol"] for entry in hello["symbols"]} - {"USD"} == {"ACME"}
