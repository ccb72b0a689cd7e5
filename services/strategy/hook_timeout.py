"""Breaks into strategy code that does not return.

A timer samples the actor's count of turns, so a turn itself costs no system call. Alarms are
counted, not timed: a process that was frozen gets one, and is not blamed.
"""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from services.core.actor import PULSE_NS, SECOND

HOOK_PATIENCE_S = 0.36
"""A hook that starts just before a pulse is then stopped well before the leases run out."""
IMPORT_PATIENCE_S = 10.0
"""Enough for pandas on a cold disk."""
SAMPLE_S = 0.03
CHECKS = 3
"""The fewest alarms that must find the same turn running."""
REST_S = PULSE_NS / SECOND + SAMPLE_S
"""Each pulse puts the next alarm off by this much, so a service that is well gets none."""
_OURS = (__package__, f"{__package__}.loading")


class HookTimeout(BaseException):
    """Not an Exception, so that a strategy's own `except Exception` does not swallow it."""


@contextlib.contextmanager
def guard(
    turns: Callable[[], int],
    patience_s: float,
    *,
    age_s: Callable[[], float] | None = None,
    on_slow: Callable[[FrameType | None], object] | None = None,
) -> Iterator[Callable[[], object]]:
    """Raise HookTimeout in the main thread once `turns` has stayed at one odd number for that long.

    Given `age_s`, the time since the present turn began, the alarms can rest: call the function
    that this gives at each pulse. `on_slow` hears of a turn that a live service would stop.
    """
    sample_s = min(SAMPLE_S, patience_s / CHECKS)
    last = seen = 0
    unseen_s = 0.0
    complaint = f"still running after {patience_s:g} s"

    def raise_again(frame: FrameType, event: str, argument: object) -> Any:
        if event == "line":
            raise HookTimeout(complaint)
        return raise_again

    def rest() -> tuple[float, float]:
        return signal.setitimer(signal.ITIMER_REAL, REST_S if age_s else sample_s, sample_s)

    def check(signum: int, frame: FrameType | None) -> None:
        nonlocal last, seen, unseen_s
        turn = turns()
        seen, last = seen + 1 if turn == last else 1, turn
        if not turn % 2:
            if age_s:
                rest()
            return
        if seen == 1:
            unseen_s = min(age_s(), REST_S) if age_s else 0.0
        if on_slow and seen == round(HOOK_PATIENCE_S / sample_s) + 1:
            on_slow(frame)
        over_s = unseen_s + (seen - 1) * sample_s - patience_s
        if seen >= CHECKS and over_s >= 0:
            # A bare `except:` has swallowed the last one: raise again from within that handler.
            while over_s >= sample_s and frame and frame.f_globals.get("__package__") not in _OURS:
                sys.settrace(lambda *_: None)
                frame.f_trace, frame = raise_again, frame.f_back
            raise HookTimeout(complaint)

    handler = signal.signal(signal.SIGALRM, check)
    timer = rest()
    try:
        yield rest
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
