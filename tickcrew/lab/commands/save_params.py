"""Puts parameters into a settings file, and leaves every other line of it as it was."""

import os
import re
import shutil
import tomllib
from collections.abc import Mapping
from pathlib import Path

from services.core.errors import UserError

Params = Mapping[str, Mapping[str, float]]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'


def _any_spelling(name: str) -> str:
    return rf"""\s*["']?{re.escape(name)}["']?\s*"""


def _with_table(text: str, strategy: str, values: Mapping[str, float]) -> str:
    heading = rf"(?m)^[ \t]*\[{_any_spelling('params')}\.{_any_spelling(strategy)}\].*\n"
    if not (found := re.search(heading, text)):
        return _with_table(f"{text}{text and chr(10)}[params.{_key(strategy)}]\n", strategy, values)
    following = re.compile(r"(?m)^[ \t]*\[|\Z").search(text, found.end())
    assert following
    table, new = text[found.end() : following.start()], ""
    for name, value in values.items():
        line = rf"(?m)^({_any_spelling(name)}=[ \t]*)[^\s#]+"
        table, replaced = re.subn(line, rf"\g<1>{value!r}", table)
        new += "" if replaced else f"{_key(name)} = {value!r}\n"
    return text[: found.end()] + new + table + text[following.start() :]


def with_params(text: str, params: Params, path: Path) -> str:
    """The text is edited to keep its comments, and then parsed to prove that nothing else moved."""
    try:
        expected = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}; give another --output") from None
    text += "\n" if text and not text.endswith("\n") else ""
    try:
        for strategy, values in params.items():
            text = _with_table(text, strategy, values)
            expected.setdefault("params", {}).setdefault(strategy, {}).update(values)
        if tomllib.loads(text) == expected:
            return text
    except (tomllib.TOMLDecodeError, AttributeError):
        pass
    raise UserError(f"cannot edit the params in {path}; write each as a [params.NAME] table")


def write_whole(path: Path, text: str) -> None:
    """The old text or the new is there, whenever we are stopped."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
