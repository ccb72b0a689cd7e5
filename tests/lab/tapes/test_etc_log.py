import json
import pprint

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.errors import UserError
from services.core.instruments import ETC, Instrument, by_symbol
from services.core.messages import Book, Trade
from tests.bot import DATA, needs_data
from tests.practice.etc.test_marketplace import ANOTHER_YEAR, watch
from tickcrew.lab.tapes.etc_log import is_etc_log, read_log, tape_of
from tickcrew.lab.tapes.log_lines import find_messages
from tickcrew.lab.tapes.symbols import instruments_of

PLAIN = [
    "HELLO GS:0 USD:-5",
    "OPEN GS",
    "BOOK GS BUY 99:2 98:1 SELL 101:3",
    "TRADE GS 101 3",
    "BOOK GS BUY 99:2 98:1 SELL",
]
OBJECTS = [
    {"type": "hello", "symbols": [{"symbol": "GS", "position": 0}]},
    {"type": "open", "symbols": ["GS"]},
    {"type": "book", "symbol": "GS", "buy": [[99, 2], [98, 1]], "sell": [[101, 3]]},
    {"type": "trade", "symbol": "GS", "price": 101, "size": 3},
    {"type": "book", "symbol": "GS", "buy": [[99, 2], [98, 1]], "sell": []},
]
JSON = [json.dumps(each) for each in OBJECTS]
EVENTS = [
    Book("GS", ((99, 2), (98, 1)), ((101, 3),)),
    Trade("GS", 101, 3),
    Book("GS", ((99, 2), (98, 1))),
]


def python_2(message):
    return (
        json.dumps(message)
        .replace(' "', " u'")
        .replace('{"', "{u'")
        .replace('["', "[u'")
        .replace('"', "'")
    )


FORMS = {
    "plain": PLAIN,
    "JSON": JSON,
    "indented JSON": [json.dumps(each, indent=2) for each in OBJECTS],
    "dicts": list(map(str, OBJECTS)),
    "pretty dicts": [pprint.pformat(each, width=30) for each in OBJECTS],
    "Python 2 dicts": list(map(python_2, OBJECTS)),
    "Python 2 tuples": [f"('The exchange replied:', {python_2(each)})" for each in OBJECTS],
    "bytes": [str(f"{line}\n".encode()) for line in JSON],
    "plain bytes": [str(f"{line}\n".encode()) for line in PLAIN],
    "split lines": [str(line.split()) for line in PLAIN],
    "copied from a page": [line.replace(" ", "\xa0") for line in PLAIN],
    "floats": [line.replace("101", "101.0") for line in JSON],
    "a prefix": [f"INFO:bot:<- {line}" for line in PLAIN],
    "colours": [f"\x1b[32m{line}\x1b[0m" for line in PLAIN],
    "a prompt": [f"ubuntu@bot:~$ {line}" for line in JSON],
    "nested": [json.dumps({"level": "info", "message": each}) for each in OBJECTS],
    "nested as text": [json.dumps({"level": "info", "message": line}) for line in JSON],
    "raw, then parsed": [f"{line}\n{each}" for line, each in zip(JSON, OBJECTS, strict=True)],
}


def read(tmp_path, lines, pace=None, encoding="utf-8", end="\n"):
    path = tmp_path / "bot.log"
    path.write_bytes(end.join(lines).encode(encoding))
    assert is_etc_log(path)
    return read_log(path, pace)


def events(log):
    return [event for played in log.rounds for _, event in played]


def seconds(log):
    return [round(at_ns / 1e9, 3) for at_ns, _ in log.rounds[0]]


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_logging_reads_the_same(tmp_path, form):
    log = read(tmp_path, FORMS[form])
    assert (events(log), log.skipped) == (EVENTS, 0)
    assert log.used == "\n".join(FORMS[form]).count("\n") + 1


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("utf-8", "\n\n")]
)
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, end):
    log = read(tmp_path, PLAIN, encoding=encoding, end=end)
    assert (events(log), log.used, log.skipped) == (EVENTS, 5, 0)


def test_what_is_no_whole_message_is_skipped_and_counted(tmp_path):
    noise = [
        '2], [98, 1]], "sell": [[101, 3]]}',
        "Traceback (most recent call last):",
        "    print({'type': 'book', 'symbol': symbol})",
        "{'GS': 3, 'BOND': -1}",
        "BOOK GS BUY 98:1 99:2 SELL",
        "TRADE GS 0 1",
        '{"type": "trade", "symbol": "GS", "price": 1e400, "size": 1}',
        '{"type": "book", "symbol": "GS", "buy": [[99',
    ]
    log = read(tmp_path, [*noise, *PLAIN[:3], *noise, *JSON[3:], "BOOK GS BUY 99:2 SELL 10"])
    assert (events(log), log.used, log.skipped) == (EVENTS, 5, 17)
    assert "used 5 lines, skipped 17" in log.summary()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from(sorted(FORMS)), st.integers(0, 400), st.integers(0, 400), st.text(max_size=5)
)
def test_a_log_that_is_cut_or_damaged_anywhere_never_crashes_the_reader(form, start, end, junk):
    text = "\n".join(FORMS[form])
    assert len(list(find_messages(text[:start] + junk + text[max(start, end) :]))) <= 10


