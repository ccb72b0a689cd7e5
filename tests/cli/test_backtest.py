import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import termios
from pathlib import Path

import pytest

from services.core.rundir import LockInfo, RunDir
from tests.bot import DATA, TICKCREW, needs_data, tickcrew, until
from tests.lab.bench import QUOTER, lab_fixture  # noqa: F401
from tickcrew.lab.simulator import game

RACER = "--strategy follower.py --latency 0.2"
ETC = "backtest --strategy quoter.py --strategy busy.py --round-length 2"
OPTIVER = f"backtest {RACER} --venue hackdelft --round-length 30 --rounds 1"
TRADES = """\
Timestamp,Traded Instrument,Traded Side,Traded Price,Traded Volume
10:00:00,ESX-FUTURE,BID,3000.0,1
10:00:01,SP-FUTURE,BID,2000.0,1
10:00:02,ESX-FUTURE,ASK,3000.25,900
"""
PRICES = """\
Timestamp,Instrument,Bid Price,Bid Volume,Ask Price,Ask Volume
10:00:00,SP-FUTURE,2000.0,500,2000.25,500
10:00:01,ESX-FUTURE,3000.0,1000,3000.25,1000
10:00:02,SP-FUTURE,2002.0,500,2002.25,500
"""


def test_the_splits_add_up_to_what_the_exchange_scored(lab):
    result = lab.json(f"{ETC} --rounds 2 --jobs 1")
    assert result["fills"] > 0 and result["drawdown"] > 0
    assert result["pnl"] == pytest.approx(sum(r["pnl"] for r in result["rounds"]) / 2, abs=0.01)
    assert result["by_strategy"].keys() == {"quoter", "busy"}
    assert result["by_symbol"].keys() - {"GS", "MS"} == {"WFC", "VALBZ", "VALE"}
    for split in (result["by_strategy"], result["by_symbol"]):
        assert sum(split.values()) == pytest.approx(result["pnl"], abs=0.05)
    assert abs(result["by_symbol"]["VALE"]) < 500, "a convert moves shares, not their whole price"


def test_a_seed_fixes_a_round_on_any_number_of_cores(lab):
    lab.write("dice.py", "import random\n" + QUOTER.replace("50", "random.randint(1, 9)"))
    command = "backtest --strategy dice.py --strategy busy.py --round-length 1"
    alone = lab.json(f"{command} --rounds 3 --seed 5 --jobs 1")
    assert lab.json(f"{command} --rounds 3 --seed 5 --jobs 2") == alone
    assert lab.json(f"{command} --rounds 1 --seed 6")["rounds"] == alone["rounds"][1:2]
    assert len({one["pnl"] for one in alone["rounds"]}) == 3


@pytest.mark.parametrize(
    ("arguments", "pnl", "fills"),
    [
        ("t.csv p.csv --latency 0.7", 100 * 1.875, 1),
        ("p.csv t.csv --max-position 40 --latency 0.7", 40 * 1.875, 1),
        ("t.csv p.csv --latency 0.8", 0, 0),
        ("t.csv p.csv --price-delay 19", 0, 0),
        ("t.csv p.csv --price-delay 21", 100 * 1.875, 1),
        ("t.csv p.csv --latency 3 --price-delay 7", 100 * 1.875, 1),
    ],
)
def test_a_capture_pays_an_order_that_beats_the_new_price(lab, arguments, pnl, fills):
    lab.write("t.csv", TRADES)
    lab.write("p.csv", PRICES)
    result = lab.json(f"backtest --strategy follower.py {arguments}")
    assert (result["pnl"], result["fills"]) == (pnl, fills)


@needs_data
def test_a_real_wire_capture_needs_no_venue(lab):
    (lab.folder / "wire.txt").symlink_to(DATA / "hackdelft" / "wire-sample.txt")
    assert lab.json("backtest wire.txt --strategy follower.py")["fills"] > 0


def test_an_optiver_recording_gives_the_profit_that_was_made_in_it(lab):
    made = lab.json(f"{OPTIVER} --record kept")
    assert made["fills"] > 0
    assert lab.json("report --run-dir kept")["rounds"][0]["fills"] == made["fills"]
    for name in ("kept", "kept/recording.sqlite"):
        assert lab.json(f"backtest {name} {RACER}")["pnl"] == made["pnl"]
    assert "not etc" in lab.refusal("backtest kept --venue etc")
    assert "not empty" in lab.refusal(f"{OPTIVER} --record kept")


