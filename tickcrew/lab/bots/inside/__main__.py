"""`python -m ...inside FROM_FD TO_FD tcp|udp SEED FILE.py [ARGUMENT...]`"""

import contextlib
import ctypes
import io
import os
import random
import sys
from pathlib import Path

from services.strategy.bots.redirect import resolve_to_loopback, run_file
from tickcrew.lab.bots.inside import clock
from tickcrew.lab.bots.inside.sockets import stand_in_for_sockets
from tickcrew.lab.bots.inside.turns import Turns

_NEW_USERS, _NEW_NETWORK = 0x10000000, 0x40000000  # CLONE_NEWUSER and CLONE_NEWNET
MAX_PRINTED_BYTES = 64 * 1024
"""In one turn. The last are kept, since a traceback comes last."""


class _Printed(io.RawIOBase):
    def __init__(self) -> None:
        self._held = bytearray()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._held += data
        del self._held[:-MAX_PRINTED_BYTES]
        return len(data)

    def lines(self) -> bytes:
        """The whole lines since the last call."""
        end = self._held.rfind(b"\n") + 1
        whole = bytes(self._held[:end])
        del self._held[:end]
        return whole


def _leave_the_network() -> None:
    """Where Linux allows it. This holds for programs and compiled libraries that the bot runs."""
    with contextlib.suppress(AttributeError, OSError):
        unshare, user, group = ctypes.CDLL(None).unshare, os.geteuid(), os.getegid()
        if unshare(_NEW_NETWORK) != 0 and unshare(_NEW_USERS | _NEW_NETWORK) == 0:
            Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/gid_map").write_text(f"{group} {group} 1")


def main() -> int:
    from_fd, to_fd, transport, seed, *argv = sys.argv[1:]
    _leave_the_network()
    printed = _Printed()
    sys.stdout = sys.stderr = io.TextIOWrapper(printed, "utf-8", "replace", write_through=True)
    for fd in (from_fd, to_fd):
        os.set_inheritable(int(fd), False)
    turns = Turns(os.fdopen(int(from_fd), "rb"), os.fdopen(int(to_fd), "wb"), printed.lines)
    random.seed(int(seed))
    resolve_to_loopback()
    clock.stand_in_for_time(turns)
    threads = clock.stand_in_for_threads(turns)
    stand_in_for_sockets(turns, streams=transport == "tcp")
    status = run_file(argv)
    clock.wait_for_threads(threads)
    printed.write(b"\n")
    turns.end(status)
    return status


sys.exit(main())
