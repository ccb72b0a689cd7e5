"""The run directory: one bot's sockets, locks, clock, logs, journals and recording."""

import contextlib
import fcntl
import os
import stat
import struct
import sys
from pathlib import Path

import msgspec

from services.core import clock
from services.core.errors import UserError

_MAX_SOCKET_PATH = 90  # the kernel takes 107 bytes, and supervisord appends its pid for a moment
_FULL_BELOW_BYTES = 2**20
"""Some file systems refuse writes while they still show a few free blocks."""
_MAX_LOCK_INFO_BYTES = 2**20
"""Far more than a command line and the settings."""
_FLOCK = struct.Struct("hhqqi4x")


class LockInfo(msgspec.Struct):
    """What the holder of a lock says about itself."""

    starts: int = 0
    bus: str = "ipc"
    argv: tuple[str, ...] = ()
    cwd: str = ""
    version: int = 1
    settings: dict[str, object] = {}
    """Those that it runs with, so that `tickcrew reload` can tell what has changed."""


class RunDir:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        self.recording = self.path / "recording.sqlite"
        self.logs = self.path / "logs"
        self._fd: int | None = None

    def create(self) -> None:
        """Make the directory, private to this user."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = self.path.stat()
            if found.st_uid != os.geteuid() or found.st_mode & stat.S_ISVTX:
                raise PermissionError(0, "it is shared with other users")
            self.path.chmod(0o700)
        except OSError as error:
            raise UserError(
                f"cannot use {self.path} as the run directory ({error.strerror}); "
                "give --run-dir a folder of your own"
            ) from None

    def ring(self, service: str) -> Path:
        return self.path / "rings" / service

    def disk_trouble(self) -> str:
        """The services can only say this in their logs, which are on the same disk."""
        disk = os.statvfs(self.path)
        if disk.f_bavail * disk.f_frsize >= _FULL_BELOW_BYTES:
            return ""
        return f"the disk under {self.path} is full, so trading goes on unrecorded; free some space"

    def socket_path(self, name: str) -> str:
        """A path that fits in a socket address, however deep the directory is."""
        path = str(self.path / f"{name}.sock")
        if len(os.fsencode(path)) <= _MAX_SOCKET_PATH:
            return path
        if self._fd is None:
            self._fd = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        return f"/proc/{os.getpid()}/fd/{self._fd}/{name}.sock"

    def clock_offset_ns(self) -> int:
        """What to add to the monotonic clock to get the bot's: wall time that never steps."""
        return clock.offset_ns(self.path, self.recording)

    def lock(self, name: str, lock_info: LockInfo) -> int:
        """Hold `name` until this process ends, and return how often it was held before."""
        fd = os.open(self.path / f"{name}.lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.lockf(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(fd)
            raise UserError(
                f"{name} is already running on {self.path} as pid {self.holder(name)}; "
                "stop it first, or give this one another --run-dir"
            ) from None
        before = _lock_info(os.read(fd, _MAX_LOCK_INFO_BYTES)).starts
        lock_info.starts = before + 1
        with contextlib.suppress(OSError):
            os.ftruncate(fd, os.pwrite(fd, msgspec.json.encode(lock_info), 0))
        return before

    def holder(self, name: str) -> int | None:
        """The pid that holds `name`. Not for the holder: closing the file would free its lock."""
        if sys.platform != "linux":  # no bot runs there, and `_FLOCK` is Linux's layout
            return None
        try:
            with (self.path / f"{name}.lock").open("rb") as file:
                found = fcntl.fcntl(file, fcntl.F_GETLK, _FLOCK.pack(fcntl.F_WRLCK, 0, 0, 0, 0))
        except (FileNotFoundError, NotADirectoryError):
            return None
        kind, *_, pid = _FLOCK.unpack(found)
        return None if kind == fcntl.F_UNLCK else int(pid)

    def lock_info(self, name: str) -> LockInfo:
        try:
            return _lock_info((self.path / f"{name}.lock").read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return LockInfo()


def _lock_info(data: bytes) -> LockInfo:
    try:
        return msgspec.json.decode(data, type=LockInfo)
    except msgspec.DecodeError:
        return LockInfo()
