import json
import tomllib

import pytest

from tests.lab.bench import FOLLOWER, lab_fixture  # noqa: F401

TUNE = "tune leaning.py --venue hackdelft --round-length 8 --rounds 2 --latency 0.2"
LEANING = FOLLOWER.replace("Strategy, When", "Param, Strategy, When").replace(
    "    def on_book",
    "    size = Param(1, 1, 100)\n    idle = Param(0.5, 0.0, 1.0)\n\n    def on_book",
)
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
    assert (code, err) == (0, "Resuming after 3 trials.\n") and "best of 10 trials" in out
    kept = [(lab.folder / f"{name}.trials.json").read_text() for name in ("whole", "tuned")]
    assert kept[0] == kept[1] and len(json.loads(kept[0])["trials"]) == 10
    assert tomllib.loads((lab.folder / "tuned.toml").read_text()) == {"params": whole["params"]}


def test_another_search_does_not_resume_and_loses_nothing(lab):
    lab.json(f"{TUNE} --trials 1 --jobs 1")
    store = lab.folder / "tuned.trials.json"
    kept = store.read_text()
    assert "other markets" in lab.refusal(f"{TUNE} --seed 1")
    assert "other parameters" in lab.refusal(f"{TUNE} --param follower.size")
    assert "other settings" in lab.refusal(f"{TUNE} --max-position 5")
    lab.write("leaning.py", LEANING)
    assert "other code" in lab.refusal(TUNE)
    assert store.read_text() == kept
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
