"""The report as one file: the rounds as JSON, and the script that draws them.

The script puts strings into the page only as text nodes, so outside text stays text.
"""

import html
import json
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from tqdm import tqdm

from services.core.actor import MS
from services.core.errors import UserError
from services.recorder.reader import Recording, Round
from tickcrew.views.report.analysis import RoundAnalysis, analyse
from tickcrew.views.report.panels import PANELS
from tickcrew.views.report.size_budget import MAX_ROUNDS, Room

SIGNATURE = b'<meta name="generator" content="tickcrew report'
SCRIPTS = (
    *("static/elements.js", "static/charts.js", "static/history.js"),
    *(f"panels/{name}.js" for name in PANELS),
    "static/page.js",
)


def _round(one: RoundAnalysis, room: Room) -> dict[str, Any]:
    played = one.played
    return {
        "number": played.number,
        "venue": played.listing.venue,
        "opened_ms": one.recording.wall_ns(played.opened_ns) // MS,
        "length": one.seconds(one.end_ns),
        "closed": played.ended_ns is not None,
        "guess": bool(one.unseen.symbols or played.account.doubt),
        **{name: data(one, room) for name, data in PANELS.items()},
    }


def render(recording: Recording, rounds: Iterable[Round], count: int) -> str:
    """`count` is how many `rounds` will come; they share the room."""
    shown = [_round(analyse(recording, one), Room.of(n, count)) for n, one in enumerate(rounds)]
    lines = (f"Round {one['number']}: {one['verdict']['headline']}" for one in shown)
    folder = files(__package__)
    parts = {
        "style": (folder / "static/page.css").read_text("utf-8"),
        "script": "".join((folder / name).read_text("utf-8") for name in SCRIPTS),
        "data": json.dumps({"rounds": shown}, separators=(",", ":")).replace("<", "\\u003c"),
        "plain": html.escape("\n".join(lines)),
    }
    template = (folder / "static/page.html").read_text("utf-8")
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
