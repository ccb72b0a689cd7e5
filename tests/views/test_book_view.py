import base64
import json
import zlib
from bisect import bisect_right
from itertools import accumulate
from random import Random

from services.core.messages import BUY, Book, Cancel, Fair, Fill, Log, Out, Plot, Pulse
from services.recorder.reader import reading
from tests.browser import page  # noqa: F401
from tests.views.tape import MARKUP, ns, taping
from tickcrew.views.report import page as report_page
from tickcrew.views.report import size_budget
from tickcrew.views.report.analysis import analyse
from tickcrew.views.report.panels import book


def one_round(tape):
    tape.open(0)
    tape.mark(0, GS=8000)
    tape.book(1, "GS", {7998: 5, 7990: 1}, {8003: 4})
    tape.order(10, 1, "GS", 7, 7999)
    tape.book(10.01, "GS", {7999: 7, 7998: 5}, {8003: 4})
    tape.say(20, "strategy", Plot("mine", "lean", 0.25), Plot("mine", "aim", 8001, "GS"))
    tape.say(20, "strategy", Plot("mine", "other", 1, "MS"), Log("mine", MARKUP))
    tape.fill(30, "mine", "GS", 3, 7999, order=1)
    tape.book(30, "GS", {7999: 4, 7998: 5}, {8003: 4})
    tape.say(31, "strategy", Log("mine", "filled"), Plot("mine", "lean", -1.5))
    tape.say(50, "gateway", Cancel(1))
    tape.say(60, "gateway", Out(1, "mine", "GS", BUY, 7999, 7, 3))
    tape.book(60, "GS", {7998: 5}, {8003: 4})
    tape.order(70, 2, "GS", 4, 8003, "take")
    tape.fill(70.002, "mine", "GS", 4, 8003, order=2)
    tape.say(80, "pricer", Fair("GS", None, 0, 8000.0, blind="one_sided"))
    tape.say(90, "strategy", Log("mine", "no offers", "warning"))
    tape.close(100)


def test_the_ladder_follows_a_picked_fill_the_cursor_and_a_log_line(tmp_path, page):  # noqa: F811
    def shown(selector):
        rows = page.locator(f"{selector} tr").all_inner_texts()
        return [" ".join(row.split()) for row in rows if row.strip()]

    def at(seconds, y=20):
        chart.scroll_into_view_if_needed()
        box = chart.bounding_box()
        return box["x"] + 62 + (box["width"] - 80) * seconds / 100, box["y"] + y

    with taping(tmp_path) as tape:
        one_round(tape)
    with reading(tape.path) as recording:
        report_page.write(recording, recording.rounds(), tmp_path / "round.html")
    page.goto((tmp_path / "round.html").as_uri())
    page.click("#market button:has-text('GS')")
    page.wait_for_selector("#book h2:text('GS book')")
    chart = page.locator("#market .chart").first
    drawn = chart.locator("[data-line]").evaluate_all(
        "lines => lines.filter(l => l.getTotalLength()).map(l => l.dataset.line)"
    )
    assert set(drawn) == {"bid", "ask", "our bid", "fair value", "aim (mine)"}

    chart.scroll_into_view_if_needed()
    buys = page.locator("#market .fills").first.bounding_box()
    page.mouse.click(buys["x"] + 4, buys["y"] + buys["height"] - 4)
    assert "0:30.000 mine bought 3 at 7,999, resting" in page.inner_text("#picked")
    before = ["4 8,003", "fair value 8,000.00 position 0", "7 7,999 ◂ 7 mine", "5 7,998"]
    assert shown("#ladder") == before
    assert shown("#values") == ["lean (mine) 0.25", "aim (mine) 8001"]
    assert shown("#lines")[:2] == [f"\N{MINUS SIGN}10.0 s mine: {MARKUP}", "+1.0 s mine: filled"]

    page.mouse.move(*at(30))
    page.mouse.down()
    page.mouse.move(*at(55), steps=3)
    assert shown("#ladder")[1:3] == [
        "fair value 8,000.00 position +3",
        "4 7,999 ◂ 4 mine (cancelling)",
    ]
    assert shown("#values")[0] == "lean (mine) -1.5"
    page.mouse.up()
    page.click("[title='Next change']")
    assert shown("#ladder")[2:] == ["5 7,998"]
    page.click("[title='Next fill']")
    assert "8,003 ◂ 4 mine (taking)" in shown("#ladder")
    page.locator("#scrub").fill("15")
    assert shown("#ladder") == before
    page.click("#complaints tr.link")
    assert "fair value one sided position +7" in shown("#ladder")
    assert page.locator("img").count() == 0


def history_of(tape, most_bytes, symbol="GS"):
    with reading(tape.path) as recording:
        one = analyse(recording, recording.rounds()[0])
        data = book.data(one, size_budget.Room(size_budget.MAX_FILLS, most_bytes))
    packed = data["symbols"][list(one.played.listing.instruments).index(symbol)]
    return data, json.loads(zlib.decompress(base64.b64decode(packed)))


def state_at(series, seconds):
    return series["states"][bisect_right(list(accumulate(series["times"])), seconds * 1e6) - 1]


def test_a_round_too_large_for_its_room_is_thinned_but_keeps_the_book_before_a_fill(tmp_path):
    random, books = Random(1), {}
    with taping(tmp_path) as tape:
        tape.open(0)
        for n in range(1, 3000):
            books[n] = {8000 - level: random.randint(1, 999) for level in range(3)}
            tape.book(n / 100, "GS", books[n], {})
            if n == 1234:
                tape.fill(12.345, "mine", "GS", 1, 8000)
    whole, history = history_of(tape, 10**6)
    assert (whole["grain"], len(history["books"]["states"])) == (0, 2999)
    thinned, history = history_of(tape, 12_000)
    assert thinned["grain"] > 0.01
    assert sum(map(len, (*thinned["symbols"], thinned["said"]))) <= 12_000
    assert state_at(history["books"], 12.344999)[0][1::2] == list(books[1234].values())


def test_a_book_in_the_same_frame_as_a_fill_keeps_its_side_of_the_fill(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0)
        fill = Fill(ns(0), 1, ns(5), 0, "mine", "GS", BUY, 99, 1, 0)
        tape.say(5, "gateway", Book("GS", ((99, 1),)), fill, Book("GS", ((98, 1),)))
    books = history_of(tape, 10**6)[1]["books"]
    assert [state_at(books, seconds)[0] for seconds in (4.9999995, 5)] == [[99, 1], [98, 1]]


def test_an_order_whose_end_the_recording_lost_does_not_rest_for_ever(tmp_path):
    with taping(tmp_path) as tape:
        tape.open(0)
        tape.order(1, 1, "GS", 7, 99)
        tape.say(9, "gateway", Pulse(ns(9), 0), lost=3)
    orders = history_of(tape, 10**6)[1]["orders"]
    assert [len(state_at(orders, seconds)) for seconds in (2, 9)] == [1, 0]


def test_the_latest_rounds_share_the_room_for_books():
    for rounds in 1, 3, 100:
        shares = [size_budget.Room.of(n, rounds).history_bytes for n in range(rounds)]
        assert 0 < shares[-1] <= sum(shares) <= size_budget.HISTORY_BYTES
