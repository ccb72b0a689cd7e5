from collections import defaultdict
from random import Random

import pytest

from services.core.messages import Halt
from services.core.settings import Limits
from tests.strategy.bots.rig import HELLO, Client, add, brief, cancel, make_fixture, private  # noqa: F401
from tickcrew.practice.etc.config import EtcConfig


@pytest.fixture
def rig(make):
    made = make()
    assert [m["type"] for m in made.ask(HELLO)] == ["hello", "open"]
    return made


def held(hello):
    return {one["symbol"]: one["position"] for one in hello["symbols"] if one["position"]}


def batches(draw):
    """Each is (is it the bot's, requests). The bot's own orders never cross one another."""
    for step in range(150):
        if draw.random() < 0.3:
            side, price = draw.choice((("BUY", 1002), ("SELL", 998), ("SELL", 999), ("BUY", 1001)))
            yield False, [cancel(step - 1), add(step, side, price, draw.randint(1, 9))]
            continue
        requests = []
        for number in draw.sample(range(6), draw.randint(1, 3)):
            side, price = draw.choice((("BUY", 998), ("BUY", 999), ("SELL", 1001), ("SELL", 1002)))
            order = add(number, side, price, draw.choice((0, 1, 5, 20, 60)))
            requests += draw.choice(([order], [cancel(number)], [cancel(number), order]))
        yield True, requests


def by_order(messages):
    stories = defaultdict(list)
    for message in messages:
        stories[message.get("order_id")].append(message)
    return {number: story for number, story in stories.items() if number is not None}


@pytest.mark.parametrize("seed", range(3))
def test_each_order_gets_the_answers_that_the_exchange_itself_gives(make, seed):
    told = []
    for direct in (True, False):
        rig = make()
        bot, other = Client(rig, "DIRECT") if direct else None, Client(rig, "OTHER")
        rig.write(HELLO)
        for ours, requests in batches(Random(seed)):
            for request in requests if ours else ():
                bot.send(request) if direct else rig.write(request, ms=8)
            if not ours:
                other.send(*requests)
            rig.run()
        told.append(by_order(private([bot.data]) if direct else rig.ask()))
    assert told[0] == told[1]
    kinds = {m.get("error", m["type"]) for story in told[0].values() for m in story}
    assert kinds == {"ack", "fill", "out", "LIMIT:POSITION", "BAD_SIZE", "DUPLICATE_ORDER_ID"}


@pytest.mark.parametrize("protocol", ["json", "plain"])
def test_the_bot_gets_every_book_and_trade_byte_for_byte(make, protocol):
    rig = make(flavour="prod-like")
    witness = Client(rig, "WITNESS", protocol)
    rig.write(HELLO if protocol == "json" else b"HELLO ANY\r\n", ms=2000)
    ours, theirs = b"".join(rig.read()).splitlines(), witness.data.splitlines()
    opening = 2 + 7  # hello, open and the books of the moment
    assert ours[:2] == theirs[:2] and len(ours) > 150
    assert b"\n".join(ours[opening + 5 :]) in b"\n".join(theirs)


def test_an_id_reused_at_once_at_the_full_limit_hears_out_and_then_ack(rig):
    rig.ask(add(7, "BUY", 998, 100))
    assert brief(rig.ask(cancel(7), add(7, "BUY", 999, 100))) == ["out 7", "ack 7"]
    assert [(o.price, o.size) for o in rig.team.open_orders.values()] == [(999, 100)]


def test_a_reused_id_is_answered_in_the_order_of_its_requests(rig):
    requests = [add(1, "BUY", 998, 1), cancel(1), add(1, "BUY", 0, 1), add(1, "BUY", 997, 1)]
    answers = rig.ask(*requests, cancel(1), cancel(1))
    assert brief(answers) == ["ack 1", "out 1", "reject 1 BAD_PRICE", "ack 1", "out 1", "out 1"]


def test_a_filled_order_is_not_refilled(rig):
    rig.ask(add(1, "BUY", 999, 10))
    Client(rig, "OTHER").send(add(1, "SELL", 999, 4))
    rig.run(2000)
    assert brief(rig.ask()) == ["fill 1 BOND BUY 999 4"]
    assert [order.size for order in rig.team.open_orders.values()] == [6]