@pytest.mark.parametrize(
    "stamps",
    [
        ("2021-07-31 23:59:59,500 INFO", "2021-08-01 00:00:00,750 INFO"),
        ("[2021-07-31T11:00:00.25+01:00]", "[2021-07-31T11:00:01.5+01:00]"),
        ("1627725600.5", "1627725601.75"),
        ("1627725600500", "1627725601750"),
        ("1627725600500000000", "1627725601750000000"),
        ("[   9.000]", "[  10.250]"),
    ],
)
def test_a_log_keeps_its_own_times(tmp_path, stamps):
    log = read(tmp_path, [f"{stamps[0]} {PLAIN[2]}", f"{stamps[1]} {JSON[4]}"], pace=50)
    assert (seconds(log), log.pace) == ([0, 1.25], None)


def test_a_time_may_be_a_field_of_the_message(tmp_path):
    lines = [str(OBJECTS[2] | {"time": 5.0}), str(OBJECTS[4] | {"time": 7.5})]
    assert seconds(read(tmp_path, lines)) == [0, 2.5]


def test_messages_of_one_whole_second_are_spread_over_it(tmp_path):
    lines = [f"11:00:0{second} {PLAIN[2]}" for second in (0, 0, 1, 1, 1, 1)]
    assert seconds(read(tmp_path, lines)) == [0, 0.5, 1, 1.25, 1.5, 1.75]


def test_an_untimed_log_is_paced_and_a_trade_comes_with_its_book(tmp_path):
    log = read(
        tmp_path,
        [f"pnl {pnl} {line}" for pnl, line in zip((1.5, 2.5, 9.5, 3.5, 0.5), PLAIN, strict=True)],
        pace=10,
    )
    assert seconds(log) == [0, 0.2, 0.2]
    assert "paced at 10 messages a second" in log.summary()


@pytest.mark.parametrize("between", [["HELLO GS:0"], ["CLOSE GS", "OPEN GS"]])
def test_each_round_is_a_tape_of_its_own(tmp_path, between):
    log = read(tmp_path, [*PLAIN, *between, *PLAIN[2:]])
    assert [[event for _, event in played] for played in log.rounds] == [EVENTS, EVENTS]
    assert log.rounds[1][0][0] == 0


def test_the_team_s_own_orders_and_takes_are_left_out(tmp_path):
    log = read(
        tmp_path,
        [
            "BOOK GS BUY 99:2 SELL 103:3",
            "{'type': 'add', 'order_id': 1, 'symbol': 'GS', "
            "'dir': <Dir.BUY: 'BUY'>, 'price': 100, 'size': 7}",
            *("ACK 1", "BOOK GS BUY 100:7 99:2 SELL 103:3", "ADD 2 GS BUY 103 1"),
            *(
                "TRADE GS 103 1",
                "FILL 2 GS BUY 103 1",
                "OUT 2",
                "BOOK GS BUY 100:7 99:2 SELL 103:2",
            ),
        ],
    )
    assert [event.bids for event in events(log)] == [((99, 2),)] * 3
    assert "your fills" not in log.summary()
    assert "your fills" in read(tmp_path, [*PLAIN, "FILL 2 GS BUY 103 1"]).summary()


def test_an_etf_that_is_held_at_the_end_is_worth_its_basket(tmp_path):
    log = read(tmp_path, ["BOOK VALBZ BUY 99:1 SELL 101:1", "BOOK VALE BUY 110:1 SELL 120:1"])
    assert tape_of(log.rounds[0], ETC).marks == {"BOND": 1000, "VALBZ": 100, "VALE": 100}


def test_another_year_s_instruments_are_worked_out_from_its_prices(tmp_path):
    log = read(tmp_path, map(json.dumps, watch(5, instruments=ANOTHER_YEAR)))
    assert instruments_of(log.rounds, ETC) == ANOTHER_YEAR
    listed = ANOTHER_YEAR | by_symbol(Instrument("GOOG", 7))
    assert instruments_of(log.rounds, listed) is listed


def test_a_file_with_no_book_is_refused(tmp_path):
    path = tmp_path / "feed.txt"
    path.write_text("TYPE=TRADE|FEEDCODE=SP-FUTURE|SIDE=ASK|PRICE=2000|VOLUME=5")
    assert not is_etc_log(path)
    with pytest.raises(UserError, match="holds no ETC book"):
        read_log(path)


@needs_data
@pytest.mark.parametrize(("name", "lines"), [("prod-like-2021.txt", 970), ("opening.jsonl", 33)])
def test_every_line_of_the_real_excerpts_is_used(name, lines):
    log = read_log(DATA / "etc" / name)
    assert (log.used, log.skipped, len(events(log))) == (lines, 0, lines - 2)
