import asyncio
import os
import pty
import select
import signal
import subprocess
import time
from functools import partial

import pytest

from services.core.bus import client
from services.core.messages import Halt
from tests.bot import TICKCREW, running, tickcrew, until
from tests.views.tape import EAGER
from tickcrew.cli.top import restart

app = pytest.importorskip("tickcrew.views.top.app", exc_type=ImportError)


async def shows(top, condition):
    """Wait until the screen holds this text, or the view meets this condition."""
    deadline = time.monotonic() + 40
    while True:
        text = top.board.render().plain
        if condition(top.board.view) if callable(condition) else condition in text:
            return
        assert time.monotonic() < deadline, f"no {condition} in\n{text}"
        await asyncio.sleep(0.05)


def in_a_terminal(run_dir, awaited):
    """Runs the real command until it has drawn this, and presses q."""
    ours, theirs = pty.openpty()
    command, drawn = [*TICKCREW, "top", "--run-dir", run_dir], bytearray()
    process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs)

    def read():
        while select.select([ours], [], [], 0)[0]:
            drawn.extend(os.read(ours, 65_536))
        return drawn

    try:
        until(lambda: awaited in read())
        os.write(ours, b"q")
        until(lambda: read() and process.poll() is not None)
        return process.returncode
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)


def test_top_steers_a_bot_and_outlives_its_restarts(tmp_path, monkeypatch):
    monkeypatch.setattr(app, "LOOK_EVERY_S", 0.1)
    (tmp_path / "eager.py").write_text(EAGER)
    arguments = (tmp_path, "--strategy=eager.py", "--round-length=600")

    async def steer(top, pilot, bot):
        await shows(top, "at most 9:")
        await shows(top, lambda view: view.fills and view.curve[0] == (view.opened_ns, 0))
        for key, halted in ("r", False), ("h", True), ("r", False):
            await pilot.press(key)
            await shows(top, " HALTED  tickcrew" if halted else " TRADING  tickcrew")
            assert bot.status()["halted"] == halted

        strategy, pricer = bot.pid("strategy"), bot.pid("pricer")
        (tmp_path / "eager.py").write_text("this is not Python")
        await pilot.press("2", "s", "3")
        await shows(top, "not restarted, the old strategy runs on")
        assert (bot.pid("strategy"), bot.pid("pricer")) == (strategy, pricer)
        (tmp_path / "eager.py").write_text(EAGER)
        await pilot.press("s", "1")
        await shows(top, "The gateway is back")
        entry = top.board.view.fills[0].entry
        await shows(top, lambda view: view.fills[0].entry > entry)
        os.kill(pricer, signal.SIGSTOP)
        await shows(top, "pricer silent")
        os.kill(pricer, signal.SIGKILL)

    async def story():
        with running(*arguments) as bot:
            # Halted and quiet, so that any fill that top shows at first is from the recording.
            until(lambda: bot.status()["cash"])
            client.command(bot.run_dir, "risk", Halt(True))
            until(lambda: not bot.status()["open_orders"])
            top = app.Top(bot.run_dir, partial(restart, bot.run_dir))
            async with top.run_test(size=(80, 24)) as pilot:
                await steer(top, pilot, bot)
                first = top.board.view.account.round
                bot.stop()
                await shows(top, "NO BOT")
                with running(*arguments) as again:
                    await shows(top, lambda view: view.fills and view.fills[-1].round > first)
                    assert top.board.view.curve[0][0] > first
                    assert "needs a terminal" in again.cli("top").stderr
                    assert again.cli("report", "-o", "live.html").returncode == 0

    asyncio.run(story())


def test_without_a_bot_top_says_how_to_start_one_and_on_a_terminal_waits_for_it(tmp_path):
    result = tickcrew("top", "--run-dir", tmp_path)
    assert (result.returncode, "tickcrew up" in result.stderr) == (2, True)
    assert in_a_terminal(tmp_path / "not yet", b"no bot is running") == 0
