"""The little that a service must remember across its own death.

A journal is one fixed-size file, mapped into memory: a save is a copy, with no system call, and
it works on a full disk. Saves alternate between two checksummed slots, so a kill in the middle of
one leaves the other. The kernel keeps it through any kill; a power cut can lose the last seconds.
"""

import logging
import mmap
import os
import struct
import zlib
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from services.core.bus.protocol import decode, encode
from services.core.errors import UserError

_MAGIC = b"tickcrew journal"
_VERSION = 1
_MARKS_AT, MARKS = 64, 256
_SLOTS_AT, _SLOT_BYTES = 4096, 128 * 1024
SIZE = _SLOTS_AT + 2 * _SLOT_BYTES
_HEAD = struct.Struct("<QII")  # save number, length, checksum

T = TypeVar("T")
log = logging.getLogger(__name__)


class Journal:
    def __init__(self, memory: bytearray | mmap.mmap | None = None, name: str = "journal") -> None:
        self._memory = memory = bytearray(SIZE) if memory is None else memory
        header = _MAGIC + bytes([_VERSION])
        if not any(memory[: len(header)]):
            memory[: len(header)] = header
        if memory[: len(header)] != header:
            raise UserError(
                f"{name} is not a journal that this version can read; "
                "upgrade tickcrew, or move the file away to start from nothing"
            )
        self.marks = memoryview(memory)[_MARKS_AT : _MARKS_AT + 8 * MARKS].cast("q")
        """Single words, for a note that must be made between an event and its order."""
        self._saves = self._latest()[0]
        if not self._saves and _HEAD.unpack_from(memory, _SLOTS_AT)[1]:  # written second
            raise UserError(
                f"{name} is damaged; move the file away, and at Optiver give the true positions "
                "with `tickcrew position`"
            )

    @classmethod
    def open(cls, path: Path) -> "Journal":
        try:
            with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
                os.posix_fallocate(file.fileno(), 0, SIZE)
                return cls(mmap.mmap(file.fileno(), SIZE), str(path))
        except OSError as error:
            log.warning("cannot keep %s (%s); a restart will forget this run", path, error)
            return cls()

    def _latest(self) -> tuple[int, bytes]:
        latest = (0, b"")
        for at in (_SLOTS_AT, _SLOTS_AT + _SLOT_BYTES):
            number, length, checksum = _HEAD.unpack_from(self._memory, at)
            body = bytes(self._memory[at + _HEAD.size : at + _HEAD.size + length])
            if length and zlib.crc32(body, number & 0xFFFFFFFF) == checksum:
                latest = max(latest, (number, body))
        return latest

    def load(self, kind: type[T]) -> T | None:
        body = self._latest()[1]
        return decode(body, kind) if body else None

    def save(self, state: Struct) -> None:
        body = encode(state)
        if _HEAD.size + len(body) > _SLOT_BYTES:
            raise ValueError(f"{len(body)} bytes do not fit in a journal slot")
        self._saves += 1
        at = _SLOTS_AT + self._saves % 2 * _SLOT_BYTES
        checksum = zlib.crc32(body, self._saves & 0xFFFFFFFF)
        record = _HEAD.pack(self._saves, len(body), checksum) + body
        self._memory[at : at + len(record)] = record
