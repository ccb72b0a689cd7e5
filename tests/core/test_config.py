"""Where settings come from, and what is said when they are wrong."""

import os

import pytest

from services.core.config import MAX_FILE_BYTES, find_run_dir, load, password
from services.core.errors import UserError


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("TICKCREW_")]:
        monkeypatch.delenv(name)
    return tmp_path / "tickcrew.toml"


def complaint(flags=None, config=None):
    with pytest.raises(UserError) as raised:
        load(config, flags or {})
    text = str(raised.value)
    assert ";" in text and "\n" not in text, "a cause and a cure on one line"
    return text


def test_flags_beat_variables_which_beat_the_file_which_beats_defaults(file, monkeypatch):
    file.write_text('team = "file"\nport = 1\nlease_ms = 1000\n')
    monkeypatch.setenv("TICKCREW_TEAM", "variable")
    monkeypatch.setenv("TICKCREW_PORT", "2")
    found = load(None, {"team": "flag", "port": None})
    assert (found.team, found.port, found.lease_ms, found.venue) == ("flag", 2, 1000, "etc")


def test_with_no_settings_nothing_leaves_loopback():
    found = load(None, {})
    assert found.practising
    assert (found.exchange[0], found.metrics_host, found.bus) == ("127.0.0.1", "127.0.0.1", "ipc")


def test_an_exchange_named_by_a_flag_replaces_the_one_in_the_file(file):
    file.write_text('production = true\nteam = "abc"\n')
    found = load(None, {"test": "empty", "protocol": "plain"})
    assert (found.production, found.exchange[1]) == (False, 20_002)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_as_any_editor_saves_it(file, encoding, newline):
    text = '# équipe\nTeam = "abc"\nlease-ms = "900"\nstrategy = "default"\n[risk]\nband = 0.5'
    file.write_bytes(text.replace("\n", newline).encode(encoding))
    found = load(None, {})
    assert (found.team_name, found.lease_ms, found.risk.band) == ("ABC", 900, 0.5)
    assert found.strategy == ("default",)


def test_paths_in_a_file_are_relative_to_it_and_flags_to_the_working_directory(tmp_path):
    (tmp_path / "team").mkdir()
    (tmp_path / "team/bot.toml").write_text('strategy = ["a.py", "default"]\nrun_dir = "run"\n')
    found = load("team/bot.toml", {"run_dir": "here"})
    assert found.strategy == (str(tmp_path / "team/a.py"), "default")
    assert found.run_dir == str(tmp_path / "here")
    assert find_run_dir("team/bot.toml", None) == str(tmp_path / "team/run")


def test_the_run_directory_is_found_while_other_settings_are_wrong(file, tmp_path):
    file.write_text('run_dir = "run"\nvenue = "nyse"\n')
    assert find_run_dir(None, None) == str(tmp_path / "run")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tema = 1", "did you mean team"),
        ("[risk]\nmax_los = 1", "did you mean max_loss"),
        ('venue = "nyse"', "choose from etc, hackdelft"),
        ('port = "many"', "port"),
        ("port = 70000", "65535"),
        ("round_length = nan", "round_length"),
        ("\n\nteam = abc", "line 3"),
        ("team = “abc”", "line 1"),
        ('team = "a b"', "letters only"),
        ('host = "localhost:25000"', "--port"),
        ('multicast = "127.0.0.1"', "multicast group"),
        ('bus = "udp"', "tcp://"),
        ('pin = "gateway=9999"', "gateway=0"),
        ("[risk.symbols.BONDS]\nmax_order = 1", "did you mean BOND"),
        ("[instruments.X]\nlimit = 0", "out of range"),
        ("[instruments.X]\nlimit = 1\nbasket = {Y = 1}", "holds Y"),
        ("instruments = 3", "instruments"),
        ('"two\\nlines" = 1', "two"),
        ("a = " + "[" * 5000, "tickcrew.toml"),
        ("#" * (MAX_FILE_BYTES + 1), "the right file"),
    ],
    ids=lambda text: text[:24],
)
def test_a_wrong_file_gets_one_line_with_cause_and_cure(file, text, words):
    file.write_text(text, encoding="utf-8")
    assert words in complaint()


def test_a_file_that_is_missing_or_not_text_gets_one_line(file):
    assert "other.toml" in complaint(config="other.toml")
    file.write_bytes("# équipe".encode("latin-1"))
    assert "save it as UTF-8" in complaint()


def test_a_misspelt_variable_is_named_and_an_empty_one_is_unset(monkeypatch):
    monkeypatch.setenv("TICKCREW_PORT", "")
    assert load(None, {}).port is None
    monkeypatch.setenv("TICKCREW_PASWORD", "hunter2")
    assert "did you mean PASSWORD" in complaint() and "hunter2" not in complaint()


def test_a_password_in_the_settings_is_refused_without_being_repeated(file):
    file.write_text('password = "hunter2"')
    assert "TICKCREW_PASSWORD" in complaint() and "hunter2" not in complaint()


def test_a_password_comes_from_the_variable_before_the_file(tmp_path, monkeypatch):
    (tmp_path / "secret").write_bytes("from file\r\n".encode("utf-16"))
    found = load(None, {"venue": "optitrade", "password_file": "secret"})
    assert password(found) == "from file"
    monkeypatch.setenv("TICKCREW_PASSWORD", "from variable")
    assert password(found) == "from variable"
    monkeypatch.setenv("TICKCREW_PASSWORD", "a|b")
    with pytest.raises(UserError, match=r"without \|"):
        password(found)
