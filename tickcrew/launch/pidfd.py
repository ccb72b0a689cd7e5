"""A file descriptor that becomes readable the moment that a process ends."""

import ctypes

_PIDFD_OPEN = 434
"""On every architecture but Alpha and MIPS. Called by number, because Pythons that were built for
old kernels, as conda-forge's are, have no `os.pidfd_open`."""
_syscall = ctypes.CDLL(None).syscall


def open_pidfd(pid: int) -> int | None:
    """None if the process is gone, the kernel is older than 5.3, or a container forbids it."""
    descriptor: int = _syscall(*map(ctypes.c_long, (_PIDFD_OPEN, pid, 0)))
    return None if descriptor < 0 else descriptor
