import pickle
import random
import re
from itertools import islice, pairwise

import pytest

from services.core.errors import UserError
from tests.practice.optiver.client import ESX, REAL, REAL_PAIR, SECOND, SP, needs_real_capture
from tickcrew.practice.optiver.capture import MAX_CAPTURE_MB, read_capture
from tickcrew.practice.optiver.config import PRICE_DELAY_MS, OptiverConfig
from tickcrew.practice.optiver.events import Price, Trade
from tickcrew.practice.optiver.market import generate

PRICES = """Timestamp,Instrument,Bid Price,Bid Volume,Ask Price,Ask Volume
23:59:59,ESX-FUTURE,3000.5,2000,3000.75,1400
00:00:00,SP-FUTURE,2000.25,1439,2000.5,130
00:00:00,SP-FUTURE,2000.0,1191,2000.25,378
00:10:00,ESX-FUTURE,3001.75,1571,3002.0,1902
"""
TRADES = """Timestamp,Traded Instrument,Traded Side,Traded Price,Traded Volume
23:59:59,SP-FUTURE,ASK,2000.0,36
23:59:59,ESX-FUTURE,ASK,3000.75,1070
00:00:00,ESX-FUTURE,BID,3000.5,560
00:10:00,SP-FUTURE,ASK,2000.25,279
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(*contents):
        paths = [tmp_path / f"{n}.csv" for n in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_capture(paths)

    return write_and_read


def each_line(change):
    return lambda text: "\n".join(change(n, line) for n, line in enumerate(text.splitlines()))


def test_rows_alternate_and_are_timed_across_midnight_and_pauses(read):
    events = read(PRICES, TRADES).events
    assert events[:2] == (
        Trade(0, SP, "ASK", 2000_000_000, 36),
        Price(0, ESX, 3000_500_000, 2000, 3000_750_000, 1400),
    )
    assert [type(event) for event in events] == [Trade, Price] * 4
    assert [event.at_ns / SECOND for event in events] == [0, 0, 0.5, 0.5, 1, 1, 601, 601]


def test_the_order_of_the_files_does_not_matter_and_a_capture_pickles(read):
    assert pickle.loads(pickle.dumps(read(TRADES, PRICES))) == read(PRICES, TRADES)


SAVED_AS = {
    "index column": each_line(lambda n, line: f"{n - 1 if n else ''},{line}"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: re.sub(
        r";(\d)(\d{3})", r";\1.\2", text.replace(",", ";").replace(".", ",")
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "quotes": each_line(lambda n, line: '"' + line.replace(",", '","') + '"'),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,,\n"),
    "title": lambda text: ("Caf\xe9 capture, day 1\n\n" + text).encode("cp1252"),
    "lower case": str.lower,
    "columns reversed": each_line(lambda n, line: ",".join(reversed(line.split(",")))),
    "dates": each_line(lambda n, line: f"2019-05-11 {line}" if n else line),
    "header again": lambda text: text + text.splitlines()[0],
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them_read_like_clean_ones(read, save):
    assert read(save(PRICES), save(TRADES)) == read(PRICES, TRADES)


def test_a_capture_ends_with_its_shorter_file(read):
    clean = read(PRICES, TRADES)
    assert read(PRICES, TRADES + "00:10:01,SP-FUTURE,ASK,2000.25,1\n") == clean
    assert read(PRICES + "00:10:01,SP-FUTURE,2000,1,2000.25,1\n", TRADES) == clean


def generated_rows(seed, count):
    def stamp(event):
        second = event.at_ns // SECOND
        return f"10:{second // 60:02}:{second % 60:02},{event.symbol}"

    events = list(islice(generate(seed, 1), 2, 2 + 2 * count))
    trades = [f"{stamp(t)},{t.side},{t.price / 1e6},{t.volume}" for t in events[::2]]
    prices = [
        f"{stamp(p)},{p.bid / 1e6},{p.bid_volume},{p.ask / 1e6},{p.ask_volume}"
        for p in events[1::2]
    ]
    return [PRICES.splitlines()[0], *prices], [TRADES.splitlines()[0], *trades]


def test_lost_datagrams_do_not_shift_the_rows_after_them(read):
    def pairs(prices, trades):
        events = read("\n".join(prices), "\n".join(trades)).events
        return {(a[1:], b[1:]) for a, b in pairwise(events) if (type(a), type(b)) == (Trade, Price)}

    prices, trades = generated_rows(1, 2000)
    true_pairs = pairs(prices, trades)
    dice = random.Random(0)
    for rows in (prices, trades) * 10:
        del rows[dice.randrange(1, len(rows))]
    del trades[500:530]
    found = pairs(prices, trades)
    assert len(found & true_pairs) > 1930
    assert len(found - true_pairs) <= 10


def test_files_from_different_days_are_refused(read):
    prices, trades = generated_rows(1, 500)[0], generated_rows(2, 500)[1]
    with pytest.raises(UserError, match="captured together"):
        read("\n".join(prices), "\n".join(trades))


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("3000.5,560", "lots,560", "'lots' is not a plain number"),
        ("3000.5,560", "3000.51,560", "multiple of 0.25"),
        ("3000.5,560", "3000.5,5.5", "not a whole number"),
        ("3000.5,560", "3000,5,560", "6 cells under 5"),
        ("3000.5,560", "3000.5", "4 cells under 5"),
        ("BID", "BUY", "not BID or ASK"),
        ("ESX-FUTURE,BID", "DAX,BID", "instrument 'DAX'"),
        ("00:00:00", "noon", "not a time"),
        ("00:00:00", "23:50:00", "earlier than the rows above"),
    ],
)
def test_a_bad_row_is_named_by_file_and_line(read, good, bad, cause):
    with pytest.raises(UserError, match=rf"1\.csv, line 5: .*{cause}"):
        read(PRICES, "\n" + TRADES.replace(good, bad))


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ([PRICES], "name both"),
        ([PRICES, PRICES], "name both"),
        ([PRICES, TRADES.splitlines()[0]], "no rows"),
        ([""], "not an Optiver capture"),
        ([bytes(range(256))], "not an Optiver capture"),
        (["TYPE=TRADE|FEEDCODE=SP-FUTURE|SIDE=ASK|PRI"], "line 1: the TRADE has no PRICE"),
    ],
)
def test_what_is_not_a_capture_is_refused(read, contents, cause):
    with pytest.raises(UserError, match=cause):
        read(*contents)


def test_a_missing_or_oversized_file_is_refused(tmp_path):
    path = tmp_path / "capture"
    with pytest.raises(UserError, match="cannot read"):
        read_capture([path])
    with path.open("wb") as file:
        file.truncate(MAX_CAPTURE_MB * 2**20 + 1)
    with pytest.raises(UserError, match=f"larger than {MAX_CAPTURE_MB} MB"):
        read_capture([path])


def test_wire_logs_are_played_one_after_the_other_at_two_trades_a_second(read):
    log = (
        "TYPE=TRADE|FEEDCODE=SP-FUTURE|SIDE=ASK|PRICE=2000|VOLUME=5\n"
        "TYPE=ORDER_ACK|FEEDCODE=SP-FUTURE|TRADED_VOLUME=0\n"
        "b'TYPE=PRICE|FEEDCODE=ESX-FUTURE|BID_PRICE=3000.500000|BID_VOLUME=1"
        "|ASK_PRICE=3000.75|ASK_VOLUME=2'\n"
    )
    events = read(log, log).events
    assert [event.at_ns / SECOND for event in events] == [0, 0, 0.5, 0.5]
    assert events[1] == Price(0, ESX, 3000_500_000, 1, 3000_750_000, 2)


STAMPED = """\
{} TYPE=TRADE|FEEDCODE=SP-FUTURE|SIDE=ASK|PRICE=2000|VOLUME=5
{} TYPE=PRICE|FEEDCODE=ESX-FUTURE|BID_PRICE=3000.5|BID_VOLUME=1|ASK_PRICE=3000.75|ASK_VOLUME=2
"""


@pytest.mark.parametrize(
    "stamps",
    [
        (
            "2019-05-11 23:59:59.900000",
            "2019-05-11 23:59:59.903000",
            "00:00:00.100",
            "00:00:00.103",
        ),
        ("[10:00:00,000] INFO", "[10:00:00,003] INFO", "[10:00:00,200]", "[10:00:00,203]"),
        ("1557593805.0", "1557593805.003", "1557593805.2", "1557593805.203"),
    ],
)
def test_a_stamped_log_keeps_its_own_times_and_price_delay(read, stamps):
    capture = read((STAMPED * 2).format(*stamps))
    assert [event.at_ns / SECOND for event in capture.events] == [0, 0, 0.2, 0.2]
    assert OptiverConfig(capture=capture).price_delay_ns == 3_000_000
    assert OptiverConfig(capture=capture, price_delay_ms=0).price_delay_ns == 0


def test_stamps_that_go_back_or_are_whole_seconds_leave_the_usual_pace(read):
    back = ("10:00:00.000", "10:00:00.003", "09:00:00.000", "09:00:00.003")
    for stamps in (back, ["10:00:00"] * 4):
        assert read((STAMPED * 2).format(*stamps)).duration_s == 0.5
    assert read(STAMPED.format("10:00:00", "10:00:00")).price_delay_ms is None


def test_a_capture_whose_decimals_were_cut_is_warned_of(read):
    whole = ["\n".join(rows) for rows in generated_rows(1, 100)]
    assert read(*whole).warnings() == []
    (warning,) = read(*(re.sub(r"\.\d+", "", text) for text in whole)).warnings()
    assert "100 of this capture's 100 prices" in warning and "cut the decimals" in warning


@needs_real_capture
def test_the_real_stamped_capture_has_the_default_price_delay():
    capture = read_capture([REAL / "stamped.txt"])
    assert len(capture.events) == 4_724 and capture.warnings() == []
    assert capture.price_delay_ms == pytest.approx(PRICE_DELAY_MS, abs=0.05)


@needs_real_capture
def test_the_real_captures_are_read_whole():
    capture = read_capture(REAL_PAIR)
    assert [type(event) for event in capture.events] == [Trade, Price] * 13_227
    assert int(capture.duration_s) == 8348
    assert len(read_capture([REAL / "wire-sample.txt"]).events) == 200
