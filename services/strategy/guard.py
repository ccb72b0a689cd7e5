"""Breaks into strategy code that does not return."""

import contextlib
import signal
from collections.abc import Callable, Iterator

CHECKS = 3


class Stuck(BaseException):
    """Not an Exception, so that a strategy's own `except Exception` does not swallow it."""


@contextlib.contextmanager
def guard(turns: Callable[[], int], patience_s: float) -> Iterator[None]:
    """Raise Stuck in the main thread once `turns` has stayed at one odd number for that long.

    Alarms are counted, not timed: a process that was frozen gets one, and is not blamed.
    """
    last = seen = 0

    def check(signum: int, frame: object) -> None:
        nonlocal last, seen
        turn = turns()
        seen, last = seen + 1 if turn == last else 0, turn
        if turn % 2 and seen >= CHECKS:
            seen = 0
            raise Stuck(f"still running after {patience_s:g} s")

    handler = signal.signal(signal.SIGALRM, check)
    timer = signal.setitimer(signal.ITIMER_REAL, patience_s / CHECKS, patience_s / CHECKS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
