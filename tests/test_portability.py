"""macOS, as far as Linux can stand in for it, and a Python that cannot make a venv."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.bot import tickcrew
from tests.system.rig import refusal, succeeds

ROOT = Path(__file__).parents[1]
MACOS = """\
import asyncio, ctypes, multiprocessing.util, os, select, selectors, socket, sys, sysconfig
import urllib.request, uuid  # these ask for the platform as they load

sysconfig.get_config_vars()
sys.platform = "darwin"
for module, names in {
    os: "sched_getaffinity sched_setaffinity sched_getscheduler sched_setscheduler SCHED_BATCH "
    "pidfd_open posix_fallocate fdatasync pipe2 memfd_create eventfd O_TMPFILE O_PATH",
    socket: "SOCK_NONBLOCK SOCK_CLOEXEC TCP_QUICKACK TCP_INFO TCP_CORK SO_PEERCRED",
    select: "epoll",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
selectors.DefaultSelector = selectors.PollSelector


def no_proc(event, arguments):
    if event in ("open", "os.listdir") and str(arguments[0]).startswith("/proc"):
        raise FileNotFoundError(2, "No such file or directory", arguments[0])


sys.addaudithook(no_proc)
"""


@pytest.fixture
def on_macos(tmp_path):
    (tmp_path / "macos").mkdir()
    (tmp_path / "macos" / "sitecustomize.py").write_text(MACOS)
    return lambda line: tickcrew(*line.split(), cwd=tmp_path, PYTHONPATH=str(tmp_path / "macos"))


def test_on_macos_a_strategy_is_written_backtested_and_reported(on_macos, tmp_path):
    succeeds(on_macos("new idea"))
    flags = "--config idea.toml --round-length 2 --rounds 2 --record kept --json"
    assert len(json.loads(succeeds(on_macos(f"backtest {flags}")))["rounds"]) == 2
    succeeds(on_macos("report --run-dir kept -o page.html"))
    assert (tmp_path / "page.html").stat().st_size


@pytest.mark.parametrize("contest", ["etc", "optiver --venue masterclass"])
def test_on_macos_the_practice_exchanges_play_a_round(on_macos, contest):
    played = on_macos(f"exchange {contest} --port 0 --rounds 1 --round-length 0.1")
    assert "Round 1 is over" in succeeds(played)


def test_on_macos_the_live_commands_and_the_doctor_say_that_they_need_linux(on_macos):
    for command in ("up", "status", "deploy systemd"):
        assert "needs Linux" in refusal(on_macos(command))
    examined = on_macos("doctor")
    assert examined.returncode == 1 and "needs Linux" in examined.stdout


def test_make_names_python3_venv_and_works_once_it_is_installed(tmp_path):
    def make(**environment):
        command = ["make", f"PYTHON={sys.executable}", f"VENV={venv}", f"{venv}/bin/pip"]
        environment = os.environ | environment
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    venv = tmp_path / "venv"
    # What a failed `python -m venv` leaves behind: an interpreter, and no pip.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    (tmp_path / "ensurepip.py").write_text("raise ModuleNotFoundError('ensurepip')")
    failed = make(PYTHONPATH=str(tmp_path))
    assert failed.returncode and "install python3-venv" in failed.stderr
    succeeds(make())
    assert (venv / "bin/pip").exists()
