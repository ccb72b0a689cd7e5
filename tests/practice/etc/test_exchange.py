import math
import pickle
from random import Random

import pytest

from services.core.errors import UserError
from services.core.instruments import ETC, Instrument, by_symbol
from tests.practice.etc.client import Venue, private
from tickcrew.practice.etc.exchange import MAX_CONNECTIONS, NEVER_NS, EtcConfig


def test_a_team_that_joins_late_gets_hello_then_open_then_every_book():
    venue = Venue(flavour="prod-like")
    venue.wait(1)
    hello, opened, *books = venue.join("A").greeting
    assert {each["symbol"]: each["position"] for each in hello["symbols"]} == dict.fromkeys(
        [*ETC, "USD"], 0
    )
    assert opened == {"type": "open", "symbols": sorted(ETC)}
    assert sorted(book["symbol"] for book in books) == sorted(ETC)


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_the_plain_protocol_reads_the_same_however_it_is_cut(chunk):
    bond = by_symbol(ETC["BOND"])
    client = Venue(instruments=bond).connect("plain")
    said = b"HELLO A\r\nADD 5 BOND BUY 999 3\n\nADD 6 BOND SELL 999 1\nCANCEL 5\nADD 7 BOND\nEH\n"
    for start in range(0, len(said), chunk):
        client.write(said[start : start + chunk])
    assert client.lines() == [
        *("HELLO BOND:0 USD:0", "OPEN BOND", "BOOK BOND BUY SELL"),
        *("ACK 5", "BOOK BOND BUY 999:3 SELL"),
        *("ACK 6", "TRADE BOND 999 1", "FILL 5 BOND BUY 999 1", "FILL 6 BOND SELL 999 1", "OUT 6"),
        *("BOOK BOND BUY 999:2 SELL", "OUT 5", "BOOK BOND BUY SELL"),
        "REJECT 7 PROTOCOL_ERROR:MALFORMED bad field",
        "ERROR PROTOCOL_ERROR:MALFORMED unknown verb",
    ]


def test_a_book_shows_the_best_fifteen_levels():
    venue = Venue()
    team, watcher = venue.join("A"), venue.join("B")
    for n in range(20):
        team.add(n, "BOND", "BUY", 980 + n, 1)
    assert watcher.read()[-1]["buy"] == [[price, 1] for price in range(999, 984, -1)]


def test_messages_past_the_rate_get_no_reply_until_the_second_is_over():
    venue = Venue()
    team = venue.join("A")
    team.write(b'{"type":"cancel","order_id":1}\n' * 510)
    assert (len(team.read()), venue.exchange.team("A").ignored) == (500, 10)
    venue.wait(0.999)
    assert team.cancel(1) == []
    venue.wait(0.001)
    assert team.cancel(1) == ["out 1"]


def test_leaving_cancels_orders_and_keeps_positions():
    venue = Venue()
    team, other = venue.join("A"), venue.join("B")
    team.add(1, "BOND", "BUY", 999, 10)
    other.add(1, "BOND", "SELL", 999, 4)
    team.leave()
    assert other.read()[-1] == {"type": "book", "symbol": "BOND", "buy": [], "sell": []}
    held = {each["symbol"]: each["position"] for each in venue.join("A").greeting[0]["symbols"]}
    assert (held["BOND"], held["USD"]) == (4, -3996)


def test_a_round_closes_then_drops_everyone_then_reopens_from_nothing():
    venue = Venue(round_s=10, rounds=2)
    team = venue.join("A")
    team.convert(1, "VALE", "BUY", 1)
    venue.wait(10)
    assert team.read() == [{"type": "close", "symbols": sorted(ETC)}]
    assert team.add(2, "BOND", "BUY", 999, 1) == ["reject 2 TRADING_CLOSED"]
    venue.wait(0.5)
    assert team.closed
    team = venue.join("A")
    assert [message["type"] for message in team.greeting] == ["hello"]
    assert not any(each["position"] for each in team.greeting[0]["symbols"])
    venue.wait(0.5)
    assert team.read()[0]["type"] == "open"
    venue.wait(11)
    assert [result.teams["A"].pnl for result in venue.exchange.results] == [-10, 0]
    assert venue.exchange.finished and venue.exchange.next_ns() == NEVER_NS


