import contextlib
import json
import math
import re
import socket
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

from services.core.bus.protocol import SERVICES
from services.core.metrics import METRICS
from tests.bot import running, until
from tests.launch.deployed import deploy, needs, shell
from tickcrew.launch.dashboard import dashboard

READY = Path(__file__).parents[2] / "deploy/monitoring"
RULES = (READY / "alerts.yml").read_text()
QUERIES = [target["expr"] for panel in dashboard()["panels"] for target in panel["targets"]]
JOINER = """
from tickcrew import BUY, SELL, Strategy

class Joiner(Strategy):
    def on_fair(self, symbol, fair):
        self.quote(symbol, BUY, fair - 1, 2)
        self.quote(symbol, SELL, fair + 1, 2)
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def prometheus(command):
    """Gives a function that asks its API, and gives None until it answers."""
    address = f"127.0.0.1:{free_port()}"

    def ask(what, **query):
        url = f"http://{address}/api/v1/{what}?{urllib.parse.urlencode(query)}"
        with contextlib.suppress(OSError), urllib.request.urlopen(url, timeout=10) as answer:
            return json.load(answer)["data"]

    command = "exec " + command.strip().replace("127.0.0.1:9090", address)
    with subprocess.Popen(["sh", "-c", command]) as process:
        try:
            yield ask
        finally:
            process.kill()


@needs("promtool")
def test_promtool_accepts_the_configuration_and_every_alert_has_passing_cases():
    shell("promtool check config prometheus.yml; promtool test rules alerts_test.yml", cwd=READY)
    tested = re.findall(r"alertname: (\w+)", (READY / "alerts_test.yml").read_text())
    assert set(tested) == set(re.findall(r"alert: (\w+)", RULES))


def test_alerts_and_panels_name_only_metrics_that_exist():
    named = set(re.findall(r"tickcrew_(\w+?)(?:_bucket)?\b", " ".join([RULES, *QUERIES])))
    assert len(named) > 20
    assert named <= METRICS.keys()


@needs("prometheus")
@needs("promtool")
def test_a_real_prometheus_scrapes_a_round_and_has_data_for_every_panel(tmp_path):
    (tmp_path / "joiner.py").write_text(JOINER)
    steps = deploy(tmp_path, "monitoring", "--metrics-port=1001")
    with running(tmp_path, "--strategy=joiner.py") as bot:
        # The bot has free ports, which stand in for the five in a row.
        config = tmp_path / "monitoring/prometheus.yml"
        for port, service in enumerate(SERVICES, 1001):
            url = until(lambda service=service: bot.status()["services"][service]["metrics_url"])
            address = urllib.parse.urlsplit(url).netloc
            config.write_text(config.read_text().replace(f'"127.0.0.1:{port}"', f'"{address}"'))
        with prometheus(steps["Or"]) as ask:

            def values(query):
                found = ask("query", query=query.replace("$__rate_interval", "4s"))
                numbers = [float(row["value"][1]) for row in found["result"]] if found else []
                return [number for number in numbers if not math.isnan(number)]

            until(lambda: values('sum(up{job="tickcrew"})') == [5])
            for query in QUERIES:
                print("waiting for", query)
                until(lambda query=query: values(query))
            assert values('tickcrew_pnl{service="risk"}')
            until(lambda: values("sum(tickcrew_fills_total) > 0"))
            assert bot.cli("halt").returncode == 0
            until(lambda: values('ALERTS{alertname="TickcrewHalted", alertstate="firing"}'))
            assert {rule["health"] for rule in ask("rules")["groups"][0]["rules"]} == {"ok"}
        for service in SERVICES:
            page = bot.metrics(service)
            assert "tickcrew_ready 1" in page
            assert shell("promtool check metrics 2>&1", input=page) == ""
