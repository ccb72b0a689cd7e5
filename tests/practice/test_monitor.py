import contextlib
import json
import socket
from urllib.parse import urlsplit

from tests.browser import page  # noqa: F401
from tests.practice.hosted import ask, hosted
from tests.practice.optiver.client import ESX, SP, SUBSCRIBE, order

MARKUP = "<img src=x onerror=alert(1)><b>us</b>"


def cells(tab, section):
    rows = f"[...document.querySelectorAll('#{section} tr')]"
    return tab.evaluate(f"{rows}.map(row => [...row.cells].map(cell => cell.textContent))")


def test_the_optiver_page_follows_the_game_and_keeps_names_as_text(page):  # noqa: F811
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    flags = ("optiver", "--wait", "--speed", 20, "--round-length", 0.5)
    with hosted(*flags) as (process, listening):
        page.goto(listening["page"])
        page.get_by_text("The market is not open.").wait_for()
        ask(listening["ports"]["feed"], SUBSCRIBE)
        ask(listening["ports"]["order"], order(team=MARKUP, volume=3))
        page.locator("#scoreboard th:nth-child(5)").wait_for()
        process.terminate()
        page.get_by_text("not answering").wait_for()
    headings, team = cells(page, "teams")
    assert (headings[-2:], team[1], team[-2:]) == ([ESX, SP], MARKUP, ["+3", "0"])
    assert page.locator("img, b").count() == 0
    assert page.locator("#books table").count() == 2
    assert len(cells(page, "trades")) > 10
    _, (_, name, total, *rounds) = cells(page, "scoreboard")
    figures = [int(text.replace(",", "")) for text in rounds if text != "\u2013"]
    assert name == MARKUP
    assert abs(int(total.replace(",", "")) - sum(figures)) <= len(figures)
    assert all(url.startswith(listening["page"]) for url in fetched)


def test_the_etc_page_shows_seven_books_and_a_team(page):  # noqa: F811
    with (
        hosted("etc") as (_, listening),
        socket.create_connection(("127.0.0.1", listening["ports"]["json"]), 20) as client,
    ):
        client.sendall(b'{"type": "hello", "team": "US"}\n')
        page.goto(listening["page"])
        page.locator("#teams td.name", has_text="US").wait_for()
        page.locator("#trades td").first.wait_for()
        assert page.locator("#books table").count() == 7


def test_the_page_outlives_idle_and_malformed_visitors():
    with hosted("optiver") as (process, listening):
        address = ("127.0.0.1", urlsplit(listening["page"]).port)

        def visit(request):
            with socket.create_connection(address, 20) as visitor:
                with contextlib.suppress(ConnectionError):
                    visitor.sendall(request)
                    return visitor.makefile("rb").read()
                return b""

        with socket.create_connection(address, 20):
            assert visit(b"x" * 100_000) == b""
            assert visit(b"\xff\r\n\r\n").startswith(b"HTTP/1.1 405")
            assert visit(b"GET /monitor.py HTTP/1.1\r\n\r\n").startswith(b"HTTP/1.1 404")
            view = visit(b"GET /view.json HTTP/1.1\r\n\r\n").partition(b"\r\n\r\n")[2]
            assert json.loads(view)["round"] == 1
            process.terminate()
            assert (process.communicate()[1], process.returncode) == ("", 0)
