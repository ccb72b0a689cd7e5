"""The files that hold a publisher's recent frames."""

from contextlib import closing

import pytest

from services.core.bus.ring import SEGMENTS, Ring

FRAMES = [b"frame %d " % number * (1 + number % 7) for number in range(100)]


def written(folder, frames, now_ns=1000, segment_bytes=1000):
    with closing(Ring(folder, now_ns, segment_bytes)) as ring:
        assert all(map(ring.append, frames))
    return ring


def read_all(ring, offset=0, size=64):
    found = []
    while offset != ring.end:
        offset, frames = ring.read(offset, size)
        found += frames
    return found


@pytest.mark.parametrize("size", [4, 64, 100_000])
def test_frames_come_back_whole_and_in_order_however_much_is_asked(tmp_path, size):
    assert read_all(written(tmp_path, FRAMES), size=size) == FRAMES


def test_a_successor_hands_over_what_the_dead_process_said_last(tmp_path):
    cursor = written(tmp_path, FRAMES[:10]).end
    written(tmp_path, FRAMES[10:20])
    assert read_all(written(tmp_path, FRAMES[20:30]), cursor) == FRAMES[10:30]


@pytest.mark.parametrize("cut", [1, 5, len(FRAMES[2]) + 2])
def test_a_frame_torn_by_a_kill_costs_only_itself(tmp_path, cut):
    written(tmp_path, FRAMES[:3])
    (segment,) = tmp_path.glob("*.v1")
    segment.write_bytes(segment.read_bytes()[:-cut])
    assert read_all(written(tmp_path, FRAMES[3:6])) == FRAMES[:2] + FRAMES[3:6]


def test_the_ring_is_bounded_and_a_reader_that_was_outrun_gets_the_oldest(tmp_path):
    ring = written(tmp_path, FRAMES * 20)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < (SEGMENTS + 3) * 1000
    kept = read_all(ring, offset=1000)
    assert sum(len(frame) + 4 for frame in kept) >= SEGMENTS * 1000
    assert kept == (FRAMES * 20)[-len(kept) :]


def test_many_restarts_do_not_push_out_what_is_recent(tmp_path):
    for frame in FRAMES:
        ring = written(tmp_path, [frame])
    assert read_all(ring) == FRAMES


def test_a_reader_with_a_cursor_into_a_deleted_ring_starts_at_the_new_one(tmp_path):
    cursor = written(tmp_path / "old", FRAMES).end
    assert read_all(written(tmp_path / "new", FRAMES[:3], now_ns=10**9), cursor) == FRAMES[:3]


def test_a_disk_that_refuses_costs_frames_and_one_warning(tmp_path, caplog):
    with closing(Ring(tmp_path / "rings" / "gateway", 1000)) as ring:
        (tmp_path / "rings").touch()
        assert [ring.append(frame) for frame in FRAMES[:3]] == [False] * 3
        (tmp_path / "rings").unlink()
        assert ring.append(FRAMES[3])
    assert read_all(ring) == [FRAMES[3]]
    assert len(caplog.records) == 1
