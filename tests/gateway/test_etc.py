import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.ledger import Holding
from services.core.messages import BUY, Adjustment, Book, Fill, Quote, Session, Trade
from services.gateway.etc.wire import CODECS, MAX_LINE_BYTES
from tests.bot import DATA, needs_data
from tests.gateway.rig import EtcRig

HELLO = {"type": "hello", "symbols": [{"symbol": "USD", "position": 0}]}


def traded():
    """A rig that has bought 5 BOND at 999, and the order that did it."""
    rig = EtcRig().join()
    rig.want("BOND", Quote(BUY, 999, 5, up_to=5))
    number, _ = rig.order()
    rig.hear(f"ACK {number}", f"FILL {number} BOND BUY 999 5")
    return rig, number


@needs_data
@pytest.mark.parametrize("size", [1, 7, 10**6])
def test_the_real_opening_decodes_to_the_right_events_in_any_pieces(size):
    data = (DATA / "etc" / "opening.jsonl").read_bytes()
    rig = EtcRig(protocol="json")
    rig.gateway.on_connect(rig.now)
    for at in range(0, len(data), size):
        rig.feed(data[at : at + size])
    expected = [
        Book(m["symbol"], tuple(map(tuple, m["buy"])), tuple(map(tuple, m["sell"])))
        if m["type"] == "book"
        else Trade(m["symbol"], m["price"], m["size"])
        for m in map(json.loads, data.splitlines()[2:])
    ]
    assert rig.told(Book | Trade) == expected
    assert set(rig.told(Session)[-1].open) == set(rig.settings.instruments)


levels = st.lists(st.tuples(st.integers(1, 999_999), st.integers(1, 999_999)), max_size=15)
quick = settings(derandomize=True, max_examples=100, deadline=None)


@quick
@given(levels, levels, st.sampled_from(["", " ", "\r"]))
def test_both_protocols_decode_a_book_alike(bids, asks, ending):
    sides = [" ".join(f"{price}:{size}" for price, size in side) for side in (bids, asks)]
    plain = CODECS["plain"].decode(f"BOOK GS BUY {sides[0]} SELL {sides[1]}{ending}".encode())
    fields = {"sell": asks, "extra": 1, "symbol": "GS", "buy": bids, "type": "book"}
    assert plain == CODECS["json"].decode((json.dumps(fields) + ending).encode())
    assert (plain.buy, plain.sell) == (tuple(bids), tuple(asks))


words = ["BOOK", "FILL", "TRADE", "HELLO", "REJECT", "OUT", "GS", "BUY", "SELL", "1", "-1", "1:2"]
words += ["9" * 30, "1.5", ":", "{", '{"type":"book"}', '{"type":"fill","order_id":1}', "[" * 3000]
garbage = st.binary(max_size=60) | st.lists(st.sampled_from(words)).map(" ".join).map(str.encode)


@quick
@given(st.sampled_from(["json", "plain"]), st.lists(garbage, max_size=6))
def test_no_line_stops_the_next_from_being_read(protocol, lines):
    rig = EtcRig(protocol=protocol)
    rig.gateway.on_connect(rig.now)
    rig.hear(HELLO if protocol == "json" else "HELLO USD:0")
    rig.feed(b"\n".join(lines) + b"\n")
    trade = {"type": "trade", "symbol": "MS", "price": 7, "size": 8}
    rig.hear(trade if protocol == "json" else "TRADE MS 7 8")
    assert rig.said[-1] == Trade("MS", 7, 8)


def test_bad_lines_are_counted_by_kind_and_logged_once(caplog):
    rig = EtcRig().join()
    rig.hear("RUMOUR 1", "RUMOUR 2", "TRADE GS 1", "TRADE IBM 1 1", "")
    for _ in range(100):
        rig.feed(b"x" * MAX_LINE_BYTES)
    rig.hear("xx", "TRADE GS 1 2")
    counts = [
        rig.skipped(why) for why in ("unknown_type", "malformed", "unknown_symbol", "too_long")
    ]
    assert (counts, len(caplog.records)) == ([2, 1, 1, 1], 4)
    assert rig.told(Trade) == [Trade("GS", 1, 2)]


def test_nothing_is_sent_before_the_open_or_after_the_close():
    rig = EtcRig(team="orange")
    rig.gateway.on_connect(rig.now)
    rig.hear("HELLO USD:0")
    rig.permit()
    rig.want("BOND", Quote(BUY, 999, 5))
    assert rig.wrote() == ["HELLO ORANGE"]
    rig.hear("OPEN BOND")
    number, _ = rig.order()
    rig.hear("CLOSE BOND", f"OUT {number}")
    assert rig.wrote() == [] and rig.told(Session)[-1].ended


def test_an_order_whose_ack_never_comes_is_live_until_its_cancel_is_answered():
    rig = EtcRig().join()
    rig.want("VALE", Quote(BUY, 4200, 10))
    number, _ = rig.order()
    rig.wait(1.3)
    assert rig.wrote() == [f"CANCEL {number}"]
    rig.hear(f"FILL {number} VALE BUY 4200 3", f"OUT {number}")
    assert rig.order()[1] == "VALE BUY 4200 7"


def test_no_level_from_before_a_reconnect_stays_in_the_book():
    rig = EtcRig().join()
    rig.hear("BOOK GS BUY 1:1 SELL 2:2")
    rig.disconnect()
    rig.join()
    assert not [m for m in rig.gateway.snapshot() if isinstance(m, Book)]


def test_a_fill_while_disconnected_is_corrected_and_shown():
    rig, _ = traded()
    before = rig.account.round
    rig.disconnect()
    rig.join("HELLO BOND:7 USD:-6993")
    (adjustment,) = rig.told(Adjustment)
    assert (adjustment.shares, adjustment.cash_micros) == ({"BOND": 2}, -1998_000_000)
    assert (rig.account.round, rig.account.total.cash) == (before, -6993)


def test_a_restarted_gateway_keeps_its_round_and_reuses_no_id():
    first, number = traded()
    rig = first.restarted().join("HELLO BOND:5 USD:-4995")
    rig.want("GS", Quote(BUY, 8000, 1))
    assert rig.order()[0] > number
    assert (rig.account, rig.told(Adjustment)) == (first.account, [])
    assert rig.told(Fill) == first.told(Fill), "said again, under the same entry number"


def test_an_empty_account_after_a_close_is_a_new_round():
    rig, _ = traded()
    before = rig.account.round
    rig.hear("CLOSE " + " ".join(rig.settings.instruments))
    rig.disconnect()
    rig.join()
    assert rig.account.round > before
    assert (rig.account.total, rig.told(Adjustment)) == (Holding(), [])


def test_a_round_that_ends_unseen_is_marked():
    rig, _ = traded()
    before = rig.account.round
    rig.disconnect()
    rig.join()
    assert [a.round for a in rig.told(Adjustment)] == [before] and rig.account.round > before


def test_silence_is_probed_and_only_an_exchange_that_does_not_answer_is_dropped():
    rig = EtcRig().join()
    for _ in range(5):
        rig.wait(2.3)
        assert "CANCEL 0" in rig.wrote()
        rig.hear("OUT 0")
    assert not rig.dropped
    rig.wait(5.1)
    assert rig.dropped and not rig.told(Session)[-1].connected


def test_a_refused_login_is_told_with_its_cure():
    rig = EtcRig()
    rig.gateway.on_connect(rig.now)
    rig.hear("ERROR no such team")
    rig.disconnect()
    trouble = rig.told(Session)[-1].trouble
    assert "no such team" in trouble and "--team" in trouble
