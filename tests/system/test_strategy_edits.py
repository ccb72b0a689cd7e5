"""Strategy files that are edited, broken or stuck while the bot trades."""

import os

import pytest

from services.core.messages import Pulse
from tests.bot import until
from tests.system.rig import LONG_LEASE, kill, pids, quoting, refusal, succeeds, until_quoting
from tests.system.strategies import QUOTER, QUOTES, saved

EDITED = QUOTER.replace("8300", "8301")
EDITED_QUOTES = [*QUOTES[:2], ("GS", 8301)]
LAST_LINE = len(QUOTER.splitlines())
ON_FILL = QUOTER + "\n    def on_fill(self, fill):\n        %s\n"
SWALLOWS_EVERYTHING = """while True:
            try:
                __import__("time").sleep(10)
            except:
                pass"""


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits")
    (folder / "tickcrew.toml").write_text("[params.bonds]\nbid = 998\n")
    with quoting(folder, LONG_LEASE) as both:
        yield both


@pytest.fixture
def trading(shared):
    bot, exchange = shared
    yield bot, exchange
    saved(bot.folder, QUOTER)
    if exchange.quotes() != QUOTES:
        kill(bot, "strategy")
        until_quoting(exchange)


def test_restart_runs_the_new_code_and_wanted_quotes_keep_their_place(trading):
    bot, exchange = trading
    before, bonds = pids(bot), exchange.resting("BOND")
    saved(bot.folder, EDITED)
    succeeds(bot.cli("restart", "strategy"))
    until_quoting(exchange, EDITED_QUOTES)
    assert exchange.resting("BOND") == bonds
    assert [name for name, pid in pids(bot).items() if pid != before[name]] == ["strategy"]


@pytest.mark.parametrize(
    "line",
    ["def (:", "import no_such_module", "        1 / 0", "        while True: pass"],
    ids=["syntax", "import", "raises", "loops"],
)
def test_a_restart_that_cannot_work_is_refused_with_file_and_line(trading, line):
    bot, exchange = trading
    before, queued = pids(bot), exchange.resting()
    saved(bot.folder, f"{QUOTER}{line}\n")
    assert f"mine.py:{LAST_LINE + 1}" in refusal(bot.cli("restart", "strategy"))
    assert (pids(bot), exchange.resting()) == (before, queued)


@pytest.mark.parametrize(
    "text",
    [QUOTER + "def (:\n", QUOTER.replace("bid", "offer")],
    ids=["does-not-import", "does-not-fit-the-settings"],
)
def test_a_crash_while_the_file_is_broken_brings_the_last_good_code_back(trading, text):
    bot, exchange = trading
    saved(bot.folder, text)
    kill(bot, "strategy")
    exchange.fill("GS", "BUY")
    until_quoting(exchange)
    assert "last version that loaded" in bot.log("strategy")


@pytest.mark.parametrize(
    "body",
    ["1 / 0", "raise SystemExit", "while True: pass", SWALLOWS_EVERYTHING],
    ids=["raises", "exits", "loops", "loops-past-a-bare-except"],
)
def test_a_strategy_that_fails_loses_its_quotes_and_not_its_neighbours(trading, body):
    bot, exchange = trading
    saved(bot.folder, ON_FILL % body)
    kill(bot, "strategy")
    bonds = exchange.resting("BOND")
    exchange.fill("GS", "BUY")
    until(lambda: "stock has stopped" in " ".join(bot.status()["warnings"]), 15)
    until_quoting(exchange, QUOTES[:2])
    assert exchange.resting("BOND") == bonds
    exchange.fill("BOND", "BUY")
    until_quoting(exchange, QUOTES[:2])


def test_a_quiet_market_does_not_start_a_strategy_again(trading):
    bot, exchange = trading
    saved(bot.folder, QUOTER + "        print('stock starts', flush=True)\n")
    kill(bot, "strategy")
    until(lambda: "stock starts" in bot.log("strategy"))
    began_ns = bot.seen(Pulse)[0].at_ns
    until(lambda: bot.seen(Pulse)[0].at_ns > began_ns + 2e9)
    # A pause of the machine can cost one more snapshot; a timer would cost one each 600 ms.
    assert bot.log("strategy").count("stock starts") <= 2
    assert exchange.quotes() == QUOTES


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """With the usual lease, so that a gap in trading would cost the place in the queue."""
    folder = tmp_path_factory.mktemp("watched")
    with quoting(folder, "--watch") as (bot, exchange):
        until(lambda: "the market is open" in bot.output())
        yield bot, exchange


