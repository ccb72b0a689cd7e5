"""A matcher compares bytes. It must agree with a full decode, or else keep still."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.messages import BUY, SELL, Trigger, Wants, When
from services.gateway.etc.trigger_matcher import BACKLOG_BYTES, BookMatcher
from services.gateway.etc.wire import CODECS
from services.gateway.optiver.trigger_matcher import TradeMatcher
from services.gateway.triggers.armed import ArmedTrigger

quick = settings(derandomize=True, max_examples=400, deadline=None)
FORMS = ("plain", "compact", "spaced")
# Near each power of ten, where text and numbers stop sorting alike.
numbers = st.builds(
    lambda power, step: max(1, power + step),
    st.sampled_from((1, 10, 100, 1_000, 4_200, 10_000, 100_000)),
    st.integers(-3, 3),
)
levels = st.lists(st.tuples(numbers, numbers), max_size=2)
sides = st.sampled_from((BUY, SELL))


def by_symbol(when):
    armed = ArmedTrigger((), Wants("s", "VALE"), Trigger(when, BUY, 1, 1), when, wire=b"order")
    return {when.symbol: (armed,)}


def book(form, symbol, bids, asks):
    if form == "plain":
        buys, sells = ("".join(f" {p}:{n}" for p, n in each) for each in (bids, asks))
        return f"BOOK {symbol} BUY{buys} SELL{sells}\n".encode()
    fields = {"type": "book", "symbol": symbol, "buy": bids, "sell": asks}
    return json.dumps(fields, separators=",:" if form == "compact" else None).encode() + b"\n"


def watching_books(form, when):
    matcher = BookMatcher(by_symbol(when), CODECS["plain" if form == "plain" else "json"].spellings)
    matcher.learn(book(form, "WFC", [], []))
    return matcher


def watching_trades(when):
    matcher = TradeMatcher(by_symbol(when))
    matcher.update({when.symbol: None})
    return matcher


@quick
@given(st.sampled_from(FORMS), sides, numbers, numbers, levels, levels, levels)
def test_a_book_is_spotted_only_if_its_own_top_is_in_range(
    form, side, low, high, bids, asks, next_
):
    matcher = watching_books(form, When("book", "VALE", side, low, high))
    data = book(form, "VALE", bids, asks) + book(form, "VALE", next_, next_)
    top = [price for price, _ in (bids if side == BUY else asks)[:1]]
    in_range = any(low <= price <= high for price in top)
    if matcher.spot(data):
        assert in_range
    else:
        assert not in_range or top[0] > 2 * low, "only a far price is left to the full decode"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("when", [When.bid("VALE", at_least=998), When.ask("VALE", at_most=1002)])
def test_a_read_that_is_cut_anywhere_is_spotted_only_once_its_price_is_whole(form, when):
    matcher = watching_books(form, when)
    hit = book(form, "VALE", [(1000, 1)], [(1001, 1)])
    whole = hit.index(b"1000" if when.side == BUY else b"1001") + 5
    assert [n for n in range(len(hit)) if matcher.spot(hit[:n])] == list(range(whole, len(hit)))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("symbol", ["VAL", "VALEX", "VALBZ", "VALF"])
def test_a_book_of_a_symbol_with_a_like_name_is_not_spotted(form, symbol):
    matcher = watching_books(form, When.bid("VALE", at_least=10))
    assert matcher.spot(book(form, "VALE", [(12, 1)], []))
    assert not matcher.spot(book(form, symbol, [(12, 1)], []))


@pytest.mark.parametrize("price", ["4,1]", "42.5", "4e10", "42 1", "42\xff0"])
def test_garbage_that_sorts_between_two_prices_is_not_spotted(price):
    matcher = watching_books("compact", When.bid("VALE", at_least=3000))
    hit = book("compact", "VALE", [(4200, 1)], [])
    assert matcher.spot(hit)
    assert not matcher.spot(hit.replace(b"4200", price.encode("latin-1")))


def test_an_ask_is_never_taken_from_the_line_after_a_broken_book():
    matcher = watching_books("plain", When.ask("VALE", at_most=4200))
    assert not matcher.spot(b"BOOK VALE BUY 4190:1\nBOOK MS BUY 4000:1 SELL 4100:1\n")


def test_the_first_book_is_spotted_after_other_lines_but_not_within_one_or_in_a_backlog():
    matcher, hit = (
        watching_books("plain", When.bid("VALE", 10)),
        book("plain", "VALE", [(12, 1)], []),
    )
    assert matcher.spot_after_other_lines(b"ACK 7\n" + hit)
    assert not matcher.spot_after_other_lines(b"ERROR bad " + hit)
    assert not matcher.spot_after_other_lines(b"ACK 7\n" * BACKLOG_BYTES + hit)
    assert not matcher.spot(hit * BACKLOG_BYTES)


@quick
@given(st.sampled_from((0, BUY, SELL)), numbers, sides, numbers, st.sampled_from(("ESX", "ESX2")))
def test_a_trade_is_spotted_only_if_its_side_and_size_fit(wanted, least, side, size, symbol):
    matcher = watching_trades(When.trade("ESX", wanted, min_size=least))
    word = "ASK" if side == BUY else "BID"
    data = f"TYPE=TRADE|FEEDCODE={symbol}|SIDE={word}|PRICE=3400.25|VOLUME={size}".encode()
    fits = symbol == "ESX" and wanted in (0, side) and size >= least
    if matcher.spot(data):
        assert fits
    else:
        assert not fits or size > 9_999, "only a huge size is left to the full decode"


@pytest.mark.parametrize("size", ["", "9x0", "-900", "9.5", "900|ID=1"])
def test_a_trade_with_an_odd_size_is_left_to_the_full_decode(size):
    matcher = watching_trades(When.trade("ESX", min_size=500))
    head = b"TYPE=TRADE|FEEDCODE=ESX|SIDE=ASK|PRICE=3400.25|VOLUME="
    assert matcher.spot(head + b"900")
    assert not matcher.spot(head + size.encode())
