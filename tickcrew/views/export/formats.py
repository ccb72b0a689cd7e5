"""Writes one table as it is read, a batch at a time."""

import csv
import time
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from services.core.actor import SECOND
from tickcrew.views.export.tables import Kind, Row

BATCH_ROWS = 50_000
_FORMULA = ("=", "+", "-", "@")


@lru_cache(maxsize=64)
def _second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def _timestamp(at_ns: int) -> str:
    return f"{_second(at_ns // SECOND)}.{at_ns % SECOND:09}Z"


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA) else text


def write_csv(path: Path, columns: Mapping[str, Kind], rows: Iterator[Row]) -> None:
    spellings = {"time": _timestamp, "text": _inert}
    spelt: list[tuple[int, Any]] = [
        (n, spellings[kind]) for n, kind in enumerate(columns.values()) if kind in spellings
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for row in map(list, rows):
            for n, spelling in spelt:
                if row[n] is not None:
                    row[n] = spelling(row[n])
            writer.writerow(row)


def write_parquet(path: Path, columns: Mapping[str, Kind], rows: Iterator[Row]) -> None:
    import pyarrow as arrow
    from pyarrow import parquet

    types = {
        "time": arrow.timestamp("ns", "UTC"),
        "text": arrow.string(),
        "int": arrow.int64(),
        "float": arrow.float64(),
    }
    schema = arrow.schema([(name, types[kind]) for name, kind in columns.items()])
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        while batch := list(islice(rows, BATCH_ROWS)):
            writer.write_table(arrow.table(list(zip(*batch, strict=True)), schema=schema))


WRITERS = {"csv": write_csv, "parquet": write_parquet}
