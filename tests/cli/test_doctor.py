import socket
from pathlib import Path

import pytest

from services.core.messages import Session
from tests.bot import running, tickcrew, until
from tests.practice.hosted import hosted
from tickcrew.cli import _dispatch, doctor

BABA = Path(__file__).parents[2] / "examples" / "symbols" / "baba.toml"


@pytest.fixture
def examine(tmp_path, monkeypatch, capsys):
    """Runs the doctor, and gives its findings by topic."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TICKCREW_PASSWORD", raising=False)

    def examine(*arguments):
        code = _dispatch(["doctor", "--metrics-port=0", *map(str, arguments)])
        lines = [line.split(maxsplit=2) for line in capsys.readouterr().out.splitlines()]
        assert code == any(verdict == "FAIL" for verdict, *_ in lines)
        return {topic: f"{verdict} {finding}" for verdict, topic, finding in lines}

    return examine


def failures(findings):
    return [topic for topic, finding in findings.items() if not finding.startswith("ok")]


@pytest.fixture
def silent():
    """Two UDP sockets that never answer: the order port and the feed port."""
    with (
        socket.socket(type=socket.SOCK_DGRAM) as orders,
        socket.socket(type=socket.SOCK_DGRAM) as feed,
    ):
        for one in (orders, feed):
            one.bind(("127.0.0.1", 0))
            one.setblocking(False)
        ports = ["--port", orders.getsockname()[1], "--feed-port", feed.getsockname()[1]]
        yield orders, feed, ["--host=127.0.0.1", *ports]


def test_with_no_settings_all_is_well_and_nothing_is_left_behind(examine, tmp_path):
    findings = examine()
    assert list(findings) == [
        "settings",
        "strategies",
        "limits",
        "team",
        "disk",
        "ports",
        "exchange",
    ]
    assert failures(findings) == []
    assert list(tmp_path.iterdir()) == []


def test_a_misspelt_setting_is_named_with_its_cure(examine, tmp_path):
    (tmp_path / "tickcrew.toml").write_text('vneue = "etc"')
    assert examine() == {"settings": "FAIL there is no setting vneue; did you mean venue?"}


def test_a_limit_for_a_misspelt_strategy_is_refused_naming_the_right_one(examine, tmp_path):
    (tmp_path / "tickcrew.toml").write_text("[risk.strategies.makr]\nmax_loss = 5\n")
    findings = examine("--strategy=maker")
    assert failures(findings) == ["limits"] and "did you mean maker?" in findings["limits"]


def test_a_market_file_that_cannot_be_read_is_found(examine):
    assert "gone.toml" in examine("--market=gone.toml")["exchange"]


def test_every_fault_is_listed_in_one_go(examine, tmp_path, monkeypatch):
    (tmp_path / "idea.py").write_text("import tickcrew\nimport no_such_module\n")
    monkeypatch.setattr(doctor, "LEAST_FREE_MB", 10**12)
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        exchange = ["--host=127.0.0.1", "--port", closed.getsockname()[1]]
        findings = examine(
            "--strategy=idea.py", "--metrics-port", taken.getsockname()[1], *exchange
        )
    assert failures(findings) == ["strategies", "disk", "ports", "exchange"]
    assert "idea.py:2: ModuleNotFoundError" in findings["strategies"]
    assert "--metrics-port" in findings["ports"]
    assert "connection refused" in findings["exchange"]


def test_a_strategy_that_cannot_take_the_empty_opening_book_is_found(examine, tmp_path):
    (tmp_path / "idea.py").write_text(
        "from tickcrew import Strategy\n"
        "class Idea(Strategy):\n"
        "    def on_book(self, book):\n"
        "        book.bid + 1\n"
    )
    assert "idea.py:4: TypeError" in examine("--strategy=idea.py")["strategies"]


def test_a_file_in_the_place_of_the_run_directory_is_found(examine, tmp_path):
    (tmp_path / "run").write_text("")
    assert failures(examine("--run-dir=run")) == failures(examine("--run-dir=run/in")) == ["disk"]


def test_it_sends_an_etc_exchange_not_one_byte(examine):
    with socket.create_server(("127.0.0.1", 0)) as exchange:
        findings = examine("--host=127.0.0.1", "--port", exchange.getsockname()[1], "--team=US")
        with exchange.accept()[0] as connection:
            assert connection.recv(100) == b""
    assert failures(findings) == []
    assert "login" not in findings and "no login was tried" in findings["team"]


def test_another_feedcode_is_named_and_not_taken_for_silence(examine, tmp_path):
    (tmp_path / "tickcrew.toml").write_text("[instruments.DAX]\nlimit = 100\ntick = 0.25\n")
    with hosted("optiver", "--speed", 50) as (_, found):
        where = ["--port", found["ports"]["order"], "--feed-port", found["ports"]["feed"]]
        finding = examine("--venue=hackdelft", "--host=127.0.0.1", *where)["exchange"]
    assert "-FUTURE" in finding and "[instruments]" in finding


def test_a_running_bot_whose_symbols_differ_from_the_exchanges_fails(tmp_path):
    with hosted("etc", "--config", BABA) as (_, found):
        where = ["--host=127.0.0.1", f"--port={found['ports']['json']}", "--team=US"]
        with running(tmp_path, *where) as bot:
            until(lambda: [session for session in bot.seen(Session) if session.unknown])
            examined = bot.cli("doctor", *where)
    (line,) = [line for line in examined.stdout.splitlines() if line.startswith("FAIL")]
    assert examined.returncode == 1 and "BABZ" in line and "VALBZ" in line


def test_a_silent_optiver_feed_fails_and_no_order_is_sent(examine, silent, monkeypatch):
    orders, feed, where = silent
    monkeypatch.setattr(doctor, "PATIENCE_S", 0.1)
    findings = examine("--venue=optitrade", *where)
    assert failures(findings) == ["team", "exchange"]
    assert "TICKCREW_PASSWORD" in findings["team"]
    assert feed.recv(100) == b"TYPE=SUBSCRIPTION_REQUEST"
    with pytest.raises(BlockingIOError):
        orders.recv(100)


@pytest.mark.parametrize("venue", ["optitrade", "masterclass"])
def test_a_live_optiver_feed_passes_and_the_password_is_not_shown(examine, monkeypatch, venue):
    monkeypatch.setenv("TICKCREW_PASSWORD", "hunter2")
    with hosted("optiver", "--venue", venue, "--speed", 50) as (_, found):
        where = ["--port", found["ports"]["order"], "--feed-port", found["ports"]["feed"]]
        group = ["--multicast", found["multicast"]] if found["multicast"] else []
        findings = examine("--venue", venue, "--host=127.0.0.1", *where, *group)
    assert failures(findings) == []
    assert "hunter2" not in str(findings)


def test_a_running_bot_keeps_its_connection_wherever_the_doctor_is_run(tmp_path):
    with hosted("etc") as (_, found):
        where = ["--host=127.0.0.1", f"--port={found['ports']['json']}", "--team=US"]
        with running(tmp_path, *where) as bot:
            (before,) = until(lambda: [s for s in bot.seen(Session) if s.open])
            beside = bot.cli("doctor", *where)
            apart = tickcrew("doctor", *where, "--run-dir=other", "--metrics-port=0", cwd=tmp_path)
            assert (beside.returncode, apart.returncode) == (0, 0), beside.stdout + apart.stdout
            assert "the running bot is connected" in beside.stdout
            assert "accepts connections" in apart.stdout
            assert bot.seen(Session)[0].link_ns == before.link_ns
            bot.cli("halt")
            halted = bot.cli("doctor", *where)
    assert halted.returncode == 1
    assert "`tickcrew resume`" in halted.stdout
