import pytest

from services.core.errors import UserError
from services.core.settings import Settings
from services.strategy.bots import spec
from services.strategy.loading import loader
from tests.bots import files

RAN = "open('ran', 'w')\n"
STRATEGY = "from tickcrew import Strategy\nclass Mine(Strategy): pass\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("text", "beside", "is_bot"),
    [
        ("import socket", "", True),
        ("def main():\n    from socket import create_connection", "", True),
        ("import asyncio\nclass Strategy: pass\nclass Mine(Strategy): pass", "", True),
        ("from beside import connect", "import socket", True),
        ("import socket\nfrom tickcrew import BUY", "", True),
        (f"import socket\n{STRATEGY}", "", False),
        ("import socket, beside\nclass Leaf(beside.Mine): pass", STRATEGY, False),
        ("# import socket\nprint('import socket')", "", False),
    ],
)
def test_a_bot_is_told_from_a_strategy_without_running_it(folder, text, beside, is_bot):
    (folder / "mine.py").write_text(f"{RAN}{text}\n")
    (folder / "beside.py").write_text(f"{RAN}{beside}\n")
    assert spec.is_bot("mine.py") == is_bot
    if is_bot:
        with pytest.raises(UserError, match=r"with --bot mine\.py"):
            loader.load(Settings(strategy=("mine.py",)))
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_bot_is_recognised_however_it_was_saved(folder, encoding):
    cookie = "# coding: latin-1\r\n" * (encoding == "latin-1")
    (folder / "my bot.py").write_bytes(f"{cookie}import socket  # é\r\n".encode(encoding))
    assert spec.is_bot("my bot.py")
    spec.check(Settings(bot=("my bot.py",)))


def test_bots_are_named_after_their_files_and_programs():
    commands = (
        "java -jar build/Maker.jar {port}",
        "env A=1 ./bot --port={port}",
        "cargo run {port}",
    )
    named = spec.specs(Settings(bot=("a/bot.py", "b/bot.py --fast", *commands), bot_port=0))
    assert [one.name for one in named] == ["bot", "bot-2", "Maker", "bot-3", "bot-4", "by-hand"]


def test_a_bare_file_gets_the_address_unless_it_has_arguments_of_its_own(folder):
    (folder / "own.py").write_text(
        "import argparse, socket\nargparse.ArgumentParser().parse_args()"
    )
    assert spec.parse(str(files.SAMPLE)).argv(7, 8)[1:] == ["--specific-address", "127.0.0.1:7"]
    assert spec.parse("own.py").argv(7, 8)[1:] == []
    assert spec.parse("own.py --test slower").argv(7, 8)[1:] == ["--test", "slower"]
    assert spec.parse("./x '{port} {a}' {feed_port}").argv(7, 8) == ["./x", "7 {a}", "8"]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("python3 mine.py --production", "put {port} where .*, or give the bare file, mine.py"),
        ("./mine 'open {port}", "check its quotes"),
        ("", "is empty"),
        ("no-such-program {port}", "cannot run no-such-program"),
        ("./notes.txt {port}", r"chmod \+x"),
        ("gone.py", "cannot read"),
        ("broken.py", r"broken\.py:2: SyntaxError"),
        ("strategy.py", r"run it with --strategy strategy\.py"),
    ],
)
def test_what_cannot_run_is_refused_with_the_cure(folder, text, told):
    (folder / "broken.py").write_text("import socket\nprint 'hello'\n")
    (folder / "strategy.py").write_text(STRATEGY)
    (folder / "notes.txt").write_text("")
    with pytest.raises(UserError, match=told):
        spec.check(Settings(bot=(text,)))
