"""How the bot itself did: time at the limits, latency, orders, refusals and incidents."""

from typing import Any

from services.risk.codes import Code
from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.size_budget import MAX_ROWS, Room


def data(one: RoundAnalysis, room: Room) -> dict[str, Any]:
    length_ns = one.end_ns - one.played.opened_ns
    meanings = {("risk", code.name): code.value for code in Code}
    longest = sorted(one.incidents, key=lambda incident: incident.from_ns - incident.to_ns)
    return {
        "limits": [
            {
                "symbol": symbol,
                "limit": exposure.limit,
                "long": round(exposure.long_ns / length_ns, 4),
                "short": round(exposure.short_ns / length_ns, 4),
                "position": one.played.account.total.position(symbol),
            }
            for symbol, exposure in one.exposures.items()
        ],
        "latencies": [latency._asdict() for latency in one.latencies],
        "attempts": [attempts._asdict() for attempts in one.attempts],
        "denials": [
            denial._asdict()
            | {"symbols": denial.symbols.most_common(), "times": denial.symbols.total()}
            | {"meaning": meanings.get((denial.by, denial.reason), "")}
            for denial in one.denials[:MAX_ROWS]
        ],
        "denial_count": len(one.denials),
        "incidents": [
            {"from": one.seconds(from_ns), "to": one.seconds(to_ns), "kind": kind, "text": text}
            for from_ns, to_ns, kind, text in sorted(longest[:MAX_ROWS])
        ],
        "incident_count": len(one.incidents),
    }
