"""A bot that is run from deployed files, by the commands that `tickcrew deploy` prints."""

import contextlib
import os
import shutil
import signal
import subprocess

import pytest

from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.messages import Cancel, Order, Out
from services.recorder.reader import Recording
from tests.bot import Bot, tickcrew, until

AWKWARD = """my bot's "100%" %(here)s %h $HOME ${USER} a;b#c \\n é"""
QUOTER = """
from tickcrew import BUY, SELL, Strategy

class Quoter(Strategy):
    def on_fair(self, symbol, fair):
        if symbol == "BOND":
            self.quote(symbol, BUY, 995, 1)
            self.quote(symbol, SELL, 1005, 1)
"""


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def deploy(folder, *arguments, **environment):
    """The printed commands, by the first word of what they are for."""
    result = tickcrew("deploy", *arguments, cwd=folder, **environment)
    assert result.returncode == 0, result.stderr
    steps = [block.partition("\n") for block in result.stdout.split("\n\n")[1:]]
    return {purpose.split()[0].strip(",:"): commands for purpose, _, commands in steps}


def shell(commands, **options):
    result = subprocess.run(["sh", "-ec", commands], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def quoting_bot(folder, port):
    """Settings for two resting orders, in a file. The bot is not started."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "quoter ;1 #2.py").write_text(QUOTER)
    (folder / "tickcrew.toml").write_text(f'host = "127.0.0.1"\nport = {port}\nmetrics_port = 0\n')
    return Bot(folder, None), ["--run-dir=run", "--strategy=quoter ;1 #2.py"]


def pids(bot):
    return {service: bot.pid(service) for service in SERVICES}


def quoting(bot):
    ready = sum(reply.ready for reply in client.look(bot.run_dir).values())
    return ready == 5 and bot.status()["open_orders"] == 2


def replaces_only(bot, service, act):
    before = pids(bot)
    act(before[service])
    until(lambda: bot.pid(service) not in (None, before[service]) and quoting(bot))
    assert pids(bot) | {service: before[service]} == before


def survives_restart_kill_and_freeze(bot):
    def restart(_):
        result = bot.cli("restart", "strategy")
        assert result.returncode == 0, result.stderr

    replaces_only(bot, "strategy", restart)
    replaces_only(bot, "gateway", lambda pid: os.kill(pid, signal.SIGKILL))
    replaces_only(bot, "pricer", lambda pid: os.kill(pid, signal.SIGSTOP))
    assert bot.cli("halt").returncode == 0
    until(lambda: bot.status()["open_orders"] == 0)
    assert bot.cli("resume").returncode == 0
    until(lambda: quoting(bot))


def stops_with_its_cancels_recorded(bot, stop):
    resting = {order.id for order in bot.seen(Order)}
    stop()
    until(lambda: not any(pids(bot).values()))
    with contextlib.closing(Recording(bot.run_dir.recording)) as recording:
        said = [message for frame in recording.frames() for message in frame.messages]
    assert len(resting) == 2
    for kind in (Cancel, Out):
        assert resting <= {message.order for message in said if isinstance(message, kind)}
