"""A real bot under `tickcrew up`, for tests and benchmarks."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

from services.core.bus import client
from services.core.rundir import RunDir
from tickcrew.views import status

TICKCREW = [sys.executable, "-P", "-m", "tickcrew"]
DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real captures are not here")


def until(condition, timeout_s=30):
    """Wait for `condition` to return something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout_s} s: {condition}"
        time.sleep(0.02)
    return found


def tickcrew(*arguments, cwd=None, timeout=120, **environment):
    command = [*TICKCREW, *map(str, arguments)]
    options = {"cwd": cwd, "env": os.environ | environment, "timeout": timeout}
    return subprocess.run(command, capture_output=True, text=True, **options)


class Bot:
    def __init__(self, folder, process):
        self.folder = folder
        self.run_dir = RunDir(folder / "run")
        self.process = process

    def cli(self, *arguments):
        return tickcrew(*arguments, "--run-dir", self.run_dir.path, cwd=self.folder)

    def status(self):
        return status.gather(self.run_dir)

    def seen(self, kind, service="gateway"):
        return client.seen(client.look(self.run_dir, [service]), kind)

    def pid(self, service):
        return self.run_dir.holder(service)

    def output(self):
        return (self.folder / "up.out").read_text()

    def log(self, service):
        return (self.run_dir.logs / f"{service}.log").read_text()

    def metrics(self, service):
        """The page, or "" while the service is not serving one."""
        reply = client.look(self.run_dir, [service]).get(service)
        with contextlib.suppress(OSError):
            if reply and reply.metrics_url:
                return urllib.request.urlopen(reply.metrics_url, timeout=5).read().decode()
        return ""

    def metric(self, name, service="gateway"):
        """The sum of the samples that begin with `tickcrew_<name>`."""
        lines = self.metrics(service).splitlines()
        return sum(float(x.split()[-1]) for x in lines if x.startswith(f"tickcrew_{name}"))

    def rounds(self):
        result = self.cli("report", "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)["rounds"]

    def stop(self, signum=signal.SIGTERM):
        self.process.send_signal(signum)
        return self.process.wait(30)


@contextlib.contextmanager
def running(folder, *arguments, wait=True, **environment):
    """`tickcrew up` in `folder`; with `wait`, once all five have caught up."""
    command = [*TICKCREW, "up", "--run-dir=run", "--metrics-port=0", *map(str, arguments)]
    with (folder / "up.out").open("w") as out:
        options = {"cwd": folder, "env": os.environ | environment, "stdout": out, "stderr": out}
        bot = Bot(folder, subprocess.Popen(command, **options))

    def ready():
        assert bot.process.poll() is None, bot.output()
        return sum(reply.ready for reply in client.look(bot.run_dir).values()) == 5

    try:
        if wait:
            until(ready)
        yield bot
    finally:
        bot.stop()
