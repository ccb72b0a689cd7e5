import json

import pytest

from services.core.instruments import ETC
from services.core.messages import BUY, SELL, Book, Fill, Order, Out, Trace, Trade
from tickcrew.lab.tapes.exchange import TapeExchange
from tickcrew.lab.tapes.tape import OwnOrderFilter, Tape, pack


def book(bids=((99, 10),), asks=((103, 10),)):
    return Book("GS", bids, asks)


def add(price, size, side="BUY", symbol="GS"):
    return {"type": "add", "symbol": symbol, "dir": side, "price": price, "size": size}


def trade(price, size):
    return Trade("GS", price, size)


def played(*story):
    """Plays recorded events and our requests in turn, and returns the exchange and its lines."""
    events = [(n, step) for n, step in enumerate(story, 1) if not isinstance(step, dict)]
    exchange = TapeExchange(Tape(ETC, 100, {"GS": 101.0}, (pack(events),)), 500)
    exchange.connect(1, "json", 0)
    exchange.receive(1, b'{"type":"hello","team":"US"}\n', 0)
    for n, step in enumerate(story, 1):
        if isinstance(step, dict):
            exchange.receive(1, json.dumps({"order_id": n} | step).encode() + b"\n", n)
    exchange.advance(10**9)
    return exchange, [
        json.loads(line) for _, data in exchange.drain() for line in data.splitlines()
    ]


FILLS = {
    "a take walks the book": (
        [book(asks=((103, 2), (104, 2), (105, 2))), add(104, 9)],
        [(103, 2), (104, 2)],
    ),
    "a shown share is taken once": (
        [book(), add(103, 8), book(), add(103, 8)],
        [(103, 8), (103, 2)],
    ),
    "a level that comes back is new": (
        [book(), add(103, 10), book(asks=()), book(), add(103, 4)],
        [(103, 10), (103, 4)],
    ),
    "the queue trades first": ([book(), add(99, 5), trade(99, 10)], []),
    "then it is our turn": ([book(), add(99, 5), trade(99, 6), trade(99, 6)], [(99, 2)]),
    "cancels come from behind": (
        [book(), add(99, 5), book(bids=((99, 20),)), book(), trade(99, 10)],
        [],
    ),
    "a level that shrinks moves us up": (
        [book(), add(99, 5), book(bids=((99, 1),)), trade(99, 3)],
        [(99, 2)],
    ),
    "a trade through us fills its size": ([book(), add(100, 5), trade(99, 3)], [(100, 3)]),
    "one trade is shared by our orders": (
        [book(), add(100, 2), add(101, 2), trade(99, 3)],
        [(101, 2), (100, 1)],
    ),
    "a buyer does not fill our bid": ([book(), add(100, 5), trade(103, 3)], []),
    "an offer fills likewise": ([book(), add(102, 5, "SELL"), trade(103, 3)], [(102, 3)]),
    "a falling market runs us over": (
        [book(), add(99, 5), book(bids=((90, 9),), asks=((95, 3),))],
        [(99, 3)],
    ),
    "a cancelled order is safe": (
        [book(), add(100, 5), {"type": "cancel", "order_id": 2}, trade(99, 3)],
        [],
    ),
}


@pytest.mark.parametrize(("story", "fills"), FILLS.values(), ids=FILLS)
def test_an_order_fills_no_better_than_the_recording_allows(story, fills):
    assert [(x["price"], x["size"]) for x in played(*story)[1] if x["type"] == "fill"] == fills


def test_the_book_shows_our_orders_and_not_what_we_took():
    last = [x for x in played(book(), add(99, 5), add(103, 4))[1] if x["type"] == "book"][-1]
    assert (last["buy"], last["sell"]) == ([[99, 15]], [[103, 6]])


def test_limits_converts_and_marks_count_as_at_the_exchange():
    convert = {"type": "convert", "symbol": "VALE", "dir": "BUY", "size": 2}
    exchange, _ = played(book(), add(103, 101), add(103, 5), convert)
    result = exchange.results[0].teams["US"]
    assert exchange.finished and result.rejects == {"LIMIT:POSITION": 1}
    assert (result.positions["VALE"], result.positions["VALBZ"]) == (2, -2)
    assert result.pnl == 5 * (101 - 103) - 10


def erased(*messages):
    outside = OwnOrderFilter()
    for at_ns, message in enumerate(messages):
        outside.hear(at_ns, message)
    return [event for _, event in outside.kept]


def order(price, size):
    return Order(1, "s", "GS", BUY, price, size, "quote", 0, Trace())


def fill(price, size):
    return Fill(1, 1, 0, 1, "s", "GS", BUY, price, size, 0)


def test_our_order_is_taken_out_of_the_books_while_it_shows():
    out = Out(1, "s", "GS", BUY, 99, 4, 0)
    assert erased(book(), order(99, 4), book(), book(bids=((99, 14),)), out, book()) == [book()] * 4


def test_a_trade_with_our_resting_order_stays_as_a_sellers():
    story = (order(100, 4), book(bids=((100, 4), (99, 10))), trade(100, 3), fill(100, 3))
    after = book(bids=((100, 1), (99, 10)))
    assert erased(*story, after) == [book(), Trade("GS", 100, 3, SELL), book()]


@pytest.mark.parametrize("told", [(trade(103, 4), fill(103, 4)), (fill(103, 4), trade(103, 4))])
def test_our_own_take_is_no_demand(told):
    assert erased(book(), order(103, 4), *told, trade(103, 4)) == [book(), trade(103, 4)]
