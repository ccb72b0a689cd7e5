import json
import re
import tomllib

import pytest

from tests.lab.bench import FOLLOWER, QUOTER, lab_fixture  # noqa: F401
from tickcrew.cli import tune
from tickcrew.lab.commands.budget import Budget
from tickcrew.lab.commands.tune_verdict import judge

TUNE = "tune leaning.py --venue hackdelft --round-length 8 --rounds 2 --latency 0.2"
LEANING = FOLLOWER.replace("Strategy, When", "Param, Strategy, When").replace(
    "    def on_book",
    "    size = Param(1, 1, 100)\n    idle = Param(0.5, 0.0, 1.0)\n\n    def on_book",
)
LOSER = """\
from tickcrew import BUY, SELL, Param, Strategy


class Loser(Strategy):
    shy = Param(0, 0, 50)

    def on_timer(self):
        if not self.shy and (book := self.book("VALE")).mid:
            self.take("VALE", *((SELL, book.bid) if self.position("VALE") else (BUY, book.ask)), 1)
"""
SETTINGS = "# ours\nteam = 'Crew'\n\n[params.follower]\nsize = 2  # timid\n\n[risk]\nband = 0.02\n"


@pytest.fixture(autouse=True)
def leaning(lab):
    lab.write("leaning.py", LEANING.replace("self.limit(book.symbol)", "self.size"))


def test_tuned_settings_earn_what_was_reported_on_unseen_seeds(lab):
    lab.write("tickcrew.toml", SETTINGS)
    result = lab.json(f"{TUNE} --trials 4 --param follower.size")
    size, held = result["params"]["follower"]["size"], result["held_out"]
    assert size > 2 and held["pnl"] > held["present_pnl"] > 0 and held["seed"] > 2
    assert (lab.folder / "tickcrew.toml").read_text() == SETTINGS
    assert (lab.folder / "tuned.toml").read_text() == SETTINGS.replace("= 2 ", f"= {size} ")
    backtest = TUNE.replace("tune", "backtest --strategy") + f" --seed {held['seed']} --jobs 1"
    assert lab.json(f"{backtest} --config tuned.toml")["pnl"] == held["pnl"]
    assert lab.json(backtest)["pnl"] == held["present_pnl"]


def test_a_resumed_search_is_the_search_that_was_never_stopped(lab):
    whole = lab.json(f"{TUNE} --trials 10 --jobs 2 -o whole.toml")
    lab.json(f"{TUNE} --trials 3 --jobs 1")
    code, out, err = lab.run(f"{TUNE} --trials 10 --jobs 1")
    assert code == 0 and "best of 10 trials" in out
    assert re.fullmatch(
        r"Resuming after 3 trials.\nAbout \d+ s to go, for 10 trials in all.\n", err
    )
    kept = [(lab.folder / f"{name}.trials.json").read_text() for name in ("whole", "tuned")]
    assert kept[0] == kept[1] and len(json.loads(kept[0])["trials"]) == 10
    assert tomllib.loads((lab.folder / "tuned.toml").read_text()) == {"params": whole["params"]}


def test_another_search_starts_afresh_and_the_first_can_still_be_resumed(lab):
    def start(command):
        code, _, err = lab.run(f"{command} --trials 1 --jobs 1")
        assert code == 0, err
        return err

    start(TUNE)
    assert "other markets" in start(f"{TUNE} --seed 1")
    assert "parameters" in start(f"{TUNE} --param follower.size")
    assert "settings" in start(f"{TUNE} --max-position 5")
    assert "Resuming after 1 trial" in start(TUNE)
    assert "other code" in start("tune quoter.py --round-length 0.5 --rounds 1")
    params = tomllib.loads((lab.folder / "tuned.toml").read_text())["params"]
    assert params.keys() == {"follower", "quoter"}


