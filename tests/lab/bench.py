"""Strategy files whose behaviour the lab's tests know, and a quick way to run a command."""

import json
import sys

import pytest

from tickcrew.cli import main

QUOTER = """\
from tickcrew import BUY, SELL, Param, Strategy


class Quoter(Strategy):
    edge = Param(1, 1, 40)

    def on_timer(self):
        self.quote("WFC", BUY, (self.fair("WFC") or 0) - self.edge, 50)
        self.quote("WFC", SELL, (self.fair("WFC") or 1e6) + self.edge, 50)
"""

BUSY = """\
from tickcrew import BUY, SELL, Param, Strategy


class Busy(Strategy):
    edge = Param(3.0, 0.0, 20.0)

    def __init__(self):
        self.ticks = 0

    def on_fair(self, symbol, fair):
        if symbol in ("GS", "MS"):
            self.quote(symbol, BUY, fair - self.edge, 1 + self.ticks % 5)
            self.quote(symbol, SELL, fair + self.edge, 3)

    def on_timer(self):
        self.ticks += 1
        if self.position("VALBZ") > 0:
            self.convert("VALE", BUY, 1)
        elif self.position("VALE") < 3 and (ask := self.book("VALBZ").ask):
            self.take("VALBZ", BUY, ask, 1)
"""

FOLLOWER = """\
from tickcrew import BUY, SELL, Strategy, When


class Follower(Strategy):
    def on_book(self, book):
        if book.mid:
            leader = next(s for s in self.instruments if s != book.symbol)
            room = self.limit(book.symbol)
            self.arm(When.trade(leader, BUY, 300), book.symbol, BUY, book.ask, room)
            self.arm(When.trade(leader, SELL, 300), book.symbol, SELL, book.bid, room)
"""

IDLE = "from tickcrew import Strategy\n\n\nclass Idle(Strategy):\n    pass\n"


class Lab:
    """A folder with those files in it, as the working directory."""

    def __init__(self, folder, monkeypatch, capfd):
        self.folder, self._monkeypatch, self._capfd = folder, monkeypatch, capfd
        for name, text in {"quoter": QUOTER, "busy": BUSY, "follower": FOLLOWER}.items():
            self.write(f"{name}.py", text)
        self.write("idle.py", IDLE)
        monkeypatch.chdir(folder)

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def run(self, command):
        self._monkeypatch.setattr(sys, "argv", ["tickcrew", *command.split()])
        return main(), *self._capfd.readouterr()

    def json(self, command, expect=0):
        code, out, err = self.run(f"{command} --json")
        assert code == expect, out + err
        return json.loads(out)

    def refusal(self, command):
        code, out, err = self.run(command)
        assert (code, out, err.count("\n")) == (2, "", 1), err
        return err


@pytest.fixture(name="lab")
def lab_fixture(tmp_path, monkeypatch, capfd):
    return Lab(tmp_path, monkeypatch, capfd)
