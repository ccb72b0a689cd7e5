"""Stand-ins for the clock, for sleeps and for threads."""

import _thread
import datetime
import gc
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from tickcrew.lab.bots.inside.turns import Turns

UPTIME_NS = 1000 * 10**9
"""The monotonic clock's start. Far from 0, as on a real machine; bots take 0 for long ago."""


def stand_in_for_time(turns: Turns) -> None:
    boot_ns = turns.now_ns - UPTIME_NS

    def time_ns() -> int:
        turns.spin()
        return turns.now_ns

    def now_s() -> float:
        return time_ns() / 1e9

    def by_default_now(real: Callable[[float], Any]) -> Callable[..., Any]:
        return lambda seconds=None: real(now_s() if seconds is None else seconds)

    names, strftime = vars(time), time.strftime
    names.update({name: by_default_now(names[name]) for name in ("localtime", "gmtime", "ctime")})
    names.update(time=now_s, time_ns=time_ns, sleep=turns.sleep)
    names["strftime"] = lambda form, when=None: strftime(form, when or time.localtime())
    for name in ("monotonic", "perf_counter"):
        names[name] = lambda: (time_ns() - boot_ns) / 1e9
        names[f"{name}_ns"] = lambda: time_ns() - boot_ns
    # The class is changed in place, as a subclass in its stead would break numpy and pandas.
    (methods,) = gc.get_referents(vars(datetime.datetime))
    methods["now"] = classmethod(lambda kind, tz=None: kind.fromtimestamp(now_s(), tz))
    methods["utcnow"] = classmethod(lambda kind: kind.now(datetime.UTC).replace(tzinfo=None))
    methods["today"] = classmethod(lambda kind: kind.now())


def stand_in_for_threads(turns: Turns) -> list[threading.Thread]:
    """Returns the list of those alive. Events, conditions and queues are all built on the lock."""

    class Lock:
        def __init__(self) -> None:
            self._held = False

        def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
            seconds = 0 if not blocking else None if timeout < 0 else timeout
            # A condition tries its own lock to see that it is held, which is no spinning.
            if self._held and not (blocking and turns.wait(self._is_free, seconds, False)):
                return False
            self._held = True
            return True

        def _is_free(self) -> bool:
            return not self._held

        def release(self, *_: object) -> None:
            if not self._held:
                raise RuntimeError("release unlocked lock")
            self._held = False

        def locked(self) -> bool:
            return self._held

        def _at_fork_reinit(self) -> None:
            self._held = False

        __enter__, __exit__ = acquire, release

    alive: list[threading.Thread] = []
    names = vars(threading)

    def start(thread: threading.Thread) -> None:
        def live() -> None:
            task.gate.acquire()
            vars(thread)["_ident"] = _thread.get_ident()
            names["_active"][thread.ident] = thread
            try:
                thread.run()
            except BaseException:
                threading.excepthook(names["ExceptHookArgs"]([*sys.exc_info(), thread]))
            finally:
                del names["_active"][thread.ident]
                alive.remove(thread)
                turns.end_task()

        if vars(thread)["_started"].is_set():
            raise RuntimeError("threads can only be started once")
        vars(thread)["_started"].set()
        alive.append(thread)
        task = turns.add_task()
        _thread.start_new_thread(live, ())

    def is_alive(thread: threading.Thread) -> bool:
        return thread in alive or thread is threading.main_thread()

    def join(thread: threading.Thread, timeout: float | None = None) -> None:
        turns.wait(lambda: thread not in alive, timeout, False)

    names.update(Lock=Lock, _allocate_lock=Lock, RLock=names["_PyRLock"], _time=time.monotonic)
    for method in (start, is_alive, join):
        setattr(threading.Thread, method.__name__, method)
    vars(queue).update(SimpleQueue=vars(queue)["_PySimpleQueue"], time=time.monotonic)
    return alive


def wait_for_threads(alive: list[threading.Thread]) -> None:
    """As the interpreter does before it exits."""
    for finish in reversed(vars(threading)["_threading_atexits"]):
        finish()
    while thread := next((one for one in alive if not one.daemon), None):
        thread.join()