def test_the_first_round_can_wait_for_a_team_and_can_last_for_ever():
    venue = Venue(wait_for_team=True, round_s=math.inf)
    venue.wait(1000)
    assert not venue.exchange.engine.is_open
    assert venue.join("A").greeting[1]["type"] == "open"
    assert venue.exchange.next_ns() == NEVER_NS


@pytest.mark.parametrize(
    ("said", "reason"),
    [
        (b"HELLO FIRST\n", "ALREADY_CONNECTED"),
        (b"HELLO BONDQUOTER\n", "ALREADY_CONNECTED"),
        (b"HELLO <b>\n", "BAD_TEAM_NAME"),
        (b"HELLO " + b"A" * 33 + b"\n", "BAD_TEAM_NAME"),
        (b"CANCEL 1\nHELLO B\n", "HELLO_FIRST"),
        (b"x" * 5000, "LINE_TOO_LONG"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_start_gets_one_error_and_leaves_other_teams_alone(said, reason):
    venue = Venue(rivals=("bond-quoter",))
    first, client = venue.join("FIRST"), venue.connect("plain")
    client.write(said)
    [line] = client.lines()
    assert line.startswith(f"ERROR {reason}") and client.closed
    assert first.cancel(1) == ["out 1"]


def test_silent_connections_cannot_crowd_out_a_team():
    venue = Venue()
    silent = [venue.connect() for _ in range(MAX_CONNECTIONS)]
    assert venue.join("A").cancel(1) == ["out 1"]
    assert silent[0].closed


@pytest.mark.parametrize(
    ("protocol", "hello", "line"),
    [
        ("plain", b"HELLO A\n", b"ADD 1 BOND BUY 999 1"),
        (
            "json",
            b'{"type":"hello","team":"A"}\n',
            b'{"type":"add","order_id":1,"symbol":"BOND","dir":"BUY","price":999,"size":1}',
        ),
    ],
    ids=["plain", "json"],
)
def test_every_damaged_line_is_answered(protocol, hello, line):
    venue, random = Venue(), Random(0)
    client = venue.connect(protocol)
    client.write(hello)
    for _ in range(2000):
        client.lines()
        at = random.randrange(len(line))
        junk = random.choice([random.randbytes(2), b"-", b"9" * 30, b"[" * 3000, b""])
        client.write(line[:at] + junk.replace(b"\n", b"") + line[at + 1 :] + b"\n")
        assert client.unread and not client.closed
        venue.wait(0.01)


def test_a_dead_heat_between_a_team_and_a_rival_goes_either_way():
    firsts = 0
    for seed in range(100):
        venue = Venue(seed=seed, rivals=("bond-quoter",), rival_latency_ns=1_000_000)
        team, seller = venue.join("A"), venue.join("B")
        venue.wait(0.002)
        team.add(1, "BOND", "BUY", 999, 1)
        venue.wait(0.002)
        seller.add(1, "BOND", "SELL", 999, 1)
        firsts += bool(private(team.read()))
    assert 35 <= firsts <= 65


@pytest.mark.parametrize(
    "settings",
    [
        {"flavour": "fast"},
        {"regime": "wild"},
        {"rivals": ("nobody",)},
        {"rivals": ("arbitrageur", "arbitrageur")},
        {"round_s": 0},
        {"round_s": math.nan},
        {"rounds": -1},
        {"rate_limit": 0},
        {"instruments": by_symbol(Instrument("ADR", 10, basket={"GONE": 1}))},
    ],
)
def test_a_bad_setting_is_a_user_error(settings):
    with pytest.raises(UserError):
        EtcConfig(**settings)


def test_a_config_can_travel_to_another_process():
    config = EtcConfig(seed=3, rivals=("arbitrageur",))
    assert pickle.loads(pickle.dumps(config)) == config
