"""The round in words."""

from typing import Any

from tickcrew.views.report import findings
from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.size_budget import Room


def data(one: RoundAnalysis, room: Room) -> dict[str, Any]:
    return {"headline": findings.headline(one), "findings": findings.findings(one)}
