import sqlite3
from contextlib import closing

import pytest

from services.core.bus.protocol import Chunk, encode
from services.core.errors import UserError
from services.core.instruments import ETC
from services.core.ledger import Holding
from services.core.messages import BUY, Account, Fair, Fill, Frame, Listing, Order, Session, Trace
from services.recorder.reader import Recording
from services.recorder.writer import Cursor, Writer

OPENING = (Listing("etc", ETC), Session(100, True, ("BOND",)))
FILL = Fill(100, 1, 150, 7, "s", "BOND", BUY, 999, 5, -4_995_000_000)
HELD = Account(100, Holding({"BOND": 5}, -4_995_000_000))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a ?#% recording.sqlite"


def store(path, *messages, source="gateway", epoch=1, after=0):
    writer = Writer(path)
    with closing(writer.db):
        body = encode(Frame(source, epoch, after, after + len(messages), 150 + after, messages))
        offset = writer.cursors.get(source, Cursor()).offset
        writer.store(source, Chunk(offset, offset + 4 + len(body), (body,)))


def read(path, question):
    with closing(Recording(path)) as recording:
        (played,) = recording.rounds()
        return question(recording, played)


def test_a_fill_seen_again_after_a_restart_is_counted_once(path):
    store(path, *OPENING, FILL, HELD)
    store(path, FILL, HELD, epoch=2)
    store(path, Fair("BOND", 1000.0, 0.0, 1000.0), source="pricer")
    assert read(path, Recording.entries) == [FILL]
    assert (read(path, Recording.pnl), read(path, Recording.gaps)) == (5, [])


def test_a_round_whose_settings_changed_keeps_the_instruments_of_both(path):
    store(path, *OPENING, FILL, HELD)
    store(path, Listing("etc", {"MSFT": ETC["GS"]}), HELD, epoch=2)
    assert read(path, lambda _, played: played.listing.instruments) == ETC | {"MSFT": ETC["GS"]}


def test_times_after_a_suspend_are_the_walls_and_those_before_it_stay(path):
    store(path, *OPENING)
    asleep_ns = 3 * 3600 * 10**9
    writer = Writer(path)
    with closing(writer.db):
        writer.note_clock(asleep_ns)
        writer.note_clock(asleep_ns + 1_000)
    times = read(path, lambda recording, _: [recording.wall_ns(at_ns) for at_ns in (150, 151)])
    assert times == [150, 151 + asleep_ns]


def test_missing_numbers_are_marked_as_a_gap(path):
    store(path, *OPENING)
    store(path, HELD, after=9)
    assert [(gap.source, gap.missing) for gap in read(path, Recording.gaps)] == [("gateway", 7)]


def test_a_jump_in_the_ring_with_nothing_after_it_yet_is_marked_as_a_gap(path):
    store(path, *OPENING)
    writer = Writer(path)
    with closing(writer.db):
        offset = writer.cursors["gateway"].offset
        writer.store("gateway", Chunk(offset, offset + 1, ()))
    store(path, HELD, epoch=2)
    assert [(gap.source, gap.missing) for gap in read(path, Recording.gaps)] == [("gateway", None)]


def test_an_order_has_a_column_for_each_stage(path):
    store(path, *OPENING, Order(7, "s", "BOND", BUY, 999, 5, "quote", 147, Trace(110, 0, 120, 140)))
    query = "SELECT event_ns, pricer_ns, strategy_ns, risk_ns, gateway_ns FROM orders"
    assert read(path, lambda r, _: r.db.execute(query).fetchall()) == [(110, None, 10, 20, 7)]


@pytest.mark.parametrize("opener", [Writer, Recording])
def test_a_later_format_or_another_file_is_refused_untouched(path, opener):
    store(path, *OPENING)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(UserError, match="upgrade"):
        opener(path)
    other = path.with_name("notes")
    other.write_text("not a database " * 100)
    with pytest.raises(UserError, match="not a tickcrew recording"):
        opener(other)
    assert other.read_text() == "not a database " * 100
