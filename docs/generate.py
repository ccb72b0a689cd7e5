"""Writes the pages that come from the code: `make docs`. A test fails when they are out of date."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import get_args, get_type_hints

from msgspec import Struct
from msgspec.structs import fields

from services.core import config, messages
from services.core.metrics import METRICS, PREFIX
from services.core.settings import Limits, Settings, StrategyLimits, SymbolLimits
from services.risk.codes import Code
from services.risk.not_trading import Cause

DOCS = Path(__file__).parent
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(header: str, rows: Iterable[Iterable[str]]) -> str:
    cells = ([cell.replace("|", r"\|") for cell in row] for row in rows)
    lines = [header.split(","), ["---"] * len(header.split(",")), *cells]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _settings(table: type[Struct], prefix: str = "") -> list[tuple[str, str, str]]:
    hints, rows = get_type_hints(table, include_extras=True), []
    for field in fields(table):
        if field.name in (*config.TABLES, "symbols", "strategies"):
            continue
        about = get_args(hints[field.name])[-1].description
        if choices := config.choices(hints[field.name]):
            about += ": " + ", ".join(f"`{choice}`" for choice in choices)
        default = "" if field.default in (None, ()) else f"`{str(field.default).lower()}`"
        rows.append((f"`{prefix}{field.name}`", default, about))
    return rows


def _messages() -> Iterable[tuple[str, str, str]]:
    parts: tuple[type[Struct], ...] = (
        messages.Frame,
        messages.Quote,
        messages.Trigger,
        messages.When,
        messages.Trace,
    )
    parts += (messages.Reason, messages.Idle)
    for kind in (*get_args(messages.Message), *parts):
        about = " ".join((kind.__doc__ or "").split("\n\n")[0].split())
        yield f"`{kind.__name__}`", ", ".join(kind.__struct_fields__), about


def _causes() -> Iterable[tuple[str, ...]]:
    for cause in Cause:
        texts = (re.sub(r"{(\w+)}", lambda found: found[1].upper(), text) for text in cause.value)
        yield f"`{cause.name}`", *(text.replace("GUESS", "") for text in texts)


def blocks() -> dict[str, str]:
    limits = _settings(Limits, "risk.") + _settings(SymbolLimits, "risk.symbols.SYMBOL.")
    limits += _settings(StrategyLimits, "risk.strategies.NAME.")
    metrics = (
        (f"`{PREFIX}{name}`", one.kind, one.service, ", ".join(one.labels), one.help)
        for name, one in METRICS.items()
    )
    return {
        "settings": _table("setting,default,meaning", _settings(Settings)),
        "limits": _table("limit,default,meaning", limits),
        "refusals": _table("code,meaning", ((f"`{code.name}`", code.value) for code in Code)),
        "not_trading": _table("code,why,what to do", _causes()),
        "metrics": _table("metric,type,served by,labels,meaning", metrics),
        "messages": _table("message,fields in order,meaning", _messages()),
    }


def current(page: str) -> str:
    made = blocks()
    return _BLOCK.sub(lambda found: found[1] + made[found[2]] + found[3], page)


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(current(path.read_text()))
