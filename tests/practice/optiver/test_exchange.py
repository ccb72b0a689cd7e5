from itertools import pairwise

import pytest

from services.core.errors import UserError
from tests.practice.optiver.client import (
    ESX,
    MS,
    REAL_PAIR,
    SECOND,
    SP,
    SUBSCRIBE,
    needs_real_capture,
    order,
    read,
)
from tickcrew.practice.optiver.capture import Capture, read_capture
from tickcrew.practice.optiver.events import Price, Trade
from tickcrew.practice.optiver.exchange import MAX_SUBSCRIBERS, OptiverConfig, OptiverExchange
from tickcrew.practice.optiver.rivals import rival_team
from tickcrew.practice.optiver.teams import MAX_TEAMS

FOLLOWER = "big-trade-follower"


def book(at_s, symbol, bid):
    return Price(at_s * SECOND, symbol, bid * 10**6, 1000, bid * 10**6 + 250_000, 120)


# After a second, a big sale of SP takes ESX from 3,000 down to 2,800. Much later the capture ends.
CRASH = Capture(
    (
        book(0, ESX, 3000),
        book(0, SP, 2000),
        Trade(SECOND, SP, "BID", 2000 * 10**6, 500),
        book(1, ESX, 2800),
        book(1000, SP, 2000),
    )
)


def opened(**settings):
    return OptiverExchange(OptiverConfig(**{"capture": CRASH} | settings), 0)


def ack(exchange, data, now_ns=0, client="socket"):
    exchange.order(client, data, now_ns)
    [(to, answer)] = [(to, data) for kind, to, data in exchange.drain() if kind == "ack"]
    assert to == client
    return read(answer)


def play(exchange):
    """Every datagram until the end, with its time."""
    sent = []
    while not exchange.finished:
        now_ns = exchange.next_ns()
        exchange.advance(now_ns)
        sent += [(now_ns, to, read(data)) for _, to, data in exchange.drain()]
    return sent


def test_orders_fill_at_the_touch_in_turn_until_the_level_is_gone():
    exchange = opened()
    acks = [ack(exchange, order(volume=100, team=team), client=team) for team in "ABC"]
    assert [answer["TRADED_VOLUME"] for answer in acks] == ["100", "20", "0"]
    assert float(acks[0]["PRICE"]) == 3000.25
    assert ack(exchange, order(volume=500), 2 * SECOND)["TRADED_VOLUME"] == "120"


def test_a_team_has_one_account_whatever_socket_it_uses():
    exchange = opened()
    ack(exchange, order("BUY", 3000.25, 10), client=1)
    assert ack(exchange, order("SELL", "3000.000000", 4), client=2)["TRADED_VOLUME"] == "-4"
    team = exchange.team("US")
    assert (team.positions, team.cash, team.fill_count) == ({ESX: 6, SP: 0}, -18_002.5, 2)
    assert exchange.scores()["teams"]["US"]["pnl"] == -14 * 0.125


def test_an_order_wins_the_race_only_before_the_price():
    exchange = opened()
    assert ack(exchange, order("SELL", 3000), SECOND + 1_500_000 - 1)["TRADED_VOLUME"] == "-1"
    assert ack(exchange, order("SELL", 3000), SECOND + 1_500_000)["TRADED_VOLUME"] == "0"


def test_an_ack_has_an_error_field_only_with_an_error():
    exchange = opened()
    assert not any("ERROR" in ack(exchange, order(price=price)) for price in (1, 9999) * 15)


def test_acks_come_in_every_known_form():
    exchange = opened(empty_error=True)
    misses = [ack(exchange, order(price=3000.24)) for _ in range(10)]
    assert {(miss.get("PRICE"), miss["TRADED_VOLUME"]) for miss in misses} == {
        ("0", "0"),
        (None, "0"),
    }
    assert {miss.get("ERROR") for miss in misses} == {"", None}
    prices = {ack(exchange, order("SELL", 1))["PRICE"] for _ in range(3)}
    assert prices == {"3000", "3000.0", "3000.000000"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "TYPE"),
        (b"\xff", "ASCII"),
        (order(team="x" * 2000), "longer"),
        (order(team=""), "USERNAME"),
        (order(team="a\x1b[2J"), "USERNAME"),
        (order(team=rival_team(FOLLOWER)), "rival"),
        (order(symbol="DAX"), "FEEDCODE"),
        (order(action="HOLD"), "ACTION"),
        (order(price="nan"), "PRICE"),
        (order(volume=0), "VOLUME"),
        (order(volume=-1), "VOLUME"),
        (order(volume=1.5), "VOLUME"),
    ],
)
def test_a_bad_order_gets_an_error_without_a_feed_code(data, cause):
    exchange = opened(rivals=(FOLLOWER,))
    answer = ack(exchange, data)
    assert set(answer) == {"TYPE", "ERROR"}
    assert cause in answer["ERROR"]
    assert not any(team["fills"] for team in exchange.scores()["teams"].values())


def test_the_master_class_feeds_its_group_and_its_subscribers_and_wants_a_latency():
    exchange = opened(edition="masterclass")
    exchange.subscribe("me", SUBSCRIBE, 0)
    assert "LATENCY" in ack(exchange, order())["ERROR"]
    assert ack(exchange, order(LATENCY=812))["TRADED_VOLUME"] == "1"
    assert list(exchange.team("US").latencies_ns) == [812]
    assert exchange.team("US").errors.total() == 1
    assert {to for _, to, _ in play(exchange)} == {None, "me"}


