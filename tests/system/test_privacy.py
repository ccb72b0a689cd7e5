"""What other people on the machine, and readers of its files, can see."""

import ipaddress
import os
import stat
from pathlib import Path

import pytest

from services.core.bus.protocol import SERVICES
from tests.bot import until
from tests.system.rig import buying, descendants, succeeds
from tests.system.scripted import SP

# Its ends are looked for apart, since escaping would change the middle.
HEAD, TAIL = "zebra71", "quartz93"
PASSWORD = f"{HEAD}\\'%{TAIL}"


@pytest.fixture(scope="module")
def trading(tmp_path_factory):
    folder = tmp_path_factory.mktemp("privacy")
    (folder / "run").mkdir(mode=0o777)
    with buying(folder, venue="optitrade", TICKCREW_PASSWORD=PASSWORD) as both:
        yield both


def test_a_password_appears_nowhere_even_when_the_exchange_echoes_it(trading):
    bot, exchange = trading
    succeeds(bot.cli("set", "buyer.target", 10))
    until(lambda: bot.status()["positions"][SP] == 10)
    assert f"PASSWORD={PASSWORD}|".encode() in exchange.orders[0]

    def echo(ack, client):
        exchange.send(exchange.orders[-1], client)
        exchange.send(f"who is {PASSWORD}?".encode(), client)
        exchange.send(f"TYPE=ORDER_ACK|ERROR=Invalid password {PASSWORD}".encode(), client)

    exchange.deliver = echo
    succeeds(bot.cli("set", "buyer.target", 20))
    until(lambda: "refused the login" in bot.output() and "(malformed)" in bot.log("gateway"))
    (refused,) = [line for line in bot.output().splitlines() if "refused the login" in line]
    assert "TICKCREW_PASSWORD" in refused

    def files():
        return {path: path.read_bytes() for path in bot.folder.rglob("*") if path.is_file()}

    until(
        lambda: any(b"Invalid password" in data for p, data in files().items() if "sql" in p.name)
    )
    places = files()
    for pid in (bot.process.pid, *descendants(bot.process.pid)):
        places[pid] = Path(f"/proc/{pid}/cmdline").read_bytes()
    places |= {service: until(lambda s=service: bot.metrics(s)).encode() for service in SERVICES}
    for command in (["status"], ["status", "--json"], ["report", "--json"]):
        places[str(command)] = succeeds(bot.cli(*command)).encode()
    parts = (HEAD.encode(), TAIL.encode())
    assert [place for place, data in places.items() if any(part in data for part in parts)] == []


def test_the_run_directory_and_its_sockets_are_private(trading):
    run = trading[0].run_dir.path
    modes = {path.name: path.stat().st_mode for path in (run, *run.glob("*.sock"))}
    assert modes.keys() >= {"run", *(f"{service}.sock" for service in SERVICES)}
    assert [name for name, mode in modes.items() if stat.S_IMODE(mode) & 0o022] == []
    assert stat.S_IMODE(modes["run"]) == 0o700


def test_every_port_of_the_bot_is_on_loopback(trading):
    bot = trading[0]
    until(lambda: all(map(bot.metrics, SERVICES)))
    inodes = set()
    for pid in (bot.process.pid, *descendants(bot.process.pid)):
        for descriptor in Path(f"/proc/{pid}/fd").iterdir():
            inodes.add(os.path.realpath(descriptor).rpartition("socket:")[2].strip("[]"))
    tables = [Path("/proc/net", name) for name in ("tcp", "udp", "tcp6", "udp6")]
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    hosts = [bytes.fromhex(row[1].partition(":")[0])[::-1] for row in rows if row[9] in inodes]
    assert len(hosts) > len(SERVICES)
    assert {str(ipaddress.ip_address(host)) for host in hosts} == {"127.0.0.1"}
