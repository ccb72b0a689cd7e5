"""What became of each strategy's intents, and the warnings and errors in its log."""

from typing import Any

from tickcrew.views import funnel
from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.size_budget import MAX_ROWS, Room
from tickcrew.views.rounds import logs


def data(one: RoundAnalysis, room: Room) -> dict[str, Any]:
    complaints: dict[tuple[str, str, str], dict[str, Any]] = {}
    for at_ns, log in logs(one.recording, one.played):
        if log.level != "info":
            first = {"strategy": log.strategy, "level": log.level, "text": log.text, "times": 0}
            key = (log.strategy, log.level, log.text)
            complaints.setdefault(key, first | {"at": one.seconds(at_ns)})["times"] += 1
    errors_first = sorted(complaints.values(), key=lambda row: row["level"] != "error")
    return {
        "columns": list(funnel.COLUMNS.items()),
        "rows": [
            {
                "strategy": name,
                "counts": merged["counts"],
                "stuck": merged["stuck"],
                "reasons": [funnel.explained(why) for why in merged["reasons"]],
            }
            for name, merged in one.funnels.items()
        ],
        "complaints": errors_first[:MAX_ROWS],
        "complaint_count": len(complaints),
    }
