"""A bot whose address changes. `test_optiver_link` runs this in a network namespace of its own."""

import socket
import subprocess
import sys
from pathlib import Path

from tests.bot import running, until
from tests.system.rig import LONG_LEASE, succeeds
from tests.system.scripted import SP, ScriptedOptiver
from tests.system.strategies import BUYER, saved

FIRST, SECOND, PUBLISHER, GROUP = "192.0.2.1", "192.0.2.2", "198.51.100.1", "239.255.70.9"


def ip(*commands):
    for command in commands:
        subprocess.run(["ip", *command.split()], check=True)


def lease(address):
    """What we send to the exchange now comes from this address."""
    ip(f"address add {address}/32 dev lo")
    ip(f"route replace local 127.0.0.1 dev lo table local src {address}")


def main(folder, multicast):
    up = subprocess.run(["ip", "-brief", "link", "show", "up"], capture_output=True, check=True)
    assert not up.stdout, "this changes the network, so it needs a new namespace"
    ip("link set lo up", "link add name one type veth peer name two")
    ip("link set one up", "link set two up", f"address add {PUBLISHER}/24 dev one")
    lease(FIRST)
    with ScriptedOptiver() as exchange, socket.socket(type=socket.SOCK_DGRAM) as publisher:
        flags, senders = ["--venue=masterclass", *exchange.flags], []
        exchange.deliver = lambda ack, client: (
            senders.append(client[0]),
            exchange.send(ack, client),
        )
        if multicast:
            publisher.setsockopt(
                socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(PUBLISHER)
            )
            port = int(exchange.flags[2].partition("=")[2])
            exchange.publish = lambda datagram: publisher.sendto(datagram, (GROUP, port))
            flags += [f"--multicast={GROUP}", f"--feed-source={PUBLISHER}"]
        with running(folder, *flags, saved(folder, BUYER), LONG_LEASE) as bot:
            succeeds(bot.cli("set", "buyer.target", 10))
            until(lambda: bot.status()["positions"][SP] == 10)
            pid, exchange.subscriber = bot.pid("gateway"), None
            lease(SECOND)
            ip(f"address del {FIRST}/32 dev lo")
            until(lambda: exchange.subscriber and exchange.subscriber[0] == SECOND)
            succeeds(bot.cli("set", "buyer.target", 20))
            until(lambda: bot.status()["positions"][SP] == 20)
            assert (senders, bot.pid("gateway")) == ([FIRST, SECOND], pid)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2] == "multicast")
