import os
import subprocess
import sys
from pathlib import Path

import pytest

from services.core.errors import UserError
from tests.bot import until
from tests.launch import deployed
from tests.launch.deployed import AWKWARD, deploy, needs, quoting, quoting_bot, shell
from tests.launch.user_manager import user_manager
from tickcrew.launch import systemd

READY = Path(__file__).parents[2] / "deploy/systemd"


def complaints(folder, scope, tmp_path):
    units = [path.name for path in folder.iterdir()]
    assert len(units) == 6
    command = ["systemd-analyze", f"--{scope}", "verify", *units]
    environment = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path)}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return [line for line in result.stderr.splitlines() if "tickcrew" in line]


@needs("systemd-analyze")
@pytest.mark.parametrize("scope", ["user", "system"])
def test_systemd_analyze_accepts_the_ready_units_and_written_ones(tmp_path, scope):
    bot, flags = quoting_bot(tmp_path / AWKWARD, 1)
    flags += ["--system"] if scope == "system" else []
    deploy(bot.folder, "systemd", "-o", tmp_path / "units", *flags)
    assert ("\nUser=" in (tmp_path / "units/tickcrew-risk.service").read_text()) == (
        scope == "system"
    )
    assert complaints(tmp_path / "units", scope, tmp_path) == []
    assert complaints(READY / scope, scope, tmp_path) == []


def test_the_printed_commands_run_a_bot_under_a_real_user_manager(tmp_path, port):
    bot, flags = quoting_bot(tmp_path / AWKWARD / ("deep" * 30 + " "), port)
    steps = deploy(bot.folder, "systemd", *flags)
    with user_manager() as environment:

        def run(commands):
            return shell(commands, env=environment)

        run(steps["Start"])
        until(lambda: quoting(bot))
        restart = "systemctl --user restart tickcrew-recorder;"
        deployed.replaces_only(bot, "recorder", lambda _: run(restart * 6))  # the usual limit is 5
        deployed.survives_restart_kill_and_freeze(bot)
        deployed.stops_with_its_cancels_recorded(bot, lambda: run(steps["Stop"]))
        assert run("systemctl --user list-units --failed --no-legend 'tickcrew*'") == ""


def test_systemd_passes_on_every_word_as_it_was_given(tmp_path):
    program = tmp_path / AWKWARD / "python"
    program.parent.mkdir()
    program.symlink_to(sys.executable)
    words = [AWKWARD, ";", "$HOME", "back\\", ""]
    script = "import sys; open('argv', 'w').write(ascii(sys.argv[1:]))"
    units = systemd.units([str(program), "-c", script], words, str(program.parent), None)
    unit = tmp_path / "words.service"
    unit.write_text(units["tickcrew-risk.service"].replace("Restart=always", ""))
    with user_manager() as environment:
        shell(f"systemctl --user link {unit}; systemctl --user start words || :", env=environment)
    assert (program.parent / "argv").read_text() == ascii(["run", "risk", *words])


def test_a_python_that_neither_systemd_nor_env_can_start_is_refused():
    with pytest.raises(UserError, match="plainer path"):
        systemd.units(["/opt/it's=here/python"], [], "/", None)