@pytest.mark.parametrize("passwords", [None, {"US": "right"}, {"*": "right"}])
def test_optitrade_checks_the_password(passwords):
    exchange = opened(edition="optitrade", passwords=passwords)
    answers = [ack(exchange, order(PASSWORD=word)) for word in ("", "right", "wrong", "right")]
    assert [answer.get("TRADED_VOLUME") for answer in answers] == [None, "1", None, "1"]
    assert "right" not in repr((exchange.config, exchange.view()))


def test_losing_the_capital_bars_a_team_and_then_lets_it_start_afresh():
    exchange = opened(edition="optitrade")
    ack(exchange, order(volume=100, PASSWORD="p"))
    ack(exchange, order(volume=20, PASSWORD="p", team="CAREFUL"))
    assert "bankrupt" in ack(exchange, order(PASSWORD="p"), 601 * SECOND)["ERROR"]
    score = exchange.scores()["teams"]["US"]
    assert (score["positions"][ESX], score["cash"], score["pnl"]) == (0, 0, -20_012.5)
    assert exchange.team("CAREFUL").positions[ESX] == 20
    assert ack(exchange, order(PASSWORD="p"), 602 * SECOND)["TRADED_VOLUME"] == "1"


def test_a_waiting_market_opens_at_the_first_subscription_and_loses_nothing():
    exchange = opened(wait_for_team=True)
    exchange.subscribe("noise", b"hello", SECOND)
    assert exchange.next_ns() is None
    exchange.subscribe("me", SUBSCRIBE, 7 * SECOND)
    exchange.subscribe("me", SUBSCRIBE, 7 * SECOND)
    sent = [(at_ns // SECOND, to) for at_ns, to, _ in play(exchange)]
    assert sent == [(7, "me"), (7, "me"), (8, "me"), (8, "me"), (1007, "me")]


def test_a_capture_is_one_round_and_orders_after_it_get_an_error():
    exchange = opened(round_s=1, max_pause_s=2)
    assert ack(exchange, order(), 3 * SECOND + MS)["TRADED_VOLUME"] == "1"
    assert "closed" in ack(exchange, order(), 3 * SECOND + 400 * MS)["ERROR"]
    assert not exchange.finished
    play(exchange)
    assert [result["teams"]["US"]["fills"] for result in exchange.results] == [1]


def test_positions_carry_over_and_the_rounds_add_up_to_the_profit():
    exchange = opened(capture=None, round_s=10, rounds=3)
    ack(exchange, order(volume=5))
    play(exchange)
    scores = [result["teams"]["US"] for result in exchange.results]
    assert [score["positions"][ESX] for score in scores] == [5, 5, 5]
    assert sum(score["round_pnl"] for score in scores) == scores[-1]["pnl"]
    assert scores[-1]["pnl"] == exchange.team("US").cash + 5 * exchange.mids()[ESX]


@pytest.mark.parametrize(("speed", "delay_ms"), [(1, 1.5), (2, 1.5), (100_000, 1)])
def test_at_any_speed_a_price_follows_its_trade_with_time_on_both_sides(speed, delay_ms):
    exchange = opened(capture=None, speed=speed, round_s=max(60 / speed, 1), rounds=1)
    exchange.subscribe("me", SUBSCRIBE, 0)
    sent = play(exchange)[2:]
    assert len(sent) > 100
    for (at_ns, _, first), (then_ns, _, second) in pairwise(sent):
        assert first["TYPE"] != second["TYPE"]
        assert then_ns - at_ns >= delay_ms * MS
        if first["TYPE"] == "TRADE":
            assert then_ns - at_ns == delay_ms * MS
            assert first["FEEDCODE"] != second["FEEDCODE"]


def test_teams_and_subscribers_are_bounded():
    exchange = opened()
    answers = [ack(exchange, order(price=1, team=n)) for n in range(MAX_TEAMS + 1)]
    assert ["full" in answer.get("ERROR", "") for answer in answers[-2:]] == [False, True]
    for n in range(MAX_SUBSCRIBERS + 1):
        exchange.subscribe(n, SUBSCRIBE, 0)
    assert {to for _, to, _ in play(exchange)} == set(range(1, MAX_SUBSCRIBERS + 1))


@pytest.mark.parametrize(("latency_ns", "position"), [(700_000, -100), (800_000, 0)])
def test_the_follower_needs_its_latency_twice_within_the_price_delay(latency_ns, position):
    exchange = opened(rivals=(FOLLOWER, FOLLOWER), rival_latency_ns=latency_ns)
    play(exchange)
    for copy in (1, 2):
        assert exchange.team(rival_team(FOLLOWER, copy)).positions == {ESX: position, SP: 0}


@needs_real_capture
def test_the_follower_earns_the_reference_profit_on_the_real_capture():
    exchange = opened(capture=read_capture(REAL_PAIR), rivals=(FOLLOWER,), rival_latency_ns=0)
    play(exchange)
    assert exchange.results[0]["teams"][rival_team(FOLLOWER)]["pnl"] == pytest.approx(
        220_384, abs=1
    )


@pytest.mark.parametrize("bad", [{"speed": 0}, {"gain": float("nan")}, {"rivals": ("nobody",)}])
def test_an_impossible_setting_is_refused(bad):
    with pytest.raises(UserError, match="choose from"):
        OptiverConfig(**bad)
