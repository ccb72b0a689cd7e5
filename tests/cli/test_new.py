import subprocess
import sys

import pytest

from services.core.errors import UserError
from tests.bot import tickcrew
from tickcrew.cli import _dispatch


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("venue", ["etc", "optitrade"])
def test_what_it_writes_passes_its_own_test_beside_a_users_services_module(tmp_path, venue):
    made = tickcrew("new", "my-idea", "--venue", venue)
    assert made.returncode == 0, made.stderr
    assert names(tmp_path) == ["my-idea.py", "my-idea.toml", "test_my_idea.py"]
    assert "tickcrew up --config my-idea.toml" in made.stdout
    assert sum(map(bool, (tmp_path / "my-idea.py").read_text().splitlines())) <= 18
    (tmp_path / "services.py").write_text("raise SystemExit('the wrong services')")
    tested = subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True)
    assert "1 passed" in tested.stdout, tested.stdout


def test_its_test_fails_when_the_strategy_is_broken(tmp_path):
    _dispatch(["new", "idea"])
    strategy = tmp_path / "idea.py"
    strategy.write_text(strategy.read_text().replace("self.sigma(", "self.sigmas("))
    tested = subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True)
    assert "1 failed" in tested.stdout
    assert "idea.py:13" in tested.stdout


@pytest.mark.parametrize("name", ["MyIdea", "a_b-2", "idea.py", "none", "strategy", "x" * 40])
def test_any_good_name_gives_a_strategy_that_takes_its_settings(name):
    assert _dispatch(["new", name]) == 0
    settings = name.removesuffix(".py") + ".toml"
    assert _dispatch(["doctor", "--config", settings, "--metrics-port=0"]) == 0


@pytest.mark.parametrize(
    "name", ["", "2fast", "a b", "../up", 'q"x', "é", "x" * 41, "json", "zmq", "signal", "risk"]
)
def test_a_bad_name_is_refused_and_writes_nothing(tmp_path, name):
    with pytest.raises(UserError, match="my-"):
        _dispatch(["new", name])
    assert names(tmp_path) == []


@pytest.mark.parametrize("existing", ["idea.py", "idea.toml", "test_idea.py"])
def test_nothing_is_written_when_any_of_the_files_exists(tmp_path, existing):
    (tmp_path / existing).write_text("mine")
    with pytest.raises(UserError, match=f"{existing} already exists"):
        _dispatch(["new", "idea"])
    assert names(tmp_path) == [existing]
    assert (tmp_path / existing).read_text() == "mine"


def test_a_dangling_link_is_not_written_through(tmp_path):
    (tmp_path / "idea.toml").symlink_to("elsewhere")
    with pytest.raises(UserError, match="already exists"):
        _dispatch(["new", "idea"])
    assert names(tmp_path) == ["idea.toml"]
