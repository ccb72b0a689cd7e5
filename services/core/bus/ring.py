"""A publisher's recent frames, kept for the recorder.

The ring is a few append-only files, so it costs no memory and outlives its process: what a killed
service said last is handed over by its successor. A file is named after the offset of its first
byte, and each frame has its length in front. Offsets only grow.
"""

import contextlib
import logging
import os
from pathlib import Path

SEGMENT_BYTES = 4 * 2**20
SEGMENTS = 12
_SUFFIX = ".v1"
_LOST = "lost"

log = logging.getLogger(__name__)


def _split(data: bytes) -> tuple[int, list[bytes]]:
    """The whole frames at the start of `data`, and the bytes that they take."""
    at, frames = 0, []
    while at + 4 <= len(data):
        end = at + 4 + int.from_bytes(data[at : at + 4])
        if end > len(data) or end == at + 4:
            break
        frames.append(data[at + 4 : end])
        at = end
    return at, frames


def lost_since_ns(folder: Path) -> int | None:
    """Since when the ring in `folder` has been losing frames to a full disk, if it still is."""
    try:
        return int(os.readlink(folder / _LOST))
    except OSError:
        return None


class Ring:
    def __init__(self, folder: Path, now_ns: int, segment_bytes: int = SEGMENT_BYTES) -> None:
        self._folder = folder
        self._segment_bytes = segment_bytes
        self._starts = sorted(int(path.stem) for path in folder.glob(f"[0-9]*{_SUFFIX}"))
        self._fd: int | None = None
        self._failing = lost_since_ns(folder) is not None
        # A new ring starts at the time, which is past every offset of any ring that it replaces.
        self.end = now_ns
        if self._starts:
            self.end = self._starts[-1] + self._path(self._starts[-1]).stat().st_size
            self.end += self._failing  # the recorder marks a jump in the offsets as a gap

    def _path(self, start: int) -> Path:
        return self._folder / f"{start}{_SUFFIX}"

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None

    def _next_segment(self) -> int:
        self.close()
        self._folder.mkdir(parents=True, exist_ok=True)
        self._fd = os.open(self._path(self.end), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        if self.end not in self._starts:
            self._starts.append(self.end)
        # Counted in bytes, since each restart begins a segment and must not push out the rest.
        while self._starts[1:] and (
            self.end - self._starts[1] > SEGMENTS * self._segment_bytes or len(self._starts) > 200
        ):
            self._path(self._starts.pop(0)).unlink(missing_ok=True)
        return self._fd

    def append(self, frame: bytes, at_ns: int = 0) -> bool:
        """False if the disk would not take it; the recorder then sees a gap in the numbers."""
        record = len(frame).to_bytes(4) + frame
        try:
            fd = self._fd
            if fd is None or self.end - self._starts[-1] >= self._segment_bytes:
                fd = self._next_segment()
            if os.write(fd, record) < len(record):
                os.ftruncate(fd, self.end - self._starts[-1])
                raise OSError("no space left on device")
        except OSError as error:
            if not self._failing:
                log.warning("trading goes on unrecorded (%s); free some disk space", error)
                with contextlib.suppress(OSError):  # a link needs no disk block
                    (self._folder / _LOST).symlink_to(str(at_ns))
            self._failing = True
            return False
        if self._failing:
            self._failing = False
            (self._folder / _LOST).unlink(missing_ok=True)
        self.end += len(record)
        return True

    def read(self, offset: int, size: int) -> tuple[int, tuple[bytes, ...]]:
        """About `size` bytes of frames from `offset`, or from the oldest, and the next offset."""
        if not self._starts:
            return self.end, ()
        if not self._starts[0] <= offset <= self.end:
            offset = self._starts[0]
        start = max(s for s in self._starts if s <= offset)
        data = b""
        with contextlib.suppress(OSError), self._path(start).open("rb") as file:
            file.seek(offset - start)
            data = file.read(size)
            missing = min(4 + int.from_bytes(data[:4]) - len(data), 2**26)
            data += file.read(max(0, missing))
        used, frames = _split(data)
        if not frames:  # a segment that is torn or gone: go on with the next
            return min((s for s in self._starts if s > offset), default=self.end), ()
        return offset + used, tuple(frames)
