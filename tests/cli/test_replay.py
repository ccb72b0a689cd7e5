import lzma
import shutil
import sqlite3
from pathlib import Path

import pytest

from services.core import config
from services.core.actor import MS, SECOND
from services.core.messages import Account, Change
from tests.bot import running, until
from tests.lab.bench import BUSY, FOLLOWER, lab_fixture  # noqa: F401
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange

COUNTED = BUSY + "        with open('hooks', 'a') as file:\n            file.write('.')\n"
KEEPS = BUSY.replace("import BUY,", "import Kept, BUY,").replace(
    "    edge =", "    ticks = Kept(0)\n    edge ="
)
REPEATS = """\
from tickcrew import BUY, SELL, Strategy


class Repeats(Strategy):
    def on_timer(self):
        sent = [self.convert("VALE", BUY, 1) for _ in "ab"]
        self.quote("BOND", SELL, 1005, 1 + sum(sent) + abs(self.position("VALE")))
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Three rounds, with a changed parameter in the first and two restarts in the second."""
    folder = tmp_path_factory.mktemp("day")
    (folder / "busy.py").write_text(BUSY)
    timeline = Timeline()
    market = EtcConfig(round_s=1.5, rounds=3, pause_s=5.5, wait_for_team=True)
    exchange = EtcExchange(market, timeline.now_ns)
    settings = config.load(None, {"strategy": [str(folder / "busy.py")]})
    bot = SimulatedBot(timeline, settings, Network(MS), TcpHost(timeline, exchange).link, folder)

    def restart(name):
        bot.processes[name].kill()
        bot.start(name)

    timeline.at(timeline.now_ns + 700 * MS, bot.ask, "strategy", Change("busy.edge", 5.0))
    timeline.at(timeline.now_ns + 7_500 * MS, restart, "strategy")
    timeline.at(timeline.now_ns + 8_000 * MS, restart, "pricer")
    end_ns = timeline.now_ns + 17 * SECOND
    timeline.run(until=lambda: timeline.now_ns > end_ns)
    bot.close()
    return folder / "recording.sqlite"


@pytest.fixture
def day(lab, recorded):
    shutil.copy(recorded, lab.folder / "day.sqlite")
    return lab


@pytest.mark.parametrize("number", [1, 2, 3])
def test_unchanged_code_gives_the_same_intents(day, number):
    result = day.json(f"replay day.sqlite --round {number}")
    assert result["same"] and result["intents"] > 10 and not result["gaps_s"]


def test_a_late_round_runs_its_own_hooks_only(day):
    day.write("busy.py", COUNTED)
    result = day.json("replay day.sqlite --strategy busy.py")
    assert result["same"] and result["round"] == 3
    assert len((day.folder / "hooks").read_text()) in (6, 7), "four a second for 1.5 s"


def test_edited_code_shows_where_it_first_differs(day):
    day.write("busy.py", BUSY.replace("edge, 3)", "edge, 3 if self.now < 1 else 4)"))
    first = day.json("replay day.sqlite --round 1 --strategy busy.py", 1)["first_difference"]
    assert 1 <= first["at_s"] < 1.5 and first["strategy"] == "busy"
    assert first["recorded"][1].startswith("quote: sell 3 at")
    assert first["replayed"] == [first["recorded"][0], first["recorded"][1].replace("l 3", "l 4")]
    out = day.run("replay day.sqlite --round 1 --strategy busy.py")[1]
    assert f"busy in {first['symbol']}" in out and f"replayed  {first['replayed'][1]}" in out


def test_a_changed_take_is_a_difference(day):
    day.write("busy.py", BUSY.replace("ask, 1)", "ask, 2)"))
    first = day.json("replay day.sqlite --strategy busy.py", 1)["first_difference"]
    assert [first[side][0][:11] for side in ("recorded", "replayed")] == [
        "take: buy 1",
        "take: buy 2",
    ]


