"""Breaks into strategy code that does not return."""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

CHECKS = 3


class HookTimeout(BaseException):
    """Not an Exception, so that a strategy's own `except Exception` does not swallow it."""


@contextlib.contextmanager
def guard(turns: Callable[[], int], patience_s: float) -> Iterator[Callable[[bool], object]]:
    """Raise HookTimeout in the main thread once `turns` has stayed at one odd number for that long.

    Alarms are counted, not timed: a process that was frozen gets one, and is not blamed.
    It gives a switch for them, since they would wake an idle process.
    """
    last = seen = 0
    complaint = f"still running after {patience_s:g} s"

    def raise_again(frame: FrameType, event: str, argument: object) -> Any:
        if event == "line":
            raise HookTimeout(complaint)
        return raise_again

    def check(signum: int, frame: FrameType | None) -> None:
        nonlocal last, seen
        turn = turns()
        seen, last = seen + 1 if turn == last else 1, turn
        if turn % 2 and seen >= CHECKS:
            # A bare `except:` has swallowed the last one: raise again from within that handler.
            while seen > CHECKS and frame and frame.f_globals.get("__package__") != __package__:
                sys.settrace(lambda *_: None)
                frame.f_trace, frame = raise_again, frame.f_back
            raise HookTimeout(complaint)

    def switch(on: bool) -> tuple[float, float]:
        return signal.setitimer(signal.ITIMER_REAL, on * patience_s / CHECKS, patience_s / CHECKS)

    handler = signal.signal(signal.SIGALRM, check)
    timer = switch(True)
    try:
        yield switch
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
