"""The bot's clock: the monotonic clock plus an offset that all services of a run directory share.

It reads as wall time and never steps, so it falls behind while the machine is suspended, and it
stays ahead of a wall clock that was set back. The recorder notes the difference, and whatever shows
a time to a person adds it (`Recording.wall_ns`).
"""

import contextlib
import os
import time
from pathlib import Path

from services.core.errors import UserError

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_UNRECORDED_NS = 10_000_000_000
"""How far the other services may have got past the recording when the machine went down."""


def unfit_folder(folder: Path, error: OSError) -> UserError:
    return UserError(
        f"cannot make links and sockets in {folder} ({error.strerror}), as in a folder that a "
        "virtual machine shares; give --run-dir a folder on Linux's own disk, such as ~/.tickcrew"
    )


def offset_ns(folder: Path, recording: Path) -> int:
    """Fixed by whoever asks first after a boot, and never so that time would go back."""
    link = folder / f"clock-{_BOOT_ID.read_text().strip()}"
    if not link.is_symlink():
        earliest_ns = _last_recorded_ns(recording) + _UNRECORDED_NS
        # A symbolic link is made atomically, once, and needs no disk block.
        try:
            link.symlink_to(str(max(time.time_ns(), earliest_ns) - time.monotonic_ns()))
        except FileExistsError:
            pass
        except OSError as error:
            raise unfit_folder(folder, error) from None
    return int(os.readlink(link))


def _last_recorded_ns(recording: Path) -> int:
    if not recording.exists():
        return 0
    import sqlite3  # once a boot, so a restart does not pay for it

    with (
        contextlib.suppress(sqlite3.Error),  # a damaged recording must not stop trading
        contextlib.closing(sqlite3.connect(f"{recording.as_uri()}?mode=ro", uri=True)) as db,
    ):
        return int(db.execute("SELECT max(at_ns) FROM frames").fetchone()[0] or 0)
    return 0