def test_an_etc_recording_gives_about_the_fills_that_were_made_in_it(lab):
    lab.write("near.py", QUOTER.replace("- self.edge", "").replace("+ self.edge", "+ 0.01"))
    made = lab.json("backtest near.py --round-length 12 --rounds 1 --record kept")
    again = lab.json("backtest kept near.py")
    assert made["fills"] > 10 and again["fills"] == pytest.approx(made["fills"], rel=0.3)
    assert lab.json("backtest kept --strategy idle.py")["fills"] == 0


def test_what_a_strategy_prints_stays_out_of_the_json(lab):
    noise = '        print("hook")\n        os.write(1, b"raw")\n'
    lab.write("loud.py", f'import os\nprint("import")\n{QUOTER}{noise}')
    for jobs in (1, 2):
        command = f"backtest --strategy loud.py --round-length 0.3 --rounds 2 --jobs {jobs}"
        assert len(lab.json(command)["rounds"]) == 2


def with_hook(lab, *lines, imports=""):
    """A strategy in mine.py, whose `on_timer` begins at line 6."""
    head = f"from tickcrew import BUY, SELL, Strategy\n{imports}\n\nclass Mine(Strategy):\n"
    lab.write("mine.py", "\n        ".join([f"{head}    def on_timer(self):", *lines]) + "\n")
    return "backtest mine.py --rounds 1 --jobs 1 --round-length"


def test_a_strategy_file_or_a_built_in_needs_no_flag(lab):
    rest = "--round-length 1 --rounds 1"
    flagged = lab.json(f"backtest --strategy quoter.py --strategy bond {rest}")
    assert lab.json(f"backtest quoter.py bond {rest}") == flagged
    lab.write("quoter.toml", "")
    assert "add --config quoter.toml" in lab.run(f"backtest quoter.py {rest}")[2]


def test_prints_and_logging_are_seen_with_their_round_and_time(lab):
    lines = ('print("seen \\x1b[2J")', 'logging.info("at %s", "info")', 'self.log("logged")')
    _, out, err = lab.run(f"{with_hook(lab, *lines, imports='import logging')} 1.5")
    assert "round 1 0:01 mine: at info" in err and "mine: logged" in err
    assert "mine: seen \\x1b[2J" in err and "seen" not in out


def test_an_error_in_a_module_beside_the_strategy_shows_the_users_frames(lab):
    lab.write("sums_beside.py", "def half(x):\n    return x / 0\n")
    command = with_hook(lab, 'print("before")', "sums_beside.half(1)", imports="import sums_beside")
    code, _, err = lab.run(f"{command} 2")
    assert code == 2 and "mine: before" in err
    assert re.findall(r'File ".*/(.*)", line (\d+)', err) == [
        ("mine.py", "7"),
        ("sums_beside.py", "2"),
    ]


@pytest.mark.parametrize(
    ("line", "venue", "code", "words"),
    [
        ('self.convert("XLF", BUY, 1)', "etc", "BAD_CONVERT", "10"),
        ('self.quote("BOND", BUY, 1100, 1)', "etc", "PRICE_BAND", "1,100"),
        ('self.quote("SP-FUTURE", BUY, 11000, 1)', "hackdelft", "NO_RESTING_ORDERS", "take"),
        ('self.quote("BOND", SELL, 1001, -10)', "etc", "NEGATIVE_SIZE", "mine.py:6"),
    ],
)
def test_zeros_are_explained_with_a_code_and_a_sentence(lab, line, venue, code, words):
    command = f"{with_hook(lab, line)} 2 --venue {venue}"
    funnel = lab.json(command)["funnel"]["mine"]
    (why,) = [why for why in funnel["reasons"] if why["code"] == code]
    assert funnel["counts"]["hooks"] > 0 == funnel["counts"]["orders"] and words in why["sentence"]
    assert lab.run(command)[1].count(why["sentence"]) == 1


def test_a_loss_that_measures_a_limit_says_so_with_its_time(lab):
    lab.write("tickcrew.toml", "[risk]\nreduce_only_loss = 5\n")
    buy = 'if ask := self.book("XLF").ask: self.take("XLF", BUY, ask, 3)'
    sell = 'if bid := self.book("XLF").bid: self.take("XLF", SELL, bid, 3)'
    command = f"{with_hook(lab, buy, sell)} 4"
    (limit,) = lab.json(command)["limits"]
    assert (limit["code"], limit["rounds"]) == ("REDUCE_ONLY", 1) and limit["from_s"] < 4
    assert f"REDUCE_ONLY from 0:0{limit['from_s']}: the loss reached" in lab.run(command)[1]


def test_the_lab_warns_of_a_hook_that_live_would_stop(lab):
    lines = ('if not hasattr(self, "slept"): time.sleep(0.5)', "self.slept = True")
    (warning,) = lab.json(f"{with_hook(lab, *lines, imports='import time')} 1")["warnings"]
    assert "mine.py:6" in warning and "live" in warning