def test_a_new_failure_is_a_difference_with_its_line(day):
    day.write("busy.py", BUSY.replace("self.ticks += 1", "self.ticks /= 0"))
    first = day.json("replay day.sqlite --strategy busy.py", 1)["first_difference"]
    assert "busy.py:16: ZeroDivisionError" in first["replayed"][0]


def test_parameters_are_the_recorded_ones_unless_asked(day):
    assert "busy.edge was 5 and is 3 now" in day.run("replay day.sqlite")[1]
    assert not day.json("replay day.sqlite --new-params", 1)["same"]


@pytest.mark.parametrize("source", ["pricer", "strategy"])
def test_a_gap_is_reported_and_not_taken_for_a_difference(day, source):
    with sqlite3.connect(day.folder / "day.sqlite") as db:
        (start_ns,) = db.execute("SELECT min(id) FROM rounds").fetchone()
        lost = (source, start_ns + 500 * MS, start_ns + 900 * MS)
        db.execute("DELETE FROM frames WHERE source = ? AND at_ns BETWEEN ? AND ?", lost)
    db.close()
    result = day.json("replay day.sqlite --round 1")
    assert result["same"] and result["gaps_s"] == [pytest.approx(0.55, abs=0.2)]
    assert day.json("replay day.sqlite")["gaps_s"] == []


def test_a_round_that_is_not_there_is_refused(day):
    assert "choose from 1 to 3" in day.refusal("replay day.sqlite --round 4")
    assert "no recording" in day.refusal("replay")


def test_an_optiver_round_replays_under_the_limit_that_it_had(lab):
    lab.json(
        "backtest --venue hackdelft --strategy follower.py --max-position 7 "
        "--round-length 5 --rounds 1 --record kept"
    )
    assert lab.json("replay kept")["intents"] > 0
    lab.write("follower.py", FOLLOWER.replace("300", "200"))
    first = lab.json("replay kept", 1)["first_difference"]
    assert first["replayed"][0].startswith("when someone buys 200 or more SP-FUTURE: buy 7 at")


def test_lines_and_plots_added_afterwards_are_shown_and_are_no_difference(day):
    shown = "        print('tick\\x1b', self.ticks)\n        self.plot('ticks', self.ticks, 'GS')\n"
    day.write("busy.py", BUSY + shown)
    result = day.json("replay day.sqlite --strategy busy.py")
    (plot,) = result["plots"]
    assert result["same"] and [value for _, value in plot["points"]][:3] == [1, 2, 3]
    assert [line["at_s"] for line in result["logs"]] == [at_s for at_s, _ in plot["points"]]
    out = day.run("replay day.sqlite --strategy busy.py")[1]
    assert "busy: tick  2\n" in out and "busy plotted ticks GS: " in out


def test_a_recording_of_the_first_release_replays_with_the_repeats_that_it_had(lab):
    released = Path(__file__).parents[1] / "released" / "repeats-1.sqlite.xz"
    (lab.folder / "old.sqlite").write_bytes(lzma.decompress(released.read_bytes()))
    lab.write("repeats.py", REPEATS)
    result = lab.json("replay old.sqlite --strategy repeats.py")
    assert result["same"] and result["intents"] > 10


def test_a_live_round_replays_across_a_change_a_restart_and_a_reload(lab):
    lab.write("busy.py", KEEPS)
    with running(lab.folder, "--strategy=busy.py") as bot:
        until(lambda: bot.seen(Account) and bot.status()["positions"]["VALE"])
        assert bot.cli("set", "busy.edge", "2").returncode == 0
        assert bot.cli("restart", "strategy").returncode == 0
        until(lambda: bot.status()["open_orders"])
        assert bot.cli("restart", "strategy", "--in-place").returncode == 0
        until(lambda: "busy: reloaded" in bot.output())
    code, out, _ = lab.run("replay --run-dir run")
    assert code == 0 and "over 2 starts" in out and "gap" not in out, out
    assert "busy: reloaded" in out
