import json
import lzma
from pathlib import Path

import pytest

from services.core.instruments import OPTIVER
from services.recorder.reader import reading
from tests.bot import tickcrew
from tests.browser import page  # noqa: F401
from tests.views.tape import MARKUP, taping, two_rounds
from tickcrew.views.report import page as report_page
from tickcrew.views.report import size_budget


def report(folder, *arguments):
    return tickcrew("report", "--run-dir", folder, *arguments, cwd=folder)


def refused(result):
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    return result.stderr


def rendered(folder):
    with reading(folder / "recording.sqlite") as recording:
        rounds = recording.rounds()
        return report_page.render(recording, rounds, len(rounds))


def drawn(folder):
    """The data in the page."""
    text = rendered(folder)
    return json.loads(text.partition('application/json">')[2].partition("</script>")[0])["rounds"]


def test_the_table_and_the_json_give_each_round_or_one(tmp_path):
    two_rounds(tmp_path)
    rounds = json.loads(report(tmp_path, "--json").stdout)["rounds"]
    assert [(r["pnl"], r["fills"], r["gaps"]) for r in rounds] == [(30, 1, 0), (-1105, 2, 1)]
    assert rounds[1]["funnel"]["maker"]["counts"]["refused"] == 1
    _, row, *funnel = report(tmp_path, "--round", 2).stdout.splitlines()
    assert funnel[-1] == f"maker: 1 refused by risk, POSITION_LIMIT: {MARKUP}"
    assert row.split()[:2] == ["2", "-1,105.00"]
    assert "choose from 1 to 2" in refused(report(tmp_path, "--round", 3))


def test_the_page_explains_each_round_offline(tmp_path, page):  # noqa: F811
    two_rounds(tmp_path)
    assert report(tmp_path, "-o", "day.html", "--round", 1).returncode == 0
    assert report(tmp_path, "-o", "day.html").returncode == 0
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "day.html").as_uri())

    assert page.inner_text("#headline").startswith("Lost 1,105 because")
    amounts = page.locator("#waterfall td:last-child").all_inner_texts()
    amounts = [float(text.replace("\N{MINUS SIGN}", "-").replace(",", "")) for text in amounts]
    assert amounts == [60, -1150, -10, -5, -1105]
    assert all(MARKUP in page.inner_text(at) for at in ("#incidents", "#funnel", "#complaints"))
    assert (page.locator("img").count(), page.title()) == (0, "tickcrew report")
    page.click("#split button:text('by symbol')")
    assert "VALBZ" in page.inner_text("#split")

    assert page.inner_text("#market [aria-pressed=true]").startswith("GS")
    page.locator("#market .fills").first.hover(force=True)
    assert "maker bought 50 at 7,999" in page.inner_text("#tip")
    chart = page.locator("#profit .chart")
    chart.drag_to(chart, source_position={"x": 100, "y": 50}, target_position={"x": 300, "y": 50})
    assert "1:30" not in page.text_content("#market")
    page.click("button:text('whole round')")
    assert "1:30" in page.text_content("#market")

    page.click("#rounds [data-round='1']")
    page.wait_for_selector("#headline:text('Made 30 because our fills had 30 of edge.')")
    assert asked == [(tmp_path / "day.html").as_uri()]


def test_the_page_opens_empty_idle_in_mid_round_and_for_the_first_release(tmp_path, page):  # noqa: F811
    def shown():
        (tmp_path / "now.html").write_text(rendered(tmp_path))
        page.goto((tmp_path / "now.html").as_uri())
        page.wait_for_selector("#headline")
        assert not any(word in page.inner_html("#round") for word in ("NaN", "undefined"))
        return page.inner_text("#round")

    with taping(tmp_path) as tape:
        assert "No round was traded" in shown()
        tape.open(0, "hackdelft", OPTIVER)
        assert "no order was sent" in shown()
        tape.mark(1, **{"SP-FUTURE": 12_000.5})
        tape.fill(2, "signal", "SP-FUTURE", 10, 12_001, tick=0.25)
        assert "Lost 1.25 because we paid 1.25 over the mark" in shown()
        assert "3,000.25" in page.inner_text("#picked")
    released = Path(__file__).parents[1] / "released" / "recording-1.sqlite.xz"
    tape.path.write_bytes(lzma.decompress(released.read_bytes()))
    assert "Lost 2.19" in shown()
    assert page.locator("#ladder .bid").count() > 0


def test_past_the_limit_fills_are_thinned_but_all_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(size_budget, "MAX_FILLS", 70)
    with taping(tmp_path) as tape:
        tape.open(0)
        tape.mark(0, BOND=1000)
        for at_s in range(100):
            tape.fill(at_s, "bond", "BOND", 1, 999)
    (one,) = drawn(tmp_path)
    assert (len(one["market"][0]["times"]), one["market"][0]["fills"]) == (10, 100)
    assert one["splits"]["total"]["edge"] == 100_00


@pytest.mark.parametrize("target", ["recording.sqlite", ".", "nowhere/day.html"])
def test_only_an_earlier_report_is_written_over(tmp_path, target):
    before = two_rounds(tmp_path).path.read_bytes()
    assert "-o" in refused(report(tmp_path, "-o", target))
    assert (tmp_path / "recording.sqlite").read_bytes() == before


def test_a_missing_or_damaged_recording_is_one_line(tmp_path):
    assert "no recording" in refused(report(tmp_path))
    path = two_rounds(tmp_path).path
    path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"\xff"))
    assert "damaged" in refused(report(tmp_path, "-o", "day.html"))
    assert not (tmp_path / "day.html").exists()
