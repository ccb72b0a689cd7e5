"""Asks the kernel to run a process the moment that it wakes."""

import ctypes
import os
import struct

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
_SHORTEST_SLICE_NS = 100_000


def ask_for_short_slices() -> None:
    """From Linux 6.12, a task with a short time slice goes before those with the usual one.

    It gets no more processor time in all, so this needs no privilege. Older kernels ignore it.
    """
    if not hasattr(os, "sched_getscheduler"):  # macOS
        return
    if (call := _SCHED_SETATTR.get(os.uname().machine)) and not os.sched_getscheduler(0):
        # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
        fields = (48, os.SCHED_OTHER, 0, os.nice(0), 0, _SHORTEST_SLICE_NS, 0, 0)
        ctypes.CDLL(None).syscall(call, 0, struct.pack("IIQiIQQQ", *fields), 0)
