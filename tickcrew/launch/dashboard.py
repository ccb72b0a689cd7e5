"""The Grafana dashboard: a row of figures, then charts of money, orders and health."""

from typing import Any, NamedTuple

from tickcrew.launch import programs

DATASOURCE = {"type": "prometheus", "uid": "tickcrew"}
GRID_WIDTH = 24


class Figure(NamedTuple):
    title: str
    query: str
    unit: str
    colours: tuple[str, float, str]
    """One colour below the figure in the middle, and another from there up."""


class Chart(NamedTuple):
    title: str
    unit: str
    queries: dict[str, str]
    """By legend."""


def _rate(counter: str, label: str) -> dict[str, str]:
    return {"{{" + label + "}}": f"sum by ({label}) (rate(tickcrew_{counter}[$__rate_interval]))"}


def _latency(quantile: float) -> dict[str, str]:
    buckets = "sum by (le, stage) (rate(tickcrew_stage_latency_seconds_bucket[30s]))"
    return {"{{stage}}": f"histogram_quantile({quantile}, {buckets})"}


_LIMIT = "on (job, symbol) (tickcrew_position_limit_shares > 0)"

FIGURES = (
    Figure("Profit this round", "tickcrew_pnl", "locale", ("red", 0, "green")),
    Figure("Services up", 'sum(up{job="tickcrew"})', "none", ("red", 5, "green")),
    Figure("Connected", "tickcrew_connected", "bool_yes_no", ("red", 1, "green")),
    Figure("Halted", "tickcrew_halted", "bool_yes_no", ("green", 1, "red")),
    Figure("Strategies failed", "sum(1 - tickcrew_strategy_running)", "none", ("green", 1, "red")),
    Figure("Shares in doubt", "sum(tickcrew_position_doubt_shares)", "none", ("green", 1, "red")),
    Figure("Symbols not traded", "sum(tickcrew_symbols_not_traded)", "none", ("green", 1, "red")),
    Figure("Positions unseen", "sum(tickcrew_position_unseen)", "none", ("green", 1, "red")),
)
CHARTS = (
    Chart(
        "Profit",
        "locale",
        {
            "total": "tickcrew_pnl",
            "cautious": "tickcrew_pnl_cautious",
            "{{strategy}}": "tickcrew_strategy_pnl",
        },
    ),
    Chart("Positions", "none", {"{{symbol}}": "tickcrew_position_shares"}),
    Chart(
        "Positions against limits",
        "percentunit",
        {"{{symbol}}": f"tickcrew_position_shares / {_LIMIT}"},
    ),
    Chart(
        "Orders and cancels",
        "ops",
        _rate("orders_total", "origin")
        | {"cancel": "rate(tickcrew_cancels_total[$__rate_interval])"},
    ),
    Chart("Fills", "ops", _rate("fills_total", "symbol")),
    Chart("Open orders", "none", {"open": "tickcrew_open_orders"}),
    Chart("Rejected by the exchange", "ops", _rate("rejects_total", "reason")),
    Chart("Refused by risk", "ops", _rate("refusals_total", "code")),
    Chart("Message budget in use", "percentunit", {"used": "tickcrew_message_budget_ratio"}),
    Chart("Stage latency, median", "s", _latency(0.5)),
    Chart("Stage latency, 99th percentile", "s", _latency(0.99)),
    Chart("Feed age", "s", {"age": "tickcrew_feed_age_seconds"}),
    Chart("Bus lag", "s", {"{{source}} to {{service}}": "tickcrew_bus_lag_seconds"}),
    Chart(
        "Gaps",
        "none",
        {
            "bus, at the {{service}}": "sum by (service) (tickcrew_bus_gaps_total)",
            "in the recording": "tickcrew_recording_gaps_total",
        },
    ),
    Chart("Restarts", "none", {"{{service}}": "tickcrew_restarts_total"}),
    Chart("Market messages", "ops", _rate("market_messages_total", "service")),
    Chart(
        "CPU",
        "percentunit",
        {"{{service}}": 'rate(process_cpu_seconds_total{job="tickcrew"}[$__rate_interval])'},
    ),
    Chart("Memory", "bytes", {"{{service}}": 'process_resident_memory_bytes{job="tickcrew"}'}),
)


def _place(index: int, across: int, height: int, top: int) -> dict[str, int]:
    width, (row, column) = GRID_WIDTH // across, divmod(index, across)
    return {"x": column * width, "y": top + row * height, "w": width, "h": height}


def _figure(index: int, figure: Figure) -> dict[str, Any]:
    below, value, above = figure.colours
    steps = [{"value": None, "color": below}, {"value": value, "color": above}]
    defaults = {"unit": figure.unit, "thresholds": {"mode": "absolute", "steps": steps}}
    return {
        "type": "stat",
        "title": figure.title,
        "gridPos": _place(index, len(FIGURES), 4, 0),
        "targets": [{"refId": "A", "expr": figure.query, "instant": True, "range": False}],
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }


def _chart(index: int, chart: Chart) -> dict[str, Any]:
    return {
        "type": "timeseries",
        "title": chart.title,
        "gridPos": _place(index, 3, 8, 4),
        "targets": [
            {"refId": chr(ord("A") + number), "expr": query, "legendFormat": legend}
            for number, (legend, query) in enumerate(chart.queries.items())
        ],
        "fieldConfig": {"defaults": {"unit": chart.unit}, "overrides": []},
    }


def dashboard() -> dict[str, Any]:
    panels = [_figure(*each) for each in enumerate(FIGURES)]
    panels += [_chart(*each) for each in enumerate(CHARTS)]
    return {
        "uid": "tickcrew",
        "title": "tickcrew",
        "description": programs.MARK,
        "schemaVersion": 41,
        "time": {"from": "now-5m", "to": "now"},
        "refresh": "5s",
        "graphTooltip": 1,
        "panels": [
            {"id": number, "datasource": DATASOURCE, **panel}
            for number, panel in enumerate(panels, 1)
        ],
    }
