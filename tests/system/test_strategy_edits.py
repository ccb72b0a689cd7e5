"""Strategy files that are edited, broken or stuck while the bot trades."""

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
def crew(shared):
    bot, exchange = shared
    yield bot, exchange
    saved(bot.folder, QUOTER)
    if exchange.quotes() != QUOTES:
        kill(bot, "strategy")
        until_quoting(exchange)


def test_restart_runs_the_new_code_and_wanted_quotes_keep_their_place(crew):
    bot, exchange = crew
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
def test_a_restart_that_cannot_work_is_refused_with_file_and_line(crew, line):
    bot, exchange = crew
    before, queued = pids(bot), exchange.resting()
    saved(bot.folder, f"{QUOTER}{line}\n")
    assert f"mine.py:{LAST_LINE + 1}" in refusal(bot.cli("restart", "strategy"))
    assert (pids(bot), exchange.resting()) == (before, queued)


@pytest.mark.parametrize(
    "text",
    [QUOTER + "def (:\n", QUOTER.replace("bid", "offer")],
    ids=["does-not-import", "does-not-fit-the-settings"],
)
def test_a_crash_while_the_file_is_broken_brings_the_last_good_code_back(crew, text):
    bot, exchange = crew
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
def test_a_strategy_that_fails_loses_its_quotes_and_not_its_neighbours(crew, body):
    bot, exchange = crew
    saved(bot.folder, ON_FILL % body)
    kill(bot, "strategy")
    bonds = exchange.resting("BOND")
    exchange.fill("GS", "BUY")
    until(lambda: "stock has stopped" in " ".join(bot.status()["warnings"]), 15)
    until_quoting(exchange, QUOTES[:2])
    assert exchange.resting("BOND") == bonds
    exchange.fill("BOND", "BUY")
    until_quoting(exchange, QUOTES[:2])


def test_a_quiet_market_does_not_start_a_strategy_again(crew):
    bot, exchange = crew
    saved(bot.folder, QUOTER + "        print('stock starts', flush=True)\n")
    kill(bot, "strategy")
    until(lambda: "stock starts" in bot.log("strategy"))
    began_ns = bot.seen(Pulse)[0].at_ns
    until(lambda: bot.seen(Pulse)[0].at_ns > began_ns + 2e9)
    # A pause of the machine can cost one more snapshot; a timer would cost one each 600 ms.
    assert bot.log("strategy").count("stock starts") <= 2
    assert exchange.quotes() == QUOTES


def test_watch_runs_a_saved_file_and_refuses_a_broken_one(tmp_path):
    with quoting(tmp_path, LONG_LEASE, "--watch") as (bot, exchange):
        until(lambda: "the market is open" in bot.output())
        pid, bonds = bot.pid("strategy"), exchange.resting("BOND")
        saved(tmp_path, QUOTER + "def (:\n")
        until(lambda: f"mine.py:{LAST_LINE + 1}" in bot.output())
        assert (bot.pid("strategy"), exchange.quotes()) == (pid, QUOTES)
        saved(tmp_path, EDITED, "draft.py")
        (tmp_path / "draft.py").replace(tmp_path / "mine.py")  # as most editors save
        until_quoting(exchange, EDITED_QUOTES)
        assert exchange.resting("BOND") == bonds
