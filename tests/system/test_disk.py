"""A run directory that fills up, and a recorder that is away for longer than the ring lasts."""

import contextlib
import subprocess
from pathlib import Path

import pytest

from services.core.bus.protocol import SERVICES
from tests.bot import TICKCREW, Bot, until
from tests.system.rig import (
    LONG_LEASE,
    is_ready,
    kill,
    start,
    unsupervised,
    until_quoting,
)
from tests.system.scripted import ScriptedEtc, line
from tests.system.strategies import QUOTER, saved

ON_A_SMALL_DISK = [
    *("unshare", "--map-root-user", "--mount", "sh", "-c"),
    'mount -t tmpfs -o size=8m,mode=700 small run && exec "$@"',
    "sh",
]
NOISY = QUOTER + "\n    def on_timer(self):\n        print('chatter ' * 1000, flush=True)\n"


@contextlib.contextmanager
def on_a_small_disk(folder, *flags):
    """`up` with its run directory on a disk that only it, and we through /proc, can see."""
    (folder / "run").mkdir()
    try:
        subprocess.run([*ON_A_SMALL_DISK, "true"], cwd=folder, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this user cannot mount a small disk in a namespace")
    command = [*ON_A_SMALL_DISK, *TICKCREW, "up", "--run-dir=run", "--metrics-port=0", *flags]
    with (folder / "up.out").open("w") as out:
        process = subprocess.Popen(command, cwd=folder, stdout=out, stderr=out)
    try:
        yield Bot(Path(f"/proc/{process.pid}/cwd"), process)
    finally:
        process.terminate()
        code = process.wait(30)
    assert code == 0, (folder / "up.out").read_text()


def fill_up(path):
    with contextlib.suppress(OSError), path.open("ab", buffering=0) as ballast:
        while True:
            ballast.write(bytes(4096))


def test_trading_and_restarts_go_on_with_a_warning_when_the_disk_is_full(tmp_path):
    with (
        ScriptedEtc() as exchange,
        on_a_small_disk(tmp_path, *exchange.flags, saved(tmp_path, NOISY), LONG_LEASE) as bot,
    ):
        until_quoting(exchange)
        until(lambda: is_ready(bot))
        ballast = bot.run_dir.path / "ballast"
        fill_up(ballast)
        exchange.trades_per_s = 500
        until(lambda: bot.metric("write_errors_total"))
        for service in SERVICES[:4]:
            kill(bot, service)
            exchange.fill("BOND", "BUY")
            until(lambda: bot.status()["positions"]["BOND"] == exchange.fills)
        until(lambda: "disk" in " ".join(bot.status()["warnings"]), 10)
        until(lambda: "disk" in bot.output(), 10)
        ballast.unlink()
        exchange.trades_per_s = 0
        until(lambda: "disk" not in " ".join(bot.status()["warnings"]))
        exchange.fill("BOND", "BUY")
        until(lambda: bot.status()["positions"]["BOND"] == 5)
        # SQLite resolves links, which leads out of the namespace; so the bot's own result is read.
    _, _, fills, gaps, _, *held = (tmp_path / "up.out").read_text().splitlines()[-1].split()
    assert held == ["BOND", "+5"]
    assert int(fills) >= 1 and int(gaps) >= 1


def test_the_result_is_right_although_the_last_fill_met_a_full_disk(tmp_path):
    with (
        ScriptedEtc() as exchange,
        on_a_small_disk(tmp_path, *exchange.flags, saved(tmp_path, QUOTER), LONG_LEASE) as bot,
    ):
        until_quoting(exchange)
        until(lambda: is_ready(bot))
        ballast = bot.run_dir.path / "ballast"
        fill_up(ballast)
        exchange.trades_per_s = 500
        until(lambda: bot.metric("write_errors_total"))
        exchange.fill("BOND", "BUY")
        until(lambda: bot.status()["positions"]["BOND"] == 1)
        ballast.unlink()
    assert (tmp_path / "up.out").read_text().split()[-2:] == ["BOND", "+1"]


def test_a_recorder_that_is_stopping_stores_what_a_dead_gateway_said_last(tmp_path):
    flags = (saved(tmp_path, QUOTER), LONG_LEASE)
    with (
        ScriptedEtc() as exchange,
        unsupervised(tmp_path, *exchange.flags, *flags, services=SERVICES[:4]) as (bot, processes),
    ):
        exchange.fill("BOND", "BUY")
        until(lambda: bot.status()["positions"]["BOND"] == 1)
        processes["gateway"].kill()
        processes["recorder"] = recorder = start(tmp_path, "recorder", *exchange.flags)
        until(lambda: is_ready(bot, "recorder"))
        recorder.terminate()
        assert recorder.wait(30) == 0
        (played,) = bot.rounds()
    assert (played["fills"], played["gaps"], played["positions"]["BOND"]) == (1, 0, 1)


def test_an_absence_of_the_recorder_that_outruns_the_ring_is_marked_as_a_gap(tmp_path):
    services = ("gateway", "recorder")
    with (
        ScriptedEtc() as exchange,
        unsupervised(tmp_path, *exchange.flags, services=services) as (bot, processes),
    ):
        until(lambda: bot.rounds())
        processes["recorder"].kill()
        processes["recorder"].wait()
        rings = bot.run_dir.path / "rings" / "gateway"
        first, second = min(rings.iterdir()), None
        levels = [[2**30 + n, 2**30] for n in range(300)]
        deep_books = line(type="book", symbol="WFC", buy=levels[::-1], sell=levels) * 100
        while not second or second.exists():
            exchange.send(deep_books)
            second = second or next((path for path in rings.iterdir() if path != first), None)
        processes["recorder"] = start(tmp_path, "recorder", *exchange.flags)
        until(lambda: bot.rounds()[0]["gaps"] == 1)
