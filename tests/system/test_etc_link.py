"""An ETC exchange that is late, goes away, goes quiet or talks nonsense."""

import pytest

from services.core.messages import Book
from tests.bot import running, until
from tests.system.rig import LONG_LEASE, pids, quoting, until_quoting
from tests.system.scripted import ScriptedEtc, line
from tests.system.strategies import QUOTER, saved


@pytest.fixture(scope="module")
def trading(tmp_path_factory):
    with quoting(tmp_path_factory.mktemp("link"), LONG_LEASE) as (bot, exchange):
        before = pids(bot)
        yield bot, exchange
        assert pids(bot) == before, "nothing crashed"


def test_an_exchange_that_is_not_up_or_refuses_us_gets_one_line_each_and_is_retried(tmp_path):
    with (
        ScriptedEtc(listening=False) as exchange,
        running(tmp_path, *exchange.flags, saved(tmp_path, QUOTER)) as bot,
    ):
        until(lambda: f"cannot reach 127.0.0.1:{exchange.port}" in bot.output())
        assert bot.status()["connected"] is False
        exchange.refusal = "UNKNOWN_TEAM"
        exchange.listen()
        until(lambda: "UNKNOWN_TEAM" in bot.output())
        exchange.refusal = ""
        until_quoting(exchange)
        assert bot.status()["warnings"] == []
    (unreachable,) = [text for text in bot.output().splitlines() if "cannot reach" in text]
    (refused,) = [text for text in bot.output().splitlines() if "refused the login" in text]
    assert "--port" in unreachable and "--team" in refused
    assert "Traceback" not in bot.output() + bot.log("gateway")


@pytest.mark.parametrize("mishap", [ScriptedEtc.drop, ScriptedEtc.half_close])
def test_a_broken_connection_is_made_again_and_no_old_book_survives(trading, mishap):
    bot, exchange = trading
    until_quoting(exchange)
    until(lambda: "MS" in {book.symbol for book in bot.seen(Book)})
    logins, price = exchange.logins, exchange.prices.pop("MS")
    exchange.send(b'{"type":"book","symbol":"MS","buy":[[40')
    mishap(exchange)
    until(lambda: exchange.logins > logins)
    until_quoting(exchange)
    assert "MS" not in {book.symbol for book in bot.seen(Book)}
    exchange.prices["MS"] = price
    assert len({add.id for add in exchange.adds}) == len(exchange.adds)


def test_a_stalled_exchange_is_not_traded_on_stale_prices_and_is_connected_again(trading):
    _, exchange = trading
    until_quoting(exchange)
    logins, stock = exchange.logins, exchange.resting("GS")
    exchange.stalled = True
    until(lambda: exchange.logins > logins)
    assert stock.keys() <= exchange.cancelled_ns.keys()
    until_quoting(exchange)


def test_bad_lines_are_counted_logged_once_a_kind_and_skipped_in_bounded_memory(trading):
    bot, exchange = trading
    until_quoting(exchange)
    logins = exchange.logins

    def skipped(reason):
        return bot.metric(f'skipped_input_total{{reason="{reason}"}}')

    def resident_bytes():
        (sample,) = [x for x in bot.metrics("gateway").splitlines() if x.startswith("process_res")]
        return float(sample.split()[-1])

    before_bytes = resident_bytes()
    for _ in range(3):
        exchange.send(b"\xff\x00 nonsense\n")
        exchange.send(b'{"type":"book","symbol":"GS","buy":[[83\n')
        exchange.send(b'{"type":"book","symbol":"GS","buy":' + b"[" * 5000 + b"\n")
        exchange.send(line(type="weather", sky="blue"))
        exchange.send(line(type="trade", symbol="NOKUS", price=1, size=1))
        exchange.send(b"x" * 20 * 2**20 + b"\n")
    expected = {"malformed": 9, "unknown_type": 3, "unknown_symbol": 3, "too_long": 3}
    until(lambda: {reason: skipped(reason) for reason in expected} == expected)
    assert resident_bytes() < before_bytes + 10 * 2**20
    until(lambda: all(bot.log("gateway").count(f"({reason})") == 1 for reason in expected))
    exchange.fill("BOND", "BUY")
    until(lambda: bot.status()["positions"]["BOND"] == 1)
    assert exchange.logins == logins
