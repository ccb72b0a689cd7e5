"""`backtest`, `match` and `--rival` with teams' own bots."""

import shutil
import sys
import time

import pytest

from tests.bots import files
from tests.lab.bench import lab_fixture  # noqa: F401
from tickcrew.cli import main

QUICK = "--rounds 1 --round-length 3 --jobs 1"


@pytest.fixture(autouse=True)
def bots(lab):
    for path in (files.SAMPLE, files.OLD, files.OPTIVER, files.SHELL):
        shutil.copy(path, lab.folder)


def test_a_bare_bot_file_is_backtested_beside_a_built_in_and_the_same_twice(lab):
    command = f"backtest old_style.py bond --rival sample_style.py {QUICK}"
    result = lab.json(command)
    assert result["funnel"]["old_style"]["counts"]["fills"] > 0
    assert result["funnel"]["bond"]["counts"]["orders"] > 0
    assert result["rivals"]["sample_style"] != 0
    assert lab.json(command) == result


def test_an_optiver_bot_trades_through_tickcrew_and_as_a_rival(lab):
    result = lab.json(
        f"backtest --venue optitrade optiver_style.py --rival optiver_style.py {QUICK}"
    )
    assert result["fills"] > 0 and result["rejects"] == 0
    assert result["rivals"]["optiver_style"] != 0


def test_a_command_plays_in_real_time(lab, monkeypatch, capfd):
    flags = ["--bot", "bash bonds.sh 127.0.0.1 {port}", "--rounds=1", "--round-length=1"]
    monkeypatch.setattr(sys, "argv", ["tickcrew", "backtest", *flags])
    began = time.monotonic()
    assert main() == 0 and time.monotonic() - began > 1
    row = next(line for line in capfd.readouterr().out.splitlines()[::-1] if "  bonds " in line)
    assert int(row.split()[6]) >= 2, "orders"


def test_a_crash_in_play_is_a_warning_with_its_line_and_the_bot_is_restarted(lab):
    crash = ('            held["USD"] -=', "            1 / 0\n" + '            held["USD"] -=')
    files.edited(files.OLD, lab.folder / "fragile.py", crash)
    code, out, err = lab.run(f"backtest fragile.py {QUICK}")
    assert code == 0 and "fragile.py:41: ZeroDivisionError" in out
    assert 'started with {"' in err, "the fill that it crashed on is in its next hello"


@pytest.mark.parametrize("command", ["backtest lost.py", "match lost.py default"])
def test_a_bot_that_cannot_start_ends_the_command(lab, command):
    lab.write("lost.py", "import socket\nimport no_such_library\n")
    code, _, err = lab.run(f"{command} {QUICK}")
    assert code == 2 and "lost.py:2: ModuleNotFoundError" in err.splitlines()[-1]


def test_three_teams_make_a_league_of_every_pair(lab):
    (lab.folder / "other").mkdir()
    shutil.copy(files.OLD, lab.folder / "other" / "sample_style.py")
    names = ["sample_style.py", "other/sample_style.py", "bond-quoter"]
    result = lab.json(f"match {' '.join(names)} --rounds 1 --round-length 2 --jobs 1")
    assert [pair["names"] for pair in result["pairs"]] == [names[:2], names[::2], names[1:]]
    for one in result["contestants"]:
        own = [
            (p, p["names"].index(one["name"])) for p in result["pairs"] if one["name"] in p["names"]
        ]
        assert (one["played"], one["wins"]) == (2, sum(pair["wins"][n] for pair, n in own))
        assert one["pnl"] == pytest.approx(sum(pair["pnl"][n] for pair, n in own) / 2, abs=0.01)
    assert len({one["pnl"] for one in result["contestants"]}) == 3


def test_a_leagues_table_ranks_by_profit_and_shows_who_beat_whom(lab):
    code, out, _ = lab.run(
        "match idle.py bond-quoter busy.py --league --rounds 2 --round-length 3 --jobs 1"
    )
    rows = [line.split() for line in out.splitlines()[2:5]]
    assert code == 0 and [row[0] for row in rows] == ["1", "2", "3"]
    profits = [float(row[6].replace(",", "")) for row in rows]
    assert profits == sorted(profits, reverse=True)
    for place, row in enumerate(rows):
        cells = row[-3:]
        assert cells.pop(place) == "-" and row[2] == f"{sum(map(int, cells))}/4"


@pytest.mark.parametrize(
    ("command", "told"),
    [
        ("backtest --strategy old_style.py", "with --bot old_style.py"),
        ("backtest --bot idle.py", "run it with --strategy idle.py"),
        ("backtest --rival idle.py", "tickcrew match"),
        ("backtest --rival ./bonds.sh", "put {port} where"),
        ("match default ./bonds.sh", "needs {port}"),
    ],
)
def test_a_file_in_the_wrong_place_is_refused_with_the_cure(lab, command, told):
    assert told in lab.refusal(command)