def test_watch_runs_a_saved_file_and_refuses_a_broken_one(watched):
    bot, exchange = watched
    pid, bonds = bot.pid("strategy"), exchange.resting("BOND")
    saved(bot.folder, QUOTER + "def (:\n")
    until(lambda: f"mine.py:{LAST_LINE + 1}" in bot.output())
    assert exchange.quotes() == QUOTES
    saved(bot.folder, EDITED, "draft.py")
    (bot.folder / "draft.py").replace(bot.folder / "mine.py")  # as most editors save
    until_quoting(exchange, EDITED_QUOTES)
    until(lambda: "the saved strategy is running" in bot.output())
    assert (bot.pid("strategy"), exchange.resting("BOND")) == (pid, bonds)
    assert "ended" not in bot.output()


def test_the_old_code_trades_through_a_slow_import_and_keeps_its_place(watched):
    bot, exchange = watched
    bonds = exchange.resting("BOND")
    slow = "import os, time\nwhile os.getpid() == %d and not os.path.exists(__file__ + '.go'):\n"
    slow += "    open(__file__ + '.importing', 'w').close(); time.sleep(0.01)\n"
    saved(bot.folder, slow % bot.pid("strategy") + QUOTER.replace("8300", "8302"))
    until((bot.folder / "mine.py.importing").exists)
    began_ns, old = bot.seen(Pulse)[0].at_ns, exchange.quotes()
    until(lambda: bot.seen(Pulse)[0].at_ns > began_ns + 1e9)
    exchange.fill("GS", "BUY")
    until_quoting(exchange, old)
    (bot.folder / "mine.py.go").touch()
    until_quoting(exchange, [*QUOTES[:2], ("GS", 8302)])
    assert exchange.resting("BOND") == bonds


def test_watch_follows_a_module_beside_the_strategy_and_a_crash_keeps_its_last_good_text(watched):
    bot, exchange = watched
    saved(bot.folder, "from prices import GS\n" + QUOTER.replace("8300", "GS"))
    until(lambda: "No module named 'prices'" in bot.output())
    for price in 8303, 8304:
        saved(bot.folder, f"GS = {price}\n", "prices.py")
        os.utime(bot.folder / "prices.py", ns=(0, price))  # one second, to Python's own cache
        until_quoting(exchange, [*QUOTES[:2], ("GS", price)])
    saved(bot.folder, "GS = 1 / 0\n", "prices.py")
    until(lambda: "prices.py:1: ZeroDivisionError" in bot.output())
    kill(bot, "strategy")
    exchange.fill("GS", "BUY")
    until_quoting(exchange, [*QUOTES[:2], ("GS", 8304)])


def test_a_file_that_loads_on_the_main_thread_alone_gets_a_new_process(watched):
    bot, exchange = watched
    handler = "import signal\nsignal.signal(signal.SIGUSR1, print)\n"
    saved(bot.folder, handler + QUOTER.replace("8300", "8305"))
    until_quoting(exchange, [*QUOTES[:2], ("GS", 8305)])


def test_watch_takes_up_new_settings_and_says_when_they_override_an_edited_default(watched):
    bot, exchange = watched
    saved(bot.folder, QUOTER.replace("Param(998", "Param(997"))
    until_quoting(exchange, [("BOND", 997), *QUOTES[1:]])
    saved(bot.folder, "[params.bonds]\nbid = 995\n", "tickcrew.toml")
    until_quoting(exchange, [("BOND", 995), *QUOTES[1:]])
    saved(bot.folder, QUOTER.replace("Param(998", "Param(996") + "        print('printed')\n")
    until(lambda: "the default of bid is now 996, but it stays 995" in bot.output())
    until(lambda: "stock: printed" in bot.output() and "printed" in bot.log("strategy"))
