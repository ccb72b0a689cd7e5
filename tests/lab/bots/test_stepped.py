"""Python files on the simulated clock, in the styles that teams write them."""

import json
import os
import socket
import subprocess
import textwrap

import pytest

from services.core.errors import UserError
from services.core.settings import Settings
from services.strategy.bots.spec import parse
from tests.bots import files
from tickcrew.lab.bots import stepped
from tickcrew.lab.simulator import game
from tickcrew.lab.simulator.timeline import START_NS, Timeline
from tickcrew.practice.etc.config import EtcConfig

ADDRESS = "('exchange.invalid', 25000)"


class Echo:
    """Sends back what the bot writes, two simulated seconds later."""

    def __init__(self, path, venue="etc", seed=0):
        self.timeline, self.printed, self.how = Timeline(), [], None
        self.program = stepped.SteppedProgram(parse(str(path)), self, self.timeline, venue, seed)
        self.program.start()
        try:
            self.timeline.run(until=lambda: self.how)
        finally:
            self.program.close()

    def on_data(self, conn, data):
        self.timeline.at(self.timeline.now_ns + 2 * 10**9, self.program.send, conn, data)

    def on_print(self, text):
        self.printed += [text] if text else []

    def on_exit(self, how):
        self.how = how


@pytest.fixture
def run(tmp_path):
    def run(text, **options):
        preamble = "import select, socket, time\nbegan = time.monotonic()\n"
        preamble += "def say(*words): print(round(time.monotonic() - began), *words)\n"
        (tmp_path / "bot.py").write_text(preamble + textwrap.dedent(text))
        echo = Echo(tmp_path / "bot.py", **options)
        assert echo.how == "exited", echo.printed
        return echo.printed

    return run


def test_sleeps_timeouts_and_every_clock_are_simulated(run):
    assert run(f"""
        import datetime, logging
        time.sleep(3600)
        link = socket.create_connection({ADDRESS}, timeout=1)
        link.sendall(b"ping\\n")
        try:
            link.recv(9)
        except socket.timeout:
            say("timed out")
        say(select.select([link], [], [], 5)[0] == [link], link.makefile().readline().strip())
        logged = logging.makeLogRecord({{}}).created
        print({{int(t) for t in (time.time(), datetime.datetime.now().timestamp(), logged)}})
    """) == ["3601 timed out", "3602 True ping", str({START_NS // 10**9 + 3602})]


def test_a_bot_that_spins_does_not_stop_the_clock(run):
    assert run(f"""
        while time.monotonic() < began + 1:
            pass
        link = socket.create_connection({ADDRESS})
        link.send(b"ping")
        link.setblocking(False)
        while True:
            try:
                say(link.recv(9))
                break
            except BlockingIOError:
                pass
    """) == ["3 b'ping'"]


def test_threads_queues_and_timers_take_turns(run):
    assert run(f"""
        import queue, threading
        from concurrent.futures import ThreadPoolExecutor
        lines, link = queue.Queue(), socket.create_connection({ADDRESS})
        threading.Thread(target=lambda: [*map(lines.put, link.makefile())], daemon=True).start()
        threading.Timer(5, link.send, [b"ping\\n"]).start()
        try:
            lines.get(timeout=6)
        except queue.Empty:
            say("nothing yet")
        say(ThreadPoolExecutor().submit(lines.get).result().strip())
        threading.Timer(2, say, ["after main"]).start()
    """) == ["6 nothing yet", "7 ping", "9 after main"]


def test_asyncio_runs(run):
    assert run(f"""
        import asyncio
        async def main():
            reader, writer = await asyncio.open_connection(*{ADDRESS})
            await asyncio.sleep(10)
            writer.write(b"ping\\n")
            say(await asyncio.wait_for(reader.readline(), 3))
        asyncio.run(main())
    """) == ["12 b'ping\\n'"]


def test_datagrams_keep_their_bounds_and_joining_a_group_subscribes(run):
    assert run(
        """
        feed = socket.socket(type=socket.SOCK_DGRAM)
        feed.bind(("", 7001))
        feed.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, bytes(8))
        feed.sendto(b"two", ("exchange.invalid", 1))
        poll = select.poll()
        poll.register(feed, select.POLLIN)
        say(len(poll.poll()), feed.recv(99), feed.recvfrom(99))
        """,
        venue="masterclass",
    ) == ["2 1 b'TYPE=SUBSCRIPTION_REQUEST' (b'two', ('exchange.invalid', 1))"]


def test_a_seed_fixes_random_numbers_and_the_order_of_sets(run):
    text = "import random\nprint(random.random(), set('abcdefgh'))"
    assert run(text, seed=1) == run(text, seed=1) != run(text, seed=2)


def test_a_bot_has_its_own_modules_and_no_password(run, tmp_path, monkeypatch):
    monkeypatch.setenv("TICKCREW_PASSWORD", "correct-horse")
    (tmp_path / "services.py").write_text("whose = 'theirs'")
    text = "import os, services\nprint(services.whose, 'correct-horse' in str(os.environ))"
    assert run(text) == ["theirs False"]


def test_not_even_a_program_that_the_bot_starts_reaches_the_network(run):
    if subprocess.run(["sh", "-c", "unshare -rn true"], capture_output=True).returncode:
        pytest.skip("this machine gives no network namespace")
    with socket.create_server(("127.0.0.2", 0)) as ours:
        dial = ["bash", "-c", f"echo >/dev/tcp/127.0.0.2/{ours.getsockname()[1]}"]
        assert subprocess.run(dial).returncode == 0
        assert run(f"import subprocess\nprint(subprocess.run({dial}).returncode)") == ["1"]


def test_a_bot_that_is_still_running_at_the_end_gets_to_close_its_files(tmp_path):
    kept = tmp_path / "kept.txt"
    text = f"import time\nlog = open({str(kept)!r}, 'w')\nlog.write('all')\ntime.sleep(1e99)"
    (tmp_path / "bot.py").write_text(text)
    assert Echo(tmp_path / "bot.py").how is None and kept.read_text() == "all"


def test_an_endless_loop_is_refused_and_leaves_no_process(tmp_path, monkeypatch):
    monkeypatch.setattr(stepped, "PATIENCE_S", 0.2)
    (tmp_path / "bot.py").write_text("while True: pass")
    children = f"/proc/self/task/{os.getpid()}/children"
    with open(children) as before, pytest.raises(UserError, match="look for an endless loop"):
        found = before.read()
        Echo(tmp_path / "bot.py")
    with open(children) as after:
        assert after.read() == found


@pytest.mark.parametrize("path", [files.SAMPLE, files.OLD])
def test_a_bots_own_books_equal_the_exchanges(path, monkeypatch, capfd):
    opened, real = [], game._open
    monkeypatch.setattr(game, "_open", lambda *given: opened.append(real(*given)) or opened[0])
    scores = game.play(game.Game(EtcConfig(round_s=8), [Settings(bot=(str(path),))], number=1))
    team = opened[0].results[-1].teams["TICKCREW"]
    theirs = {symbol: n for symbol, n in (team.positions | {"USD": team.cash}).items() if n}
    assert json.loads(capfd.readouterr().err.rpartition("holding")[2]) == theirs
    assert team.fills > 5 and set(scores["TICKCREW"].by_strategy) == {path.stem}
