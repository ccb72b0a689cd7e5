"""A CSV file as people save it: any usual encoding, separator, decimal mark and column order."""

import codecs
import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from services.core.errors import UserError

_HEADER_WITHIN_LINES = 20
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})$|\d{4},\d+$")
_TIME = re.compile(
    r"(?:.*[ T])??(\d{1,2}):(\d\d):(\d\d)(?:[.,]\d+)?\s*([ap]m)?\s*(?:z|utc|[+-]\d\d:?\d\d)?", re.I
)
_NUMBER = {
    mark: re.compile(
        rf"\+?(\d{{1,12}}|\d{{1,3}}(?:[{group}'\u2019\s]\d{{3}}){{1,3}})(?:[{mark}](\d*))?"
    )
    for mark, group in (".,", ",.")
}

Row = tuple[int, list[str]]
"""A line number, and the wanted cells in the wanted order."""


def read_lines(path: Path, max_bytes: int, too_big: str) -> tuple[list[str], int]:
    """The lines of a text file, and its size."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}; name a capture file") from None
    if len(data) > max_bytes:
        raise UserError(f"{path}: {too_big}")
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "")
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n"), len(data)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Captures are ASCII, so a zero in every other byte is UTF-16 without its mark.
    if data[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if data[0:3:2] == b"\0\0" else "utf-8"


def _plain(heading: str) -> str:
    return re.sub(r"[^a-z]", "", heading.lower()).removeprefix("traded")


def find_table(
    path: Path, lines: list[str], layouts: Mapping[str, Sequence[str]]
) -> tuple[str, list[Row]] | None:
    """The first of `layouts` whose headings are on one of the top lines, and the rows under it."""
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for separator in ",;\t|":
            headings = [_plain(cell) for cell in line[:2000].split(separator)]
            for kind, wanted in layouts.items():
                if all(_plain(name) in headings for name in wanted):
                    columns = [headings.index(_plain(name)) for name in wanted]
                    return kind, list(_rows(path, lines, number, separator, columns))
    return None


def _rows(
    path: Path, lines: list[str], header_line: int, separator: str, columns: list[int]
) -> Iterator[Row]:
    reader = csv.reader(lines[header_line - 1 :], delimiter=separator, skipinitialspace=True)
    number = header_line
    try:
        header = next(reader)
        needed = max(columns) + 1
        for cells in reader:
            number, first = header_line + reader.line_num - 1, number + 1
            # A logger that was restarted writes its header again.
            if cells == header or not "".join(cells).strip():
                continue
            if len(cells) < needed or "".join(cells[len(header) :]).strip():
                raise UserError(
                    f"{path}, line {first}: {len(cells)} cells under {len(header)} headings; "
                    "correct or delete the row"
                )
            yield first, [cells[column].strip() for column in columns]
    except csv.Error as error:
        raise UserError(f"{path}, line {number + 1}: {error}; correct or delete the row") from None


def decimal_mark(prices: Iterator[str]) -> str:
    return "," if any(map(_DECIMAL_COMMA.search, prices)) else "."


def number(cell: str, mark: str) -> Decimal:
    match = _NUMBER[mark].fullmatch(cell)
    if not match:
        raise ValueError(f"{cell[:40]!r} is not a plain number such as 3358.5")
    return Decimal(re.sub(r"\D", "", match[1]) + "." + (match[2] or "0"))


def second_of_day(cell: str) -> int:
    match = _TIME.fullmatch(cell) if len(cell) < 60 else None
    if not match or int(match[1]) > 23 or int(match[2]) > 59 or int(match[3]) > 60:
        raise ValueError(f"{cell[:40]!r} is not a time such as 11:43:08")
    hour = int(match[1])
    if match[4]:
        hour = hour % 12 + (12 if match[4].lower() == "pm" else 0)
    return hour * 3600 + int(match[2]) * 60 + int(match[3])
