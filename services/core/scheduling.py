"""Who gets a core first: the gateway, then those that an order waits for, then the rest.

Nothing here needs a privilege. Among tasks that have not had more than their share, Linux 6.12 and
later run the one with the shortest time slice; older kernels go by the niceness alone.
"""

import contextlib
import ctypes
import os
import struct
import threading
from typing import NamedTuple

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}


class Priority(NamedTuple):
    niceness: int
    slice_us: int
    batch: bool = False
    """On waking, it takes no core from a task that is running."""


FIRST = Priority(0, 100)
PRIORITIES = {
    "gateway": FIRST,
    "risk": Priority(7, 400),
    "strategy": Priority(9, 1_000),
    "pricer": Priority(12, 3_000),
    "recorder": Priority(14, 6_000, batch=True),
}
BELOW_EVERY_SERVICE = max(each.niceness for each in PRIORITIES.values()) + 1
ON_AN_ORDERS_WAY = ("gateway", "strategy", "risk")
BUS = Priority(5, 200)
"""For their ZeroMQ threads, so that a frame moves on while its sender is still tidying up."""


def set_priority(priority: Priority, thread: int = 0) -> None:
    """For one thread, and those that it starts. A person's own `nice` or `chrt` is not undone."""
    if not hasattr(os, "sched_getscheduler") or os.sched_getscheduler(thread):
        return
    policy = os.SCHED_BATCH if priority.batch else os.SCHED_OTHER
    niceness = max(priority.niceness, os.getpriority(os.PRIO_PROCESS, thread))
    os.setpriority(os.PRIO_PROCESS, thread, niceness)
    if call := _SCHED_SETATTR.get(os.uname().machine):
        # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
        fields = (48, policy, 0, niceness, 0, priority.slice_us * 1_000, 0, 0)
        ctypes.CDLL(None).syscall(call, thread, struct.pack("IIQiIQQQ", *fields), 0)


def set_service_priority(service: str) -> None:
    """Call it once the service's sockets are open, and so ZeroMQ's threads exist."""
    main = threading.get_native_id()
    for thread in map(int, os.listdir("/proc/self/task")):
        carries_bus = service in ON_AN_ORDERS_WAY and thread != main
        with contextlib.suppress(OSError):
            set_priority(BUS if carries_bus else PRIORITIES[service], thread)


def ask_for_short_slices() -> None:
    set_priority(FIRST)


def give_way_to_the_bot(niceness: int = BELOW_EVERY_SERVICE) -> None:
    """For a command that may run on the same cores while the bot trades."""
    os.nice(max(0, niceness - os.nice(0)))
