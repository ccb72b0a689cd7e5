"""Prometheus and Grafana: their configuration, the alert rules, and a Compose file for the pair."""

import json
import re
from pathlib import Path

from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.settings import Settings
from tickcrew.launch import programs
from tickcrew.launch.dashboard import dashboard

_TEMPLATES = Path(__file__).with_name("templates")
_FIXED = (
    "alerts.yml",
    "alerts_test.yml",
    "compose.yaml",
    "grafana/dashboards/tickcrew.yml",
    "grafana/datasources/tickcrew.yml",
)
_PROMETHEUS = """\
global:
  scrape_interval: 1s
  evaluation_interval: 1s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: tickcrew
    static_configs:
"""


def _host(listening: str) -> str:
    """Where to reach a service that listens on this address."""
    if not re.fullmatch(r"[\w.:-]*", listening, re.ASCII):
        raise UserError(f"{listening!r} is not an address; change --metrics-host")
    host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(listening, listening)
    return f"[{host}]" if ":" in host else host


def files(settings: Settings) -> dict[str, str]:
    if not settings.first_metrics_port:
        raise UserError("Prometheus needs ports that stay the same; give a --metrics-port above 0")
    targets = "".join(
        f'      - targets: ["{_host(settings.metrics_host)}:{port}"]\n'
        f"        labels: {{service: {service}}}\n"
        for port, service in enumerate(SERVICES, settings.first_metrics_port)
    )
    texts = {"prometheus.yml": _PROMETHEUS + targets}
    texts |= {name: (_TEMPLATES / name).read_text() for name in _FIXED}
    texts = {name: programs.heading() + text for name, text in texts.items()}
    return texts | {"grafana/dashboards/tickcrew.json": json.dumps(dashboard(), indent=2) + "\n"}
