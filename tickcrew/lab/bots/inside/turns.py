"""The bot's side of the simulated clock.

The lab and the bot take turns, over two pipes. The bot runs until all of its threads wait, and then
says what it has sent and printed, and when it wants to be woken. The lab answers, once that time or
some data has come, with the time and the data. So the bot's thinking takes no simulated time, and
nothing depends on how fast the machine is. Its threads are real, but only one runs at a time, and
they change over only where one waits.
"""

import _thread
import contextlib
import marshal
import os
from collections import deque
from collections.abc import Callable
from typing import Any, BinaryIO

NEVER = 2**63 - 1
SHORTEST_WAIT_NS = 200_000
"""About what a real sleep takes at least. It also bounds the turns in a round."""
FREE_CALLS = 1000
"""Calls that do not wait, such as a look at the clock, before time moves on all the same."""
POLL_COST = 50
"""A look at an empty socket, in such calls."""
FIRST_SPIN_NS, LONGEST_SPIN_NS = 1_000_000, 20_000_000
HEADER_BYTES = 4
_real_lock = _thread.allocate_lock

Traffic = list[tuple[int, bytes | None]]
"""By the number of the bot's socket; None closes it."""


def write(pipe: BinaryIO, message: Any) -> None:
    data = marshal.dumps(message)
    pipe.write(len(data).to_bytes(HEADER_BYTES) + data)
    pipe.flush()


def read(pipe: BinaryIO) -> Any:
    """Raises EOFError once the other side has gone."""
    return marshal.loads(pipe.read(int.from_bytes(pipe.read(HEADER_BYTES))))


def _never() -> bool:
    return False


class Task:
    """One thread. It runs while it holds the turn, and otherwise waits at its gate."""

    def __init__(self) -> None:
        self.gate = _real_lock()
        self.gate.acquire()
        self.ready: Callable[[], object] = _never
        self.due_ns = 0
        self.listening = False


class Turns:
    def __init__(self, from_lab: BinaryIO, to_lab: BinaryIO, printed: Callable[[], bytes]) -> None:
        self.sent: Traffic = []
        self.inboxes: dict[int, Callable[[bytes | None], None]] = {}
        self.now_ns: int = read(from_lab)[0]
        self._from_lab = from_lab
        self._to_lab = to_lab
        self._printed = printed
        self._tasks = deque([Task()])
        """The first has the turn."""
        self._arrivals = self._calls = 0
        self._spin_ns = FIRST_SPIN_NS
        self._interrupted = False

    def wait(self, ready: Callable[[], object], seconds: float | None, listening: bool) -> bool:
        """Until `ready`, or for that long. `listening`: whether data may be what it waits for."""
        if ready():
            return True
        if seconds is not None and seconds <= 0:
            self.spin(POLL_COST)
        else:
            self._calls, self._spin_ns = 0, FIRST_SPIN_NS
            forever = seconds is None or seconds * 1e9 > NEVER
            wait_ns = NEVER if forever else max(SHORTEST_WAIT_NS, round((seconds or 0) * 1e9))
            self._pass(ready, wait_ns, listening)
        return bool(ready())

    def sleep(self, seconds: float) -> None:
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        self.wait(_never, seconds, listening=False)

    def spin(self, calls: int = 1) -> None:
        """A bot that loops without waiting would otherwise hold the clock still for ever."""
        self._calls += calls
        if self._calls >= FREE_CALLS:
            wait_ns, self._spin_ns = self._spin_ns, min(2 * self._spin_ns, LONGEST_SPIN_NS)
            arrivals, self._calls = self._arrivals, 0
            self._pass(lambda: self._arrivals != arrivals, wait_ns, listening=True)

    def add_task(self) -> Task:
        self._tasks.append(task := Task())
        return task

    def end_task(self) -> None:
        self._tasks.popleft()
        self._tasks.rotate(1)
        self._next().gate.release()

    def _pass(self, ready: Callable[[], object], wait_ns: int, listening: bool) -> None:
        task = self._tasks[0]
        task.ready, task.listening = ready, listening
        task.due_ns = min(NEVER, self.now_ns + wait_ns)
        if (following := self._next()) is not task:
            following.gate.release()
            task.gate.acquire()

    def _next(self) -> Task:
        tasks = self._tasks
        while True:
            for _ in range(len(tasks)):
                tasks.rotate(-1)
                if tasks[0].due_ns <= self.now_ns or tasks[0].ready():
                    return tasks[0]
            self._give_way()

    def end(self, status: int) -> None:
        with contextlib.suppress(OSError), self._to_lab:
            self._report(status)

    def _report(self, status: int | None) -> None:
        due_ns = min(task.due_ns for task in self._tasks)
        listening = any(task.listening for task in self._tasks)
        sent, self.sent = self.sent, []
        write(self._to_lab, (sent, self._printed(), due_ns, listening, status))

    def _give_way(self) -> None:
        try:
            self._report(None)
            self.now_ns, arrived = read(self._from_lab)
        except (EOFError, OSError, ValueError):
            if self._interrupted or len(self._tasks) > 1:
                os._exit(0)
            self._interrupted = True
            raise KeyboardInterrupt from None  # so that it can close its files
        for number, data in arrived:
            self._arrivals += 1
            if inbox := self.inboxes.get(number):
                inbox(data)
