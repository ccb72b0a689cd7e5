import os
import re
import subprocess
import sys

import pytest

from services.core.errors import UserError
from services.core.messages import Log
from services.core.settings import Settings
from services.strategy.builtin import default_set
from services.strategy.loading import dry_run, loader
from tests.strategy.rig import Rig, only

GOOD = """from tickcrew import Param, Strategy

class MyIdea(Strategy):
    greeting = "grüß"
    edge = Param(1.0, 0.0, 5.0)
"""


@pytest.fixture
def save(tmp_path):
    def save(source, name="idea.py", encoding="utf-8"):
        (tmp_path / name).write_bytes(source.encode(encoding))
        return str(tmp_path / name)

    return save


def load(*specs, **settings):
    return loader.load(Settings(strategy=specs, **settings))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_loads_however_an_editor_saved_it(save, encoding, newline):
    assert load(save(GOOD.replace("\n", newline), encoding=encoding))["my-idea"].greeting == "grüß"


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ("    def on_book(self:", r"idea.py:6: SyntaxError"),
        ("import no_such_module", r"idea.py:6: ModuleNotFoundError"),
        ("import json\njson.loads('{')", r"idea.py:7: JSONDecodeError"),
        ("raise SystemExit(3)", r"idea.py:6: SystemExit"),
        ("    size = Param(9, 1, 5)", r"idea.py:6: ValueError: the default 9"),
        ("    def on_books(self, book): ...", r"idea.py:6: .* did you mean on_book\?"),
        ("    name = 'two words'", r"cannot name a strategy"),
    ],
)
def test_a_mistake_is_named_on_one_line_with_its_place(save, more, complaint):
    with pytest.raises(UserError, match=complaint) as refusal:
        load(save((GOOD + more).replace("\n", "\r\n")))
    assert "\n" not in str(refusal.value)


def test_a_missing_file_an_empty_one_and_a_wrong_name_each_say_what_to_do(save, tmp_path):
    for spec, cure in [
        (str(tmp_path / "gone.py"), "check the path"),
        (save(""), "`tickcrew new` writes one"),
        ("signl", "did you mean signal"),
    ]:
        with pytest.raises(UserError, match=cure):
            load(spec, venue="hackdelft")


def test_a_file_that_never_finishes_importing_is_refused_at_its_line(save, monkeypatch):
    monkeypatch.setattr(dry_run, "IMPORT_PATIENCE_S", 0.3)
    settings = Settings(strategy=(save("import time\ntime.sleep(60)"),))
    with pytest.raises(UserError, match=r"idea.py:2: HookTimeout"):
        dry_run.dry_run(settings, {})


def test_a_shared_parent_class_is_not_run_and_passes_on_its_parameters(save):
    kinds = load(save(GOOD + "class Wide(MyIdea): ...\nclass Tight(MyIdea): ..."))
    params = loader.parameters(kinds, {"wide": {"edge": 4}})
    assert params == {"wide": {"edge": 4.0}, "tight": {"edge": 1.0}}


def test_two_strategies_cannot_share_a_name(save):
    with pytest.raises(UserError, match="two strategies are called my-idea"):
        load(save(GOOD), save(GOOD, "copy.py"))


def test_default_adds_the_built_in_set(save):
    assert list(load("default", save(GOOD))) == [*default_set("etc"), "my-idea"]


def test_settings_for_a_misspelt_strategy_are_refused(save):
    with pytest.raises(UserError, match="did you mean my-idea"):
        loader.parameters(load(save(GOOD)), {"my-ideas": {"edge": 2}})


def test_an_edit_of_the_same_length_in_the_same_instant_is_seen(save):
    path = save(GOOD)
    before = os.stat(path)
    assert load(path)["my-idea"].edge == 1.0
    os.utime(save(GOOD.replace("1.0", "2.0")), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load(path)["my-idea"].edge == 2.0


def test_a_file_can_import_its_neighbour(save):
    save("EDGE = 3.0", "my_neighbouring_sums.py")
    source = "from my_neighbouring_sums import EDGE\n" + GOOD.replace("1.0", "EDGE")
    assert load(save(source))["my-idea"].edge == 3.0


@pytest.mark.parametrize("theirs", ["services.py", "services/__init__.py", "lib/services.py"])
def test_a_users_own_services_module_does_not_hide_ours(tmp_path, save, theirs):
    for folder in ("lib", os.path.dirname(theirs)):
        (tmp_path / folder).mkdir(exist_ok=True)
    save("raise SystemExit('the wrong services')", theirs)
    doctor = ["-m", "tickcrew", "doctor", "--metrics-port=0", "--strategy", save(GOOD, "lib/a.py")]
    ran = subprocess.run([sys.executable, *doctor], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_nor_under_pytest_when_theirs_was_imported_first(tmp_path, save):
    save("MINE = True", "services.py")
    save(GOOD)
    source = "import services\nimport idea\ndef test(): assert services.MINE and idea.MyIdea.edge"
    save(source, "test_idea.py")
    command = [sys.executable, "-m", "pytest", "-q"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed" in ran.stdout, ran.stdout


def test_two_teams_can_each_have_a_module_of_the_same_name(save, tmp_path):
    paths = []
    for team, edge in ("ants", 2.0), ("bees", 3.0):
        (tmp_path / team).mkdir()
        save(f"EDGE = {edge}", f"{team}/team_sums.py")
        source = "from team_sums import EDGE\n" + GOOD.replace("1.0", "EDGE")
        paths.append(save(source, f"{team}/idea.py"))
    assert [load(path)["my-idea"].edge for path in paths * 2] == [2.0, 3.0, 2.0, 3.0]


def test_an_error_in_a_module_beside_the_file_comes_with_the_users_frames_alone(save):
    save("import statistics\ndef centre(xs):\n    return statistics.mean(xs)\n", "centres.py")
    source = GOOD + "    def on_start(self):\n        __import__('centres').centre([])\n"
    rig = Rig(*load(save(source)).values())
    assert re.search(r"idea.py:7: centres.py:3: StatisticsError", rig.roster.failed["myidea"])
    (story,) = only(Log, rig.opening)
    assert re.findall(r'(\w+.py)", line (\d+)', story.text) == [
        ("idea.py", "7"),
        ("centres.py", "3"),
    ]
    assert story.level == "error" and "return statistics.mean(xs)" in story.text
