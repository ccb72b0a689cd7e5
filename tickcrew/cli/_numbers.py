"""Numbers on the command line."""

import argparse
import contextlib
import math
from collections.abc import Callable


def port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65_536):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def within(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def read(text: str) -> float:
        with contextlib.suppress(ValueError):
            if low <= (value := kind(text)) <= high:
                return value  # type: ignore[no-any-return]
        number = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {number} from {low:,} to {high:,}")

    return read
