"""What a service remembers across its own death."""

import subprocess
import sys

import pytest

from services.core.errors import UserError
from services.core.journal import SIZE, Journal
from services.core.ledger import Holding

SAVES = [Holding({"GS": number}, 100**number) for number in range(1, 5)]
SAVES_AND_DIES = """
import os, pathlib, sys
from services.core.journal import Journal
from services.core.ledger import Holding
journal = Journal.open(pathlib.Path(sys.argv[1]))
journal.save(Holding({"GS": 3}, -7))
journal.marks[5] = -2**63
os.kill(os.getpid(), 9)
"""


def test_a_save_and_a_mark_outlive_a_kill(tmp_path):
    path = tmp_path / "journal"
    assert subprocess.run([sys.executable, "-c", SAVES_AND_DIES, path]).returncode == -9
    journal = Journal.open(path)
    assert (journal.load(Holding), journal.marks[5]) == (Holding({"GS": 3}, -7), -(2**63))


def test_a_save_torn_at_any_byte_leaves_the_one_before():
    memory = bytearray(SIZE)
    for before, saved in zip([None, *SAVES], SAVES, strict=False):
        old = bytes(memory)
        Journal(memory).save(saved)
        changed = [at for at in range(64, SIZE) if old[at] != memory[at]]
        for at in changed:
            assert Journal(bytearray(memory[:at] + old[at:])).load(Holding) == before
        assert Journal(memory).load(Holding) == saved


def test_a_save_that_is_too_big_is_refused_and_loses_nothing():
    journal = Journal()
    journal.save(SAVES[0])
    with pytest.raises(ValueError, match="do not fit"):
        journal.save(Holding({"x" * SIZE: 1}))
    assert journal.load(Holding) == SAVES[0]


@pytest.mark.parametrize("start", [b"tickcrew journal\x63", b"a shopping list"])
def test_a_file_of_another_version_or_kind_is_refused_and_kept(tmp_path, start):
    path = tmp_path / "journal"
    path.write_bytes(start)
    with pytest.raises(UserError, match="move the file away"):
        Journal.open(path)
    assert path.read_bytes().startswith(start)


def test_a_journal_that_cannot_be_kept_warns_and_works_from_memory(tmp_path, caplog):
    journal = Journal.open(tmp_path / "no such folder" / "journal")
    journal.save(SAVES[0])
    assert journal.load(Holding) == SAVES[0]
    assert "a restart will forget" in caplog.text
