import contextlib
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

from services.core.bus.protocol import SERVICES
from services.core.rundir import RunDir
from tests.bot import until
from tests.launch import deployed
from tests.launch.deployed import AWKWARD, deploy, quoting, quoting_bot, shell

READY = Path(__file__).parents[2] / "deploy/supervisord/supervisord.conf"


@contextlib.contextmanager
def started(commands, **options):
    """The last of the commands is supervisord."""
    *before, last = commands.strip().splitlines()
    script = "\n".join([*before, f"exec {last}"])
    with subprocess.Popen(["sh", "-ec", script], **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_the_printed_commands_run_a_bot_in_a_deep_and_awkward_folder(tmp_path, port):
    bot, flags = quoting_bot(tmp_path / AWKWARD / ("deep" * 30), port)
    steps = deploy(bot.folder, "supervisord", *flags)
    for folder in (bot.run_dir.path, bot.run_dir.logs):
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    with started(steps["Start"], cwd=tmp_path) as supervisord:
        until(lambda: quoting(bot))
        listed = [line.split()[:2] for line in shell(steps["List"], cwd=tmp_path).splitlines()]
        assert listed == [[name, "RUNNING"] for name in sorted((*SERVICES, "keeper"))]
        supervisorctl = steps["List"].strip().removesuffix("status")
        deployed.replaces_only(bot, "risk", lambda _: shell(supervisorctl + "restart risk"))

        keeper, before = bot.pid("keeper"), deployed.pids(bot)
        os.kill(keeper, signal.SIGKILL)
        until(lambda: bot.pid("keeper") not in (None, keeper))
        assert deployed.pids(bot) == before

        deployed.survives_restart_kill_and_freeze(bot)
        until(lambda: "the pricer is frozen" in bot.log("keeper"))
        deployed.stops_with_its_cancels_recorded(bot, lambda: shell(steps["Stop"]))
        assert supervisord.wait(30) == 0


def test_the_ready_file_trades_once_settings_that_kept_it_crashing_are_corrected(tmp_path, port):
    bot, _ = quoting_bot(tmp_path, port)
    bot.run_dir = RunDir(tmp_path / ".tickcrew")
    settings = tmp_path / "tickcrew.toml"
    good = settings.read_text() + 'strategy = "quoter ;1 #2.py"\n'
    settings.write_text(good.replace("quoter", "missing"))
    usage = READY.read_text().replace("PATH/TO/supervisord.conf", '"$FILE"').splitlines()
    mkdir, start, status = (line[1:] for line in usage if line.startswith("#   "))
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "FILE": str(READY)}}
    with started(f"{mkdir}\n{start}", **options):
        until(
            lambda: bot.run_dir.lock_info("strategy").starts > 4
        )  # supervisord's default gives up
        settings.write_text(good)
        until(lambda: quoting(bot))
        assert "FATAL" not in (bot.run_dir.logs / "supervisord.log").read_text()
        assert shell(status, **options).count("RUNNING") == 6
