import json
import socket
import subprocess
import sys

import pytest

from services.core import config
from services.strategy.loading import loader
from tests.bot import until
from tests.lab.bench import BUSY, QUOTER, lab_fixture  # noqa: F401
from tickcrew.lab.simulator.game import Game, play
from tickcrew.lab.workers import cluster
from tickcrew.practice.etc.config import EtcConfig

LOOPBACK = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    card = folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, f"--scheduler-file={card}"]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    worker = ("worker", "--no-nanny", "--nthreads=1", f"--local-directory={folder}")
    processes = [start("scheduler", "--port=0"), start(*worker), start(*worker)]
    try:
        until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        yield json.loads(card.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 60)


@pytest.mark.parametrize(
    "command",
    [
        "backtest --strategy busy.py --round-length 1 --rounds 2",
        "match busy.py last-trade-maker --round-length 1 --rounds 1",
        "tune busy.py --round-length 1 --rounds 1 --trials 1",
    ],
)
def test_a_cluster_gives_the_results_of_one_process(lab, scheduler, command):
    alone = lab.json(f"{command} --jobs 1")
    for file in lab.folder.glob("tuned.*"):
        file.unlink()
    assert lab.json(f"{command} --scheduler {scheduler}") == alone


def test_a_strategy_and_its_imports_reach_a_worker_that_cannot_see_them(lab, scheduler):
    lab.write("widths_of_ours.py", "EDGE = 2\n")
    lab.write("split.py", "from widths_of_ours import EDGE\n" + BUSY.replace("self.edge", "EDGE"))
    settings = config.load(None, {"strategy": ["split.py"]})
    loader.load(settings)
    game = Game(EtcConfig(round_s=1), [settings])
    expected = play(game)
    with cluster.on_cluster(scheduler) as workers:
        workers.start(game)
        for file in lab.folder.glob("*.py"):
            file.unlink()
        assert list(workers.play([game])) == [expected]
    assert expected["TICKCREW"].fills


def test_a_failure_on_a_worker_names_the_file_here(lab, scheduler):
    lab.write("bad.py", f"{QUOTER}        1 / 0\n")
    told = lab.refusal(f"backtest --strategy bad.py --rounds 1 --scheduler {scheduler}")
    assert f"failed: {lab.folder}/bad.py:10: ZeroDivisionError" in told


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_with_no_scheduler_is_refused(lab, monkeypatch, listens):
    monkeypatch.setattr(cluster, "PATIENCE_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        told = lab.refusal(f"backtest --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert "no Dask scheduler answers" in told