def test_a_line_may_come_a_byte_at_a_time_and_before_our_hello(make):
    rig = make()
    for byte in b"HELLO ANY\nADD 3 BOND SELL 1001 2\n":
        rig.write(bytes([byte]), ms=0)
    rig.run()
    assert b"ACK 3\n" in b"".join(rig.read())


@pytest.mark.parametrize(
    ("request_", "text", "code"),
    [
        (add(1, "BUY", 1011, 1), "LIMIT:PRICE_BAND", "PRICE_BAND"),
        (add(1, "BUY", 999, 51), "BAD_SIZE", "ORDER_SIZE"),
        (add(1, "BUY", 5000, 1, "GS"), "TICKCREW:NO_FAIR_VALUE", "NO_FAIR_VALUE"),
        (add(1, "BUY", 999, 1, "AAPL"), "UNKNOWN_SYMBOL", "UNKNOWN_SYMBOL"),
        (add(1, "buy", 999, 1), "BAD_DIR", "BAD_DIR"),
        (
            add(1, "BUY", 999.5, 1),
            "PROTOCOL_ERROR:MALFORMED Expected int, got float in price",
            "MALFORMED",
        ),
    ],
)
def test_an_order_that_goes_no_further_is_a_reject_and_a_reason(make, request_, text, code):
    rig = make(risk=Limits(max_order=50))
    rig.ask(HELLO)
    assert brief(rig.ask(request_, ms=600)) == [f"reject 1 {text}"]
    assert rig.reasons()[code].count == 1 and not rig.team.open_orders


def test_an_order_that_would_trade_with_the_bots_own_is_rejected(rig):
    rig.ask(add(1, "BUY", 1000, 1))
    assert brief(rig.ask(add(2, "SELL", 1000, 1))) == ["reject 2 TICKCREW:SELF_TRADE"]
    assert not rig.team.self_trades


def test_a_flood_is_rejected_and_the_exchange_ignores_nothing(rig):
    answers = rig.ask(*(r for n in range(700) for r in (add(n, "BUY", 900, 1), cancel(n))), ms=2000)
    assert sum(m["type"] in ("ack", "reject") for m in answers) == 700
    assert {m["error"] for m in answers if m["type"] == "reject"} <= {
        "LIMIT:ADD_RATE",
        "LIMIT:OPEN_ORDERS",
    }
    assert not rig.team.ignored and not rig.team.open_orders


def test_a_convert_is_acked_and_booked(make):
    rig = make(flavour="prod-like")
    rig.ask(HELLO)
    convert = {"type": "convert", "order_id": 4, "symbol": "VALE", "dir": "BUY", "size": 3}
    assert brief(rig.ask(convert, convert | {"order_id": 5})) == ["ack 4", "ack 5"]
    assert (rig.team.positions["VALE"], rig.team.positions["VALBZ"], rig.team.cash) == (6, -6, -20)


@pytest.mark.parametrize(
    "garbage", [b"GET / HTTP/1.1\r\n", b"\xff\x00\n", b"x" * 5000, b"{" * 3000 + b"\n"]
)
def test_a_caller_that_does_not_say_hello_is_turned_away(rig, garbage):
    rig.write(garbage, conn=2)
    error, closed = rig.read(2)
    assert b"PROTOCOL_ERROR" in error and closed is None
    assert brief(rig.ask(add(1, "BUY", 999, 1))) == ["ack 1"]


def test_a_second_connection_is_turned_away(rig):
    error, closed = rig.ask(HELLO, conn=2)
    assert "one connection" in error["error"] and closed is None


def test_hello_waits_for_the_last_connections_orders_and_has_their_fills(rig):
    other = Client(rig, "OTHER")
    rig.ask(add(1, "BUY", 999, 10))
    rig.program.listener.on_data(1, None)
    rig.write(HELLO, conn=2, ms=0.5)
    other.send(add(1, "SELL", 999, 4))  # the cancel is still on its way
    rig.run()
    hello, _ = rig.ask(conn=2)
    assert held(hello) == {"BOND": 4, "USD": -3996} and not rig.team.open_orders