def test_output_goes_straight_to_the_report_and_replaces_nothing_else(lab):
    code, _, err = lab.run("backtest quoter.py --round-length 1 --rounds 2 --jobs 1 -o page.html")
    assert code == 0 and "first of the 2 rounds" in err
    assert "quoter" in (lab.folder / "page.html").read_text()
    assert "not a report" in lab.refusal("backtest quoter.py -o quoter.py")


def test_jitter_and_loss_are_fixed_by_the_seed_and_are_stated(lab):
    command = "backtest follower.py --venue hackdelft --round-length 60 --rounds 1 --price-delay 20"
    rough = f"{command} --latency 10+-5 --loss 5%"
    assert lab.json(rough) == lab.json(rough.replace("5%", "0.05")) != lab.json(command)
    assert "10 +- 5 ms each way, 5% of datagrams lost" in lab.run(rough)[1]


@pytest.mark.parametrize(
    ("line", "jobs", "told"),
    [
        ("1 / 0", 2, "bad.py:10: ZeroDivisionError"),
        ("while True: len('')", 1, "bad.py:10: HookTimeout"),
        ("while True: len('')", 2, "bad.py:10: HookTimeout"),
        ("__import__('os')._exit(3)", 2, "a worker died"),
    ],
)
def test_a_broken_strategy_is_named_in_one_line(lab, monkeypatch, line, jobs, told):
    if "HookTimeout" in told:
        monkeypatch.setattr(game, "HOOK_PATIENCE_S", 0.2)
    lab.write("bad.py", f"{QUOTER}        {line}\n")
    assert told in lab.refusal(f"backtest --strategy bad.py --round-length 9999 --jobs {jobs}")


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("--rounds 0", "from 1 to"),
        ("--latency nan", "from 0 to"),
        ("--latency 2+-3", "jitter of 2 at most"),
        ("--venue hackdelft --loss 2", "2% or as 0.02"),
        ("--loss 1%", "TCP loses nothing"),
        ("mine.toml", "--config"),
        ("--gain 2", "--gain is not for the venue etc"),
        ("--scheduler nonsense://", "tcp://HOST:PORT"),
        ("--regime stormy", "calm"),
        ("--rival nobody", "bond-quoter"),
        ("t.csv p.csv --venue etc", "leave out --venue"),
        ("t.csv p.csv --seed 1", "--seed is not for a capture"),
        ("t.csv bad.csv", "bad.csv, line 3"),
        ("t.csv gone.csv", "gone.csv"),
        ("cut.sqlite", "not a tickcrew recording"),
        (".", "no recording"),
    ],
)
def test_bad_input_is_refused_with_its_cause(lab, arguments, told):
    lab.write("t.csv", TRADES)
    lab.write("p.csv", PRICES)
    lab.write("bad.csv", PRICES.replace("3000.25", "much"))
    lab.write("cut.sqlite", "half a file" * 100)
    assert told in lab.refusal(f"backtest {arguments}")


def _running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(("signum", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_backtest_leaves_no_worker_behind(lab, signum, code):
    lab.write("pid.py", f"import os\n{QUOTER}        open(f'{{os.getpid()}}.pid', 'w').close()\n")
    command = [*TICKCREW, "backtest", "--strategy=pid.py", "--round-length=9999", "--jobs=2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, process_group=0) as process:
        try:
            until(lambda: len(list(lab.folder.glob("*.pid"))) == 2)
        finally:
            (os.killpg if signum == signal.SIGINT else os.kill)(process.pid, signum)
        assert process.communicate(timeout=30)[1] == b""
    assert process.returncode == code
    until(lambda: not any(_running(file.stem) for file in lab.folder.glob("*.pid")))


def test_the_lab_gives_way_to_a_bot_that_trades_from_the_same_folder(lab):
    command = with_hook(lab, "print('niceness', os.nice(0))", imports="import os").split()
    RunDir(".tickcrew").create()
    RunDir(".tickcrew").lock("gateway", LockInfo())
    assert "niceness 19" in tickcrew(*command, 1).stderr


def test_the_progress_bar_shows_on_a_terminal_only(lab):
    command = "backtest --strategy idle.py --round-length 0.1 --rounds 3 --jobs 1"
    code, out, err = lab.run(command)
    assert (code, err) == (0, "") and "profit a round" in out
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
    subprocess.run([*TICKCREW, *command.split()], stderr=theirs, check=True)
    os.close(theirs)
    assert b"0/3" in os.read(ours, 4096)
    os.close(ours)
