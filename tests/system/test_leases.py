"""The five services with no supervisor, so that what is dead or frozen stays that way."""

import contextlib
import signal

import pytest

from services.core.bus import sockets
from services.core.bus.client import Listener
from services.core.bus.protocol import Subscribe, encode
from services.core.messages import Book, Fair, Fill, Session
from tests.bot import until
from tests.system.rig import entries, start, succeeds, unsupervised, until_quoting
from tests.system.scripted import ScriptedEtc, line
from tests.system.strategies import QUOTER, saved


@pytest.fixture(scope="module")
def trading(tmp_path_factory):
    folder = tmp_path_factory.mktemp("leases")
    with ScriptedEtc() as exchange:
        flags = (*exchange.flags, saved(folder, QUOTER))
        with unsupervised(folder, *flags) as (bot, processes):
            yield bot, exchange, processes, flags


@contextlib.contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("service", ["strategy", "pricer", "risk"])
def test_no_order_outlives_the_lease_of_a_frozen_service(trading, service):
    _, exchange, processes, _ = trading
    until_quoting(exchange)
    logins = exchange.logins
    with frozen(processes[service]):
        until_quoting(exchange, [])
    until_quoting(exchange)
    assert exchange.logins == logins


@pytest.mark.parametrize("service", ["strategy", "pricer", "risk"])
def test_no_order_outlives_the_lease_of_a_killed_service(trading, service):
    bot, exchange, processes, flags = trading
    until_quoting(exchange)
    logins = exchange.logins
    processes[service].kill()
    processes[service].wait()
    until_quoting(exchange, [])
    assert bot.status()["services"][service]["up"] is False
    processes[service] = start(bot.folder, service, *flags)
    until_quoting(exchange)
    assert exchange.logins == logins


def test_nobody_waits_for_a_frozen_recorder(trading):
    bot, exchange, processes, _ = trading
    with frozen(processes["recorder"]):
        for _ in range(3):
            exchange.fill("BOND", "BUY")
    until(lambda: [(r["fills"], r["gaps"]) for r in bot.rounds()] == [(exchange.fills, 0)])


def test_a_slow_subscriber_holds_nobody_up_and_catches_up_from_a_snapshot(trading):
    bot, exchange, processes, _ = trading
    until_quoting(exchange)
    with sockets.dial(sockets.address(bot.run_dir, "ipc", "gateway")) as never_reads:
        assert never_reads.poll(20_000)
        never_reads.send(encode(Subscribe()))
        with frozen(processes["pricer"]):
            # Each message is awaited, so each is a frame of its own: more than the pipe holds.
            with contextlib.closing(Listener(bot.run_dir, {"gateway": [Session]})) as listener:
                until(lambda: listener.poll(1))
                for _ in range(3000):
                    exchange.send(line(type="open", symbols=["BOND"]))
                    assert listener.poll(20)
            del exchange.prices["MS"]
            exchange.send_books()
            exchange.send(line(type="book", symbol="MS", buy=[[4149, 1]], sell=[[4151, 1]]))
            until(lambda: 4149 in {book.bid for book in bot.seen(Book)})
            until_quoting(exchange, [])
        # That book was said once, into a full pipe.
        until(lambda: any(abs((f.value or 0) - 4150) < 20 for f in bot.seen(Fair, "pricer")))
        until_quoting(exchange)


def test_restart_works_with_no_supervisor(trading):
    bot, exchange, _, _ = trading
    starts = bot.run_dir.lock_info("pricer").starts
    succeeds(bot.cli("restart", "pricer"))
    assert bot.run_dir.lock_info("pricer").starts == starts + 1
    exchange.fill("BOND", "SELL")
    until_quoting(exchange)


def test_fills_that_arrived_before_the_connection_broke_are_still_read(trading):
    bot, exchange, processes, _ = trading
    until_quoting(exchange)
    until(lambda: len(entries(bot, Fill)) == exchange.fills)
    logins = exchange.logins
    with frozen(processes["gateway"]):
        exchange.fill("BOND", "BUY")  # its refill is the write that fails
        exchange.send(line(type="trade", symbol="WFC", price=5570, size=1) * 1100)
        exchange.fill("BOND", "SELL")
        exchange.reset()
    until(lambda: exchange.logins > logins)
    last = exchange.fill("GS", "BUY")
    until(lambda: last.id in {fill.order for fill in entries(bot, Fill)})
    assert (bot.rounds()[0]["fills"], bot.rounds()[0]["adjustments"]) == (exchange.fills, 0)