def test_after_the_gateway_dies_the_bot_is_disconnected_and_hello_has_what_it_missed(rig):
    other = Client(rig, "OTHER")
    rig.ask(add(1, "SELL", 1001, 10))
    other.send(add(1, "BUY", 1001, 3))
    rig.restart("gateway")
    assert rig.ask() == [None]
    assert held(rig.ask(HELLO, conn=2)[0]) == {"BOND": -3, "USD": 3003}


def test_beside_a_strategy_hello_has_only_the_bots_own_positions(make):
    rig = make(strategy=("bond",))
    Client(rig, "OTHER").send(add(1, "SELL", 990, 5))
    rig.run()
    assert rig.team.positions["BOND"] == 5 and held(rig.ask(HELLO)[0]) == {}


@pytest.mark.parametrize("service", ["risk", "pricer"])
def test_orders_rest_through_a_quick_restart_and_are_out_after_a_slow_one(rig, service):
    rig.ask(add(1, "BUY", 999, 1))
    rig.restart(service, down_ms=250)
    assert rig.ask() == [] and rig.team.open_orders
    rig.restart(service, down_ms=1500)
    assert brief(rig.ask()) == ["out 1"] and not rig.team.open_orders


def test_an_order_that_risk_never_answers_is_rejected(rig):
    rig.bot.processes["risk"].kill()
    assert brief(rig.ask(add(1, "BUY", 999, 1), ms=800)) == ["reject 1 TICKCREW:TOO_LATE"]


def test_a_halt_takes_orders_out_and_rejects_new_ones(rig):
    rig.ask(add(1, "BUY", 999, 1))
    rig.bot.ask("risk", Halt(True))
    rig.run()
    assert brief(rig.ask(add(2, "BUY", 999, 1))) == ["out 1", "reject 2 TICKCREW:HALTED"]


def test_a_bot_that_keeps_crashing_is_restarted_ever_more_slowly(rig):
    program, pauses = rig.program, []
    for conn in range(2, 9):
        program.listener.on_print("ZeroDivisionError: division by zero")
        program.listener.on_exit("exited with status 1")
        starts, began_ns = program.starts, rig.timeline.now_ns
        while program.starts == starts:
            rig.run(50)
        pauses.append((rig.timeline.now_ns - began_ns) / 1e9)
        failed = rig.bot.actor("strategy").snapshot()[0].failed
        rig.ask(HELLO, conn=conn)
    assert pauses[0] < 0.4 and 5 <= pauses[-1] < 5.4 and pauses[2:] == sorted(pauses[2:])
    assert failed == {"mine": "it exited with status 1: ZeroDivisionError: division by zero"}
    rig.run(2500)
    assert not rig.bot.actor("strategy").snapshot()[0].failed


def test_a_bot_that_loses_its_connection_and_does_not_exit_is_killed(rig):
    rig.program.listener.on_data(1, None)
    rig.run(2500)
    assert rig.program.kills == 0
    rig.run(1000)
    assert rig.program.kills == 1


def test_a_bot_is_started_for_each_round_and_its_first_orders_are_taken(make):
    rig = make(market=EtcConfig(round_s=1, pause_s=6))
    rig.ask(HELLO)
    rig.run(300)
    assert [m["type"] for m in rig.ask()] == ["close"]
    rig.program.listener.on_exit("exited")
    rig.run(1000)
    assert rig.program.starts == 2 and not rig.bot.actor("strategy").snapshot()[0].failed
    rig.ask(HELLO, conn=2)
    while not rig.exchange.engine.is_open:
        rig.run(1)
    rig.run(3)
    values = rig.exchange.fair_values()
    orders = [
        add(n, "BUY", int(values[symbol]) - 99, 1, symbol)
        for n, symbol in enumerate(("GS", "VALE", "XLF"))
    ]
    assert brief(rig.ask(*orders, conn=2, ms=600))[1:] == ["ack 0", "ack 1", "ack 2"]


def test_the_exchanges_own_reject_is_passed_on_and_costs_no_later_order(make):
    rig = make(flavour="prod-like")
    rig.ask(HELLO)
    assert brief(rig.ask(add(1, "BUY", 1, 1))) == ["reject 1 LIMIT:PRICE_BAND"]
    assert brief(rig.ask(add(2, "BUY", 990, 1))) == ["ack 2"]
