"""Ways to start a bot, hurt it, and read what it recorded."""

import contextlib
import os
import signal
import socket
import subprocess
from pathlib import Path

from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.recorder.reader import Recording
from tests.bot import TICKCREW, Bot, running, until
from tests.system.scripted import ScriptedEtc, ScriptedOptiver
from tests.system.strategies import BUYER, QUOTER, QUOTES, saved

LONG_LEASE = "--lease-ms=20000"
"""So that a busy machine alone cancels nothing."""


@contextlib.contextmanager
def quoting(folder, *flags, **environment):
    """A bot whose `QUOTES` rest at a scripted ETC."""
    with (
        ScriptedEtc() as exchange,
        running(folder, *exchange.flags, saved(folder, QUOTER), *flags, **environment) as bot,
    ):
        until_quoting(exchange)
        yield bot, exchange


@contextlib.contextmanager
def buying(folder, *flags, venue="hackdelft", **environment):
    """A bot at a scripted Optiver that buys in tens, up to `buyer.target`."""
    with ScriptedOptiver() as exchange:
        flags = (f"--venue={venue}", *exchange.flags, saved(folder, BUYER), LONG_LEASE, *flags)
        with running(folder, *flags, **environment) as bot:
            until(lambda: bot.status()["connected"])
            yield bot, exchange


def start(folder, service, *flags):
    command = [*TICKCREW, "run", service, "--run-dir=run", "--metrics-port=0", *flags]
    with (folder / f"{service}.out").open("a") as out:
        return subprocess.Popen(command, cwd=folder, stdout=out, stderr=out)


@contextlib.contextmanager
def unsupervised(folder, *flags, services=SERVICES, until_ready=True):
    """Services that nothing restarts, and their processes by name."""
    processes = {service: start(folder, service, *flags) for service in services}
    try:
        bot = Bot(folder, None)
        until(lambda: len(client.look(bot.run_dir, services)) == len(services))
        until(lambda: not until_ready or is_ready(bot, *services))
        yield bot, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def until_quoting(exchange, quotes=QUOTES):
    until(lambda: exchange.quotes() == quotes)


def is_ready(bot, *services):
    states = client.look(bot.run_dir, services or SERVICES)
    return all(name in states and states[name].ready for name in services or SERVICES)


def pids(bot):
    return {service: bot.pid(service) for service in SERVICES}


def until_replaced(bot, service, pid):
    until(lambda: bot.pid(service) not in (pid, None) and is_ready(bot, service))


def kill(bot, service):
    """`kill -9`, then wait for the next process to catch up."""
    pid = until(lambda: bot.pid(service))
    os.kill(pid, signal.SIGKILL)
    until_replaced(bot, service, pid)


def succeeds(result):
    assert result.returncode == 0, result.stderr
    return result.stdout


def refusal(result):
    """The one line that a refused command printed."""
    assert result.returncode == 2, result.stdout + result.stderr
    (line,) = result.stderr.splitlines()
    assert line.startswith("tickcrew: ") and ";" in line, "a cause, then a cure"
    return line


def recording(bot):
    return contextlib.closing(Recording(bot.run_dir.recording))


def recorded(bot, kind, source="gateway"):
    with recording(bot) as kept:
        frames = kept.frames(sources=[source])
        return [message for frame in frames for message in frame.messages if type(message) is kind]


def entries(bot, kind):
    with recording(bot) as kept:
        return [e for played in kept.rounds() for e in kept.entries(played) if type(e) is kind]


def descendants(pid):
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return []
    return [found for child in map(int, children) for found in (child, *descendants(child))]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def free_ports():
    """The first of five in a row, below the range that the kernel hands out by itself."""
    for first in range(10_000 + os.getpid() % 900 * 10, 20_000, 5):
        with contextlib.suppress(OSError):
            for port in range(first, first + len(SERVICES)):
                socket.create_server(("127.0.0.1", port)).close()
            return first
    raise AssertionError("no five ports in a row are free")
