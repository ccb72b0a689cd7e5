"""Finds the place in a user's own code that an error or a warning is about."""

import os
import sys
import traceback
from types import FrameType

MAX_LINE_CHARS = 500
MAX_FRAMES = 8
"""Of a deeper stack, such as a recursion's, the two ends tell the story."""

Place = tuple[str, int]
"""A file and a line."""

_SERVICES = os.path.dirname(os.path.dirname(__file__)) + os.sep
_BUILT_INS = os.path.join(os.path.dirname(__file__), "builtin") + os.sep
_PYTHON = os.path.dirname(os.__file__) + os.sep


def is_built_in(filename: str) -> bool:
    return filename.startswith(_BUILT_INS)


def _is_ours(filename: str) -> bool:
    return filename.startswith(_SERVICES) and not is_built_in(filename)


def is_library(filename: str) -> bool:
    return filename.startswith((_PYTHON, "<frozen ")) or "-packages" + os.sep in filename


def caller(frame: FrameType | None = None) -> FrameType:
    """The innermost frame of a strategy's code, at or above `frame`."""
    at = frame or sys._getframe(1)
    while at.f_back and not is_built_in(name := at.f_code.co_filename):
        if not (_is_ours(name) or is_library(name)):
            break
        at = at.f_back
    return at


def place_of(frame: FrameType | None = None) -> Place:
    at = caller(frame)
    return at.f_code.co_filename, at.f_lineno


def printable(text: str, most_chars: int) -> str:
    """Cut to size, and without the lone surrogates that no encoder takes."""
    cut = text if len(text) <= most_chars else text[: most_chars - 3] + "..."
    return cut.encode(errors="replace").decode()


def _frames(error: BaseException) -> list[traceback.FrameSummary]:
    theirs = [f for f in traceback.extract_tb(error.__traceback__) if not _is_ours(f.filename)]
    return [f for f in theirs if not is_library(f.filename)] or theirs[:1]


def summary(error: BaseException) -> str:
    try:
        text = error.msg if isinstance(error, SyntaxError) else str(error)
    except Exception:  # a user's own __str__
        text = ""
    return f"{type(error).__name__}: {' '.join(str(text).split())}"[:MAX_LINE_CHARS]


def blame(error: BaseException) -> str:
    """An error on one line: the last place in the strategy's file, and in a module beside it."""
    places = [(f.filename, f.lineno) for f in _frames(error)]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
    own = [place for place in places if place[0] == places[0][0]]
    ends = dict.fromkeys(own[-1:] + places[-1:])
    text = "".join(f"{file}:{line}: " for file, line in ends)
    if len(ends) > 1:  # the folder is named once
        text = text.replace(f" {os.path.dirname(places[0][0])}{os.sep}", " ")
    return printable(text + summary(error), MAX_LINE_CHARS)


def user_traceback(error: BaseException) -> str:
    """Python's own form, with the user's frames alone."""
    frames, half = _frames(error), MAX_FRAMES // 2
    lines = traceback.format_list(frames[:MAX_FRAMES])
    if len(frames) > MAX_FRAMES:
        between = f"  [{len(frames) - MAX_FRAMES} more calls]\n"
        lines = [*lines[:half], between, *traceback.format_list(frames[-half:])]
    return f"Traceback (most recent call last):\n{''.join(lines)}{summary(error)}"
