import asyncio
import json
import math
import socket

import pytest
import uvloop

from services.core.errors import UserError
from tickcrew.practice.etc.exchange import EtcConfig
from tickcrew.practice.etc.server import listen

HOST = "127.0.0.1"
on_both_loops = pytest.mark.parametrize("run", [asyncio.run, uvloop.run], ids=["asyncio", "uvloop"])


async def join(server, protocol, said):
    reader, writer = await asyncio.open_connection(HOST, server.ports[protocol])
    writer.write(said)
    return reader, writer


@on_both_loops
def test_a_round_is_served_to_its_end_and_reported(run):
    async def story():
        server = await listen(EtcConfig(round_s=0.5, rounds=1, wait_for_team=True), HOST, 0, 0)
        rounds = []
        serving = asyncio.create_task(server.run(rounds.append))
        said = b'{"type":"hello","team":"A"}\n'
        said += b'{"type":"convert","order_id":1,"symbol":"VALE","dir":"BUY","size":1}\n'
        reader, writer = await join(server, "json", said)
        kinds = [json.loads(line)["type"] for line in (await reader.read()).splitlines()]
        writer.close()
        await serving
        assert kinds[:2] == ["hello", "open"] and kinds[-1] == "close"
        assert kinds.count("book") > 50
        assert [(each["round"], each["teams"]["A"]["pnl"]) for each in rounds] == [(1, -10)]
        assert server.view()["rounds"] == rounds

    run(story())


@on_both_loops
def test_the_two_protocols_trade_together_and_the_view_marks_at_public_prices(run):
    async def story():
        server = await listen(EtcConfig(flavour="empty", round_s=math.inf), HOST, 0, 0)
        serving = asyncio.create_task(server.run(print))
        said = b"HELLO A\nADD 1 GS BUY 8000 3\nADD 2 GS SELL 8010 1\n"
        plain, plain_writer = await join(server, "plain", said)
        await plain.readuntil(b"ACK 2\n")
        said = b'{"type":"hello","team":"B"}\n'
        said += b'{"type":"add","order_id":1,"symbol":"GS","dir":"SELL","price":8000,"size":2}\n'
        other, other_writer = await join(server, "json", said)
        await plain.readuntil(b"FILL 1 GS BUY 8000 2\n")
        view = server.view()
        assert view["books"]["GS"] == {"bids": [[8000, 1]], "asks": [[8010, 1]]}
        assert view["trades"] == [{"symbol": "GS", "price": 8000, "size": 2}]
        assert (view["teams"]["A"]["pnl"], view["seconds_left"]) == (10, None)
        worth = 2 * (server.exchange.fair_values()["GS"] - 8000)
        assert server.scores()["teams"]["A"]["pnl"] == pytest.approx(worth, abs=0.01)
        plain_writer.close()
        await other.readuntil(b'{"type":"book","symbol":"GS","buy":[],"sell":[]}\n')
        serving.cancel()
        assert await other.read() == b""
        other_writer.close()

    run(story())


def test_a_client_that_does_not_read_is_dropped(monkeypatch):
    monkeypatch.setattr("tickcrew.practice.etc.server.MAX_UNSENT_BYTES", 10_000)

    async def story():
        server = await listen(EtcConfig(flavour="empty", rate_limit=10**6), HOST, 0, 0)
        serving = asyncio.create_task(server.run(print))
        reader, writer = await join(server, "plain", b"HELLO BUSY\n")
        with socket.create_connection((HOST, server.ports["plain"])) as deaf:
            deaf.sendall(b"HELLO DEAF\nADD 1 GS BUY 1 1\n")
            await reader.readuntil(b"BOOK GS BUY 1:1 SELL\n")
            for transport in server.transports.values():
                sock = transport.get_extra_info("socket")
                if sock.getpeername() == deaf.getsockname():
                    sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
            for _ in range(1000):
                writer.write(b"ADD 1 BOND BUY 999 1\nCANCEL 1\n" * 100 + b"CANCEL 2\n")
                await reader.readuntil(b"OUT 2\n")
                if not server.exchange.team("DEAF").open_orders:
                    break
            assert len(server.transports) == 1
        serving.cancel()
        writer.close()

    asyncio.run(story())


def test_a_port_in_use_is_a_user_error():
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(UserError, match=f"port {port}: address already in use"):
            asyncio.run(listen(EtcConfig(), HOST, 0, port))
