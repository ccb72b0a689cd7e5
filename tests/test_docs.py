"""The manual's commands are run as written, with flags added to keep them short and on loopback."""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from docs import generate
from services.core import config
from services.core.messages import Fill
from tests.bot import running, tickcrew, until
from tests.practice.hosted import hosted
from tickcrew.cli import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORTER = {
    "up": "--duration=1.5 --metrics-port=0",
    "doctor": "--metrics-port=0",
    "backtest": "--rounds=1",
    "match": "--rounds=2 --round-length=1 --jobs=1",
    "tune": "--trials=2 --rounds=1 --round-length=1 --jobs=1",
}
NEEDS_A_BOT = ("halt", "resume", "set", "position", "status", "restart", "reload")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(block):
    lines = (shlex.split(line, comments=True) for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == ["tickcrew"]]


SCRIPTS = [
    pytest.param(commands(block), id=f"{page.stem}-{number}")
    for page in PAGES
    for number, block in enumerate(blocks(page, "sh"))
    if commands(block)
]


def lay_out(folder, script):
    """The files that the manual takes for granted."""
    for name in ("mine", "old", "new", "edited"):
        shutil.copy(ROOT / "examples" / "quoter.py", folder / f"{name}.py")
    (folder / "bot.log").write_text("BOOK BOND BUY 999:2 SELL 1001:3\n" * 50)
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "password.txt").write_text("secret\n")
    rows = [(f"10:00:0{n}", *[("SP", "ESX"), ("ESX", "SP")][n % 2]) for n in range(8)]
    (folder / "trades.csv").write_text(
        "Timestamp,Traded Instrument,Traded Side,Traded Price,Traded Volume\n"
        + "".join(f"{at},{traded}-FUTURE,ASK,3000.25,10\n" for at, traded, _ in rows)
    )
    (folder / "market_data.csv").write_text(
        "Timestamp,Instrument,Bid Price,Bid Volume,Ask Price,Ask Volume\n"
        + "".join(f"{at},{other}-FUTURE,3000,500,3000.25,500\n" for at, _, other in rows)
    )
    if any(words[0] in ("report", "export", "replay") or ".tickcrew" in words for words in script):
        short = ("--rounds=1", "--round-length=2", "--strategy=mine.py")
        assert tickcrew("backtest", *short, "--record=.tickcrew", cwd=folder).returncode == 0
        shutil.copy(folder / ".tickcrew" / "recording.sqlite", folder / "day.sqlite")
    if any(words[:2] == ["fit", "watched"] for words in script):  # `up` is cut too short for one
        short = ("--rounds=1", "--round-length=2", "--max-position=0")
        assert tickcrew("backtest", *short, "--record=watched", cwd=folder).returncode == 0


def at_home(words, stack):
    """Point a command that names a contest's exchange at a practice exchange of our own."""
    if not {"--test", "--production", "--host"} & set(words):
        return words
    venue = words[words.index("--venue") + 1] if "--venue" in words else "etc"
    contest = ["etc"] if venue == "etc" else ["optiver", "--venue", venue, "--speed", 20]
    _, found = stack.enter_context(hosted(*contest))
    ports = found["ports"]
    where = ["--host=127.0.0.1", f"--port={ports.get('json') or ports['order']}"]
    where += [f"--feed-port={ports['feed']}"] if "feed" in ports else []
    return [{"GROUP": found["multicast"]}.get(word, word) for word in words] + where


@pytest.mark.parametrize("script", SCRIPTS)
def test_the_commands_in_the_manual_work(script, tmp_path):
    lay_out(tmp_path, script)
    with contextlib.ExitStack() as stack:
        bot = None
        if any(words[0] in NEEDS_A_BOT for words in script):
            venue = "hackdelft" if any(words[0] == "position" for words in script) else "etc"
            bot = stack.enter_context(running(tmp_path, f"--venue={venue}"))
            until(lambda: bot.metric("market_messages_total") > 1)
        for words in script:
            if words[0] == "top":
                continue  # it needs a terminal, and has its own tests
            if "--scheduler" in words:
                words = words[: words.index("--scheduler")]  # the lab's tests start a real one
            if words[0] == "replay" and "--round" in words:
                words[words.index("--round") + 1] = "1"
            if words[0] == "tune":
                (tmp_path / "tuned.trials.json").unlink(missing_ok=True)
            shorter = SHORTER.get(words[0], "").split()
            if words[0] == "backtest" and re.match(r"--|.*\.py", words[1]):
                shorter.append("--round-length=2")
            elif words[0] == "backtest":
                shorter = []
            words = [*at_home(words, stack), *shorter]
            result = bot.cli(*words) if bot else tickcrew(*words, cwd=tmp_path)
            assert result.returncode == 0, (words, result.stdout, result.stderr)


def test_the_manuals_bus_reader_gets_a_snapshot_and_then_fills(tmp_path):
    (code,) = blocks(ROOT / "docs" / "architecture.md", "python")
    code += "print(form)\nwhile (said := msgpack.unpackb(bus.recv())[6][0])[0] != 'Fill': pass\n"
    (tmp_path / ".tickcrew").symlink_to("run")
    with running(tmp_path):
        argv = [sys.executable, "-c", code + "print(len(said) - 1)"]
        said = subprocess.check_output(argv, cwd=tmp_path, text=True, timeout=60)
    assert said.split() == ["snapshot", str(len(Fill.__struct_fields__))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_settings_and_commands_exist(page, tmp_path):
    text = page.read_text()
    assert generate.current(text) == text, "run `make docs`"
    assert set(re.findall(r"`tickcrew ([a-z]+)", text)) <= COMMANDS.keys()
    for target, anchor in re.findall(r"\]\(([^):#]*)(?:#([\w-]+))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    for block in blocks(page, "toml"):
        (tmp_path / "tickcrew.toml").write_text(block)
        config.load(tmp_path / "tickcrew.toml", {})
