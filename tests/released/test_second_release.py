"""What the second release added to the promises. Only add to these files."""

import json
from contextlib import closing

from services.recorder.reader import Recording
from tests.released.test_promises import HERE, names, stored
from tickcrew.practice.etc.market_file import read_market
from tickcrew.views.rounds import summary


def test_every_name_that_it_added_is_still_there():
    now = names()
    for kind, released in json.loads((HERE / "names-2.json").read_text()).items():
        assert set(released.split()) <= set(now[kind])


def test_a_recording_with_funnels_opens_whole(tmp_path):
    (tmp_path / "recording.sqlite").write_bytes(stored("recording-1-funnels.sqlite"))
    with closing(Recording(tmp_path / "recording.sqlite")) as recording:
        (played,) = recording.rounds()
        found = summary(recording, played)
        assert all(len(f.messages) == f.upto - f.after for f in recording.frames())
    assert (found["fills"], found["cash"], found["pnl"]) == (27, 80811.0, 95.080443)


def test_a_market_file_of_version_1_keeps_its_figures():
    market = read_market(HERE / "market-1.toml")
    assert (market.largest_taker, market.symbols["XLF"].gap) == (45, 20.09)
