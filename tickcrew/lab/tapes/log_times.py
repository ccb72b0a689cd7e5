"""Gives the messages of a log their times: the logger's own stamps, or else a steady pace."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

USUAL_PACE = 115.0
"""Books and trades a second, inferred from the real excerpts and from teams' counts of trades."""
DAY_S = 86_400
IN_ORDER = 0.98
"""Numbers that go back more often than this are something else than a time."""

_TIME_OF_DAY = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,9}))?(?!\d)")
_UNIX_TIME = re.compile(r"(?<![\d.])(\d{10})(?:\.(\d+)|((?:\d{3}){1,3}))?(?![\d.])")
_SECONDS = re.compile(r"(?<![\w.])\d{1,9}\.\d+(?:e-\d+)?(?![\d.])")


def _seconds(stamp: str) -> float | None:
    if found := _TIME_OF_DAY.search(stamp):
        return int(found[1]) * 3600 + int(found[2]) * 60 + float(f"{found[3]}.{found[4] or 0}")
    if found := _UNIX_TIME.search(stamp):
        return int(found[1]) % DAY_S + float(f"0.{found[2] or found[3] or 0}")
    return float(found[0]) if (found := _SECONDS.search(stamp)) else None


def stamped_times(stamps: Sequence[str]) -> list[float] | None:
    """Seconds from the first. None if most have no time, or the times are no clock's."""
    read = [_seconds(stamp) if stamp else None for stamp in stamps]
    known = [each for each in read if each is not None]
    forward = sum((after - before) % DAY_S < DAY_S / 2 for before, after in pairwise(known))
    if 2 * len(known) < len(read) or len(set(known)) < 2 or forward < IN_ORDER * (len(known) - 1):
        return None
    times, last, at_s = [], known[0], 0.0
    for each in read:
        if each is not None:
            # Midnight moves on. A clock that was set back, or a second log, adds no time.
            step_s = (each - last) % DAY_S
            at_s, last = at_s + (step_s if step_s < DAY_S / 2 else 0), each
        times.append(at_s)
    return _spread(times) if all(each.is_integer() for each in known) else times


def _spread(times: list[float]) -> list[float]:
    """Messages stamped with one whole second came all through it."""
    seconds = [(second, len(list(same))) for second, same in groupby(times)]
    return [second + n / count for second, count in seconds for n in range(count)]
