import os
import shlex

import pytest
from supervisor.options import ServerOptions

from services.core import config
from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from tests.bot import tickcrew
from tests.launch.deployed import AWKWARD, QUOTER, deploy, shell
from tickcrew.cli import _dispatch
from tickcrew.launch.monitoring import files


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def programs(path):
    """As supervisord itself reads them."""
    options = ServerOptions()
    options.realize(["-c", str(path)])
    return {group.name: group.process_configs[0] for group in options.process_group_configs}


def test_a_bots_command_gets_the_path_that_it_was_found_with(tmp_path):
    path = f'{os.environ["PATH"]}:/opt/a "b" 100%'
    deploy(tmp_path, "systemd", "--bot=sh bot.sh {port}", PATH=path)
    unit = (tmp_path / "systemd" / "tickcrew-strategy.service").read_text()
    assert f'Environment="PATH={os.environ["PATH"]}:/opt/a \\"b\\" 100%%"\n' in unit


def test_flags_variables_and_the_file_all_reach_the_services(tmp_path):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    (folder / "mine.py").write_text(QUOTER)
    (folder / "day.toml").write_text('team = "FILE"\nlease_ms = 900\n')
    variables = {"TICKCREW_TEAM": "VARIABLE", "TICKCREW_PORT": "1", "TICKCREW_STRATEGY": "mine.py"}
    deploy(folder, "supervisord", "--port=2", "--host=localhost", "--config=day.toml", **variables)
    read = programs(folder / "supervisord/supervisord.conf")
    for service in SERVICES:
        argv = shlex.split(read[service].command)
        assert set(argv[argv.index(service) + 1 :]) == {
            f"--config={folder}/day.toml",
            f"--run-dir={folder}/.tickcrew",
            f"--strategy={folder}/mine.py",
            *("--host=localhost", "--port=2", "--team=VARIABLE"),
        }
        assert read[service].directory == str(folder)
        assert read[service].stdout_logfile == f"{folder}/.tickcrew/logs/{service}.log"
        assert read[service].stdout_logfile_maxbytes and read[service].stdout_logfile_backups


@pytest.mark.parametrize("kind", ["supervisord", "systemd"])
def test_the_password_is_written_nowhere_and_a_command_to_store_it_is_printed(tmp_path, kind):
    flags = ["--venue=optitrade", "--host=127.0.0.1", "--team=us"]
    steps = deploy(tmp_path, kind, *flags, TICKCREW_PASSWORD="open-sesame")
    written = "".join(path.read_text() for path in tmp_path.rglob("*") if path.is_file())
    assert "open-sesame" not in written + str(steps)
    shell(steps["Store"], input="open-sesame\n")
    stored = tmp_path / ".tickcrew/password"
    assert f"--password-file={stored}" in written
    assert stored.stat().st_mode & 0o077 == 0
    settings = config.load(None, {"venue": "optitrade", "password_file": str(stored)})
    assert config.password(settings) == "open-sesame"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["supervisord", "--system"], "is for systemd"),
        (["supervisord", "--run-dir=a ;b"], "use a plainer name"),
        (["supervisord", "--run-dir=a\n[program:x]"], "use a plainer name"),
        (["systemd", "--run-dir=a\nUser=root"], "use a plainer name"),
        (["systemd", "--host=production"], "give --team"),
        (["systemd", "--strategy=missing.py"], "cannot read"),
        (["systemd", "--venue=optitrade", "--password-file=missing"], "cannot read"),
        (["monitoring", "--metrics-port=0"], "ports that stay the same"),
        (["monitoring", '--metrics-host=a"]'], "not an address"),
    ],
)
def test_what_could_not_work_is_refused_and_nothing_is_written(here, arguments, complaint):
    with pytest.raises(UserError, match=complaint):
        _dispatch(["deploy", *arguments])
    assert os.listdir(here) == []


def test_a_variable_that_turns_production_off_is_not_lost(here, monkeypatch):
    (here / "tickcrew.toml").write_text('team = "US"\nproduction = true\n')
    monkeypatch.setenv("TICKCREW_PRODUCTION", "false")
    with pytest.raises(UserError, match="TICKCREW_PRODUCTION"):
        _dispatch(["deploy", "systemd"])


def test_it_replaces_its_own_files_and_no_others(tmp_path):
    deploy(tmp_path, "monitoring", "-o.")
    deploy(tmp_path, "monitoring", "-o.", "--metrics-port=7000")
    (tmp_path / "compose.yaml").write_text("mine")
    result = tickcrew("deploy", "monitoring", "-o.", cwd=tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert (tmp_path / "compose.yaml").read_text() == "mine"
    assert "127.0.0.1:7004" in (tmp_path / "prometheus.yml").read_text()


@pytest.mark.parametrize(("listening", "target"), [("0.0.0.0", "127.0.0.1"), ("::", "[::1]")])
def test_metrics_on_every_address_are_scraped_on_loopback(here, listening, target):
    settings = config.load(None, {"metrics_host": listening})
    assert f'"{target}:9310"' in files(settings)["prometheus.yml"]
