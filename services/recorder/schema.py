"""The recording's format. `frames` holds everything; the other tables are drawn from it."""

import sqlite3
from pathlib import Path

from services.core.errors import UserError

APPLICATION_ID = int.from_bytes(b"tick")
VERSION = 1

TABLES = f"""
BEGIN;
CREATE TABLE frames (
    id INTEGER PRIMARY KEY, source TEXT, epoch INTEGER, after INTEGER, upto INTEGER,
    at_ns INTEGER, body BLOB
);
CREATE INDEX frames_by_time ON frames (at_ns);
CREATE TABLE rounds (
    id INTEGER PRIMARY KEY, opened_ns INTEGER, ended_ns INTEGER, listing BLOB, account BLOB
);
CREATE TABLE entries (
    round INTEGER, entry INTEGER, kind TEXT, body BLOB, PRIMARY KEY (round, entry)
) WITHOUT ROWID;
CREATE TABLE orders (
    round INTEGER, id INTEGER, sent_ns INTEGER, strategy TEXT, symbol TEXT, side INTEGER,
    price INTEGER, size INTEGER, origin TEXT, event_ns INTEGER,
    pricer_ns INTEGER, strategy_ns INTEGER, risk_ns INTEGER, gateway_ns INTEGER
);
CREATE INDEX orders_by_round ON orders (round);
CREATE TABLE gaps (source TEXT, from_ns INTEGER, to_ns INTEGER, missing INTEGER);
CREATE TABLE starts (source TEXT, epoch INTEGER, PRIMARY KEY (source, epoch));
CREATE TABLE cursors (
    source TEXT PRIMARY KEY, offset INTEGER, epoch INTEGER, upto INTEGER, at_ns INTEGER
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""

CLOCK_TABLE = "CREATE TABLE IF NOT EXISTS clock (from_ns INTEGER PRIMARY KEY, behind_ns INTEGER)"
"""How far the bot's clock was behind the wall's. A recording may lack it: then they agreed."""

FUNNELS_TABLE = """CREATE TABLE IF NOT EXISTS funnels (
    round INTEGER, epoch INTEGER, stage TEXT, strategy TEXT, body BLOB,
    PRIMARY KEY (round, epoch, stage, strategy)
)"""
"""Each process's last `Funnel` in each round. A recording that lacks it has no funnels."""


def is_blank(db: sqlite3.Connection, path: Path | str) -> bool:
    """Whether the database is still empty. One that we cannot read is an error."""
    not_ours = UserError(f"{path} is not a tickcrew recording; check the path, or move it away")
    try:
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return True
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError:
        raise not_ours from None
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise not_ours
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise UserError(f"{path} has format {version}, from a later tickcrew; upgrade to open it")
    return False