def test_several_strategies_are_tuned_together(lab):
    result = lab.json("tune quoter.py busy.py --round-length 0.5 --rounds 1 --trials 2 --jobs 1")
    assert result["best"].keys() == {"quoter", "busy"}


def test_by_default_trials_are_short_and_the_best_is_judged_on_whole_rounds(lab, monkeypatch):
    monkeypatch.setattr(tune, "ETC_TRIAL_ROUND_S", 0.5)
    lab.write("tickcrew.toml", "round_length = 2")
    result = lab.json("tune quoter.py --rounds 1 --trials 2 --jobs 1")
    assert (result["training_round_length"], result["held_out"]["round_length"]) == (0.5, 2)


def test_a_search_that_runs_out_of_time_gives_a_result_and_goes_on_next_time(lab, monkeypatch):
    monkeypatch.setattr(tune, "TIME_S", 1e-6)
    out = lab.run(f"{TUNE} --jobs 1")[1]
    assert "The time ran out" in out and "Only the present values were tried" in out
    assert lab.json(f"{TUNE} --jobs 1")["trials"] == 2


def test_the_budget_leaves_time_for_the_held_out_rounds():
    now = [0.0]
    budget = Budget(100, lambda: now[0])
    assert budget.affords(40, reserved=10) == 1
    now[0] = 4.0
    budget.played(1)
    assert (budget.affords(39, reserved=10), budget.affords(5, reserved=10)) == (14, 5)
    assert budget.is_small_beside(13) and not budget.is_small_beside(12)


def test_values_that_win_by_never_trading_are_neither_praised_nor_written(lab):
    lab.write("loser.py", LOSER)
    code, out, _ = lab.run("tune loser.py --round-length 2 --rounds 2 --trials 4 --jobs 1")
    assert code == 0 and "only by never trading" in out and "better" not in out
    assert tomllib.loads((lab.folder / "tuned.toml").read_text())["params"]["loser"]["shy"] == 0


def test_a_strategy_that_never_trades_is_told_why(lab):
    lab.write("mute.py", QUOTER.replace("50", "0.5"))
    _, out, _ = lab.run("tune mute.py --round-length 1 --rounds 1 --trials 2 --jobs 1")
    assert "nothing to tune" in out and "mute.py:8: a size of 0.5" in out


@pytest.mark.parametrize(
    ("gain", "pnl", "verdict"),
    [
        ((1, 9), (5, 20), "better"),
        ((1, 9), (-20, -5), "less_loss"),
        ((-1, 9), (5, 20), "unproven"),
        (None, None, "unproven"),
        ((-9, -1), (5, 20), "worse"),
    ],
)
def test_only_a_proven_gain_with_a_proven_profit_is_called_better(gain, pnl, verdict):
    held_out = {"fills": 3, "present_fills": 3, "gain_interval": gain, "pnl_interval": pnl}
    assert judge(held_out, [1.0, 2.0], best_is_present=False) == verdict


def test_a_trials_file_that_cannot_be_read_is_left_alone(lab):
    lab.json(f"{TUNE} --trials 1 --jobs 1")
    store = lab.folder / "tuned.trials.json"
    kept = store.read_text()
    store.write_text('{"version": 2}')
    assert "later tickcrew" in lab.refusal(TUNE)
    store.write_text(kept[:30])
    assert "does not hold trials" in lab.refusal(TUNE)


@pytest.mark.parametrize(
    ("command", "told"),
    [
        ("tune idle.py", "declares nothing to tune"),
        (f"{TUNE} --param follower.sise", "did you mean follower.size?"),
        (f"{TUNE} -o leaning.py", "name a .toml"),
        (f"{TUNE} -o inline.toml", "[params.NAME] table"),
    ],
)
def test_a_search_that_cannot_end_well_is_refused_at_once(lab, command, told):
    lab.write("inline.toml", "params = { follower = { size = 3 } }\n")
    assert told in lab.refusal(command)
    assert not list(lab.folder.glob("*.json"))
