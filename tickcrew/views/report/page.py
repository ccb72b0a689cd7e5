"""The report as one file: the rounds as JSON, and the script that draws them.

The script puts strings into the page only as text nodes, so outside text stays text.
"""

import html
import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

from tqdm import tqdm

from services.core.actor import MS
from services.core.errors import UserError
from services.core.messages import Fill
from services.recorder.reader import Recording, Round
from services.risk.codes import Code
from tickcrew.views.report import findings
from tickcrew.views.report.analysis import RoundAnalysis, analyse
from tickcrew.views.report.profit import HORIZONS_S, Split

MAX_ROUNDS = 100
MAX_FILLS = 100_000
"""Drawn, in the whole file. The figures always count every fill."""
MAX_FILLS_A_SYMBOL = 3_000
MAX_ROWS = 40
SIGNATURE = b'<meta name="generator" content="tickcrew report'


def _steps(values: Iterable[float], unit: float = 1.0) -> list[int]:
    """Whole units, each as the change from the one before: a third of the bytes."""
    whole = [round(value / unit) for value in values]
    return [now - before for before, now in zip([0, *whole], whole, strict=False)]


def _split(split: Split) -> dict[str, Any]:
    return asdict(split) | {"markouts": [round(worth, 2) for worth in split.markouts]}


def _market(one: RoundAnalysis, symbol: str, most_fills: int) -> dict[str, Any]:
    tick, exposure = one.played.listing.instruments[symbol].tick, one.exposures[symbol]
    fills: Sequence[Fill] = [fill for fill in one.fills if fill.symbol == symbol]
    count, owners = len(fills), list(one.curves.strategies)
    fills = fills[:: max(1, math.ceil(count / most_fills))]
    marks = [one.marks.at(at_ns, [symbol]).get(symbol) for at_ns in one.times_ns]
    length_ns = one.end_ns - one.played.opened_ns
    return {
        "symbol": symbol,
        "tick": tick,
        "limit": exposure.limit,
        "long": round(exposure.long_ns / length_ns, 4),
        "short": round(exposure.short_ns / length_ns, 4),
        "marks": _steps((mark for mark in marks if mark is not None), 0.1),
        "positions": _steps(one.curves.positions[symbol]),
        "fills": count,
        "times": _steps((one.seconds(fill.at_ns) for fill in fills), 0.001),
        "prices": _steps(fill.price for fill in fills),
        "shares": [fill.side * fill.size for fill in fills],
        "owners": [owners.index(fill.strategy) for fill in fills],
    }


def _round(one: RoundAnalysis, most_fills: int) -> dict[str, Any]:
    played, curves, (peak, trough) = one.played, one.curves, one.worst_fall()
    groups = {"cause": curves.causes, "strategy": curves.strategies, "symbol": curves.symbols}
    symbols = played.listing.instruments
    most_fills = max(1, min(MAX_FILLS_A_SYMBOL, most_fills // len(symbols)))
    longest = sorted(one.incidents, key=lambda incident: incident.from_ns - incident.to_ns)[
        :MAX_ROWS
    ]
    return {
        "number": played.number,
        "venue": played.listing.venue,
        "opened_ms": played.opened_ns // MS,
        "length": one.seconds(one.end_ns),
        "closed": played.ended_ns is not None,
        "headline": findings.headline(one),
        "findings": findings.findings(one),
        "total": _split(one.total),
        "fall": round(curves.pnl[peak] - curves.pnl[trough], 2),
        "splits": {
            "strategy": [_split(split) for split in one.by_strategy()],
            "symbol": [_split(split) for split in one.by_symbol()],
            "both": [_split(split) for split in one.cells],
        },
        "pnl": _steps(curves.pnl),
        "curves": {
            by: [(name, _steps(line)) for name, line in lines.items()]
            for by, lines in groups.items()
        },
        "markets": [_market(one, symbol, most_fills) for symbol in symbols],
        "latencies": [latency._asdict() for latency in one.latencies],
        "attempts": [attempts._asdict() for attempts in one.attempts],
        "denials": [
            denial._asdict()
            | {"symbols": denial.symbols.most_common(), "times": denial.symbols.total()}
            for denial in one.denials[:MAX_ROWS]
        ],
        "denial_count": len(one.denials),
        "spells": [
            {"from": one.seconds(from_ns), "to": one.seconds(to_ns), "kind": kind, "text": text}
            for from_ns, to_ns, kind, text in sorted(longest)
        ],
        "spell_count": len(one.incidents),
    }


def render(recording: Recording, rounds: Iterable[Round], count: int) -> str:
    """`count` is how many `rounds` will come; they share the room for fills."""
    shown = [_round(analyse(recording, played), MAX_FILLS // count) for played in rounds]
    codes = {code.name: code.value for code in Code}
    data = {"rounds": shown, "horizons": HORIZONS_S, "codes": codes}
    lines = (f"Round {one['number']}: {one['headline']}" for one in shown)
    folder = files(__package__)
    parts = {
        "style": (folder / "page.css").read_text("utf-8"),
        "script": "".join((folder / name).read_text("utf-8") for name in ("charts.js", "page.js")),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "plain": html.escape("\n".join(lines)),
    }
    template = (folder / "page.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], template)


def require_ours(path: Path) -> None:
    """Only an earlier report may be written over."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise UserError(f"cannot write {path}; give -o a file in a folder that exists")
    if path.is_file():
        with path.open("rb") as file:
            if (head := file.read(1024)) and SIGNATURE not in head:
                raise UserError(f"{path} exists and is not a report; remove it, or give another -o")


def write(recording: Recording, rounds: Sequence[Round], path: Path) -> str:
    """Write the page of these rounds, and return a sentence that says so."""
    require_ours(path)
    latest = rounds[-MAX_ROUNDS:]
    with tqdm(latest, unit="round", delay=1, leave=False, disable=None) as progress:
        text = render(recording, progress, len(latest))
    try:
        path.write_text(text, "utf-8")
    except OSError as error:
        cure = "check its permissions and the free space"
        raise UserError(f"cannot write {path} ({error.strerror}); {cure}") from None
    cut = f", with the last {len(latest)} rounds; --round N shows any other"
    return f"Wrote {path}{cut if len(latest) < len(rounds) else ''}."
