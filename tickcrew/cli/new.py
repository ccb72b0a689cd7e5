"""`tickcrew new NAME`: a working strategy, its settings and a test, in the working directory."""

import argparse
import contextlib
import keyword
import os
import re
import sys
from importlib.machinery import PathFinder
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import get_args

import tickcrew
from services.core.errors import UserError
from services.core.settings import Venue
from services.strategy.builtin import BUILT_IN

_TAKEN = {"default", "risk", "tickcrew", "services", "pytest", "conftest", "pyproject", *BUILT_IN}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="such as my-idea")
    parser.add_argument("--venue", choices=get_args(Venue), default="etc", help="default etc")


def _check(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII):
        raise UserError(
            f"{name[:60]!r} cannot name a strategy; "
            "use a letter, then up to 39 letters, digits, - or _, as in my-idea"
        )
    # Under pytest, a file in the working directory hides any module of the same name.
    elsewhere = [entry for entry in sys.path if Path(entry).absolute() != Path.cwd()]
    if name in _TAKEN or name in sys.stdlib_module_names or PathFinder.find_spec(name, elsewhere):
        raise UserError(f"tickcrew or Python already uses the name {name}; try my-{name}")


def _class_name(name: str) -> str:
    kind = "".join(word[:1].upper() + word[1:] for word in re.split("[-_]", name))
    return f"My{kind}" if keyword.iskeyword(kind) or kind in tickcrew.__all__ else kind


def _write_all(texts: dict[Path, str]) -> None:
    """All of the files or none, and never over another."""
    for path in texts:
        if os.path.lexists(path):
            raise UserError(f"{path} already exists; choose another name, or move it away")
    with contextlib.ExitStack() as undo:
        for path, text in texts.items():
            try:
                with path.open("x", encoding="utf-8") as file:
                    undo.callback(path.unlink)
                    file.write(text)
            except OSError as error:
                cure = "work in a folder of your own, with free space"
                raise UserError(f"cannot write {path} ({error.strerror}); {cure}") from None
        undo.pop_all()


def run(args: argparse.Namespace) -> int:
    name = args.name.removesuffix(".py")
    _check(name)
    # At Optiver, luck outweighs the forecast's edge for the first few minutes.
    game, seconds = ("etc", 20) if args.venue == "etc" else ("optiver", 900)
    words = {"name": name, "kind": _class_name(name), "venue": args.venue, "seconds": seconds}
    test = f"test_{name.replace('-', '_')}.py"
    sources = {f"{name}.py": f"{game}.py", f"{name}.toml": f"{game}.toml", test: "test.py"}
    templates = files("tickcrew.cli") / "templates"
    _write_all(
        {
            Path(path): Template((templates / f"{source}.txt").read_text()).substitute(words)
            for path, source in sources.items()
        }
    )
    steps = {
        f"tickcrew backtest --config {name}.toml": "what it earns in simulated rounds",
        f"tickcrew up --config {name}.toml --watch": "trade it; saving the file reloads it",
        f"tickcrew set {name}.edge 2": "change a parameter while it trades",
        f"pytest {test}": "run its test",
    }
    print(f"Wrote {name}.py, {name}.toml and {test}. Next:\n")
    for command, purpose in steps.items():
        print(f"  {command:<{max(map(len, steps))}}  # {purpose}")
    return 0
