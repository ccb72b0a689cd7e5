import asyncio
import select
import socket
import subprocess
import sys

import pytest

from services.core.errors import UserError
from services.strategy.bots import redirect, sockets

DIALLER = """\
import asyncio, socket, sys
decoy = ("127.0.0.2", int(sys.argv[1]))
async def dial(host):
    (await asyncio.open_connection(host, decoy[1]))[1].write(b"tcp")
for host in (decoy[0], "exchange.invalid"):
    socket.create_connection((host, decoy[1])).send(b"tcp")
    with socket.socket() as link:
        assert link.connect_ex((socket.gethostbyname(host), decoy[1])) == 0
        link.sendall(b"tcp")
    asyncio.run(dial(host))
link = socket.socket(type=socket.SOCK_DGRAM)
link.bind(("", decoy[1]))
link.sendto(b"udp", decoy)
link.sendmsg([b"udp"], [], 0, decoy)
link.connect(decoy)
link.send(b"udp")
link.sendto(b"TYPE=SUBSCRIPTION_REQUEST", ("exchange.invalid", 1))
"""


def udp(host, port=0):
    link = socket.socket(type=socket.SOCK_DGRAM)
    link.bind((host, port))
    link.settimeout(5)
    return link


def test_every_address_in_a_file_leads_to_our_port(tmp_path):
    (tmp_path / "bot.py").write_text(DIALLER, encoding="utf-16")
    with (
        socket.create_server(("127.0.0.1", port := sockets.free_port("etc", 0))) as ours,
        udp("127.0.0.1", port) as orders,
        udp("127.0.0.1") as feed,
        socket.create_server(("127.0.0.2", 0)) as decoy,
        udp(*decoy.getsockname()) as udp_decoy,
    ):
        words = (port, feed.getsockname()[1], tmp_path / "bot.py", decoy.getsockname()[1])
        subprocess.run([sys.executable, "-P", redirect.__file__, *map(str, words)], check=True)
        ours.settimeout(5)
        assert [ours.accept()[0].recv(9) for _ in range(6)] == [b"tcp"] * 6
        assert [orders.recv(9) for _ in range(3)] == [b"udp"] * 3
        assert feed.recv(99) == redirect.SUBSCRIBE
        assert not select.select([decoy, udp_decoy], [], [], 0)[0]


def test_a_bot_that_stops_reading_is_warned_and_then_disconnected():
    class Heard(list):
        def on_data(self, conn, data):
            self.append(data)

        on_warning = list.append

    async def play():
        port = sockets.TcpPort(asyncio.get_running_loop(), 0, heard := Heard())
        with socket.create_connection(("127.0.0.1", port.port)) as bot:
            bot.send(b"hello")
            while not heard:
                await asyncio.sleep(0)
            while heard[-1] is not None:
                port.send(1, bytes(100_000))
                port.catch_up()
        port.close()
        return heard

    _, behind, gone, _ = asyncio.run(play())
    assert "more slowly" in behind and "disconnected" in gone


def test_a_port_that_is_taken_is_refused_with_the_cure():
    with udp("127.0.0.1") as taken, pytest.raises(UserError, match="another --bot-port"):
        sockets.free_port("hackdelft", taken.getsockname()[1] - 1)
