"""Makes top.png, report.png and book.png from a real practice round: `python docs/images/make.py`.

It takes about five minutes, and needs the dev extra and Chromium.
"""

import asyncio
import html
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from playwright.sync_api import Page, sync_playwright
from rich.console import Console
from rich.text import Text

from services.core.rundir import RunDir
from services.strategy.builtin import default_set
from tickcrew.cli.top import restart
from tickcrew.views.top.app import Top
from tickcrew.views.top.styles import GROUND, INK

HERE = Path(__file__).parent
TICKCREW = [sys.executable, "-m", "tickcrew"]
ROUND_S = 300
SIZE = (120, 44)
WATCH_S = 20
"""Long enough for a plot to fill its place in top."""
BOOK_SPAN_S = 25

# It runs beside the built-ins, so that the pictures have plots and a log.
MINE = """
from tickcrew import BUY, SELL, Strategy


class Mine(Strategy):
    def on_fair(self, symbol, fair):
        if symbol == "VALE":
            lean = -0.4 * self.position(symbol)
            self.plot("lean", lean, symbol)
            self.quote(symbol, BUY, fair + lean - 3, 1)
            self.quote(symbol, SELL, fair + lean + 3, 1)

    def on_fill(self, fill):
        self.log(f"filled at {fill.price}, now {self.position(fill.symbol):+}")
"""


async def look(run_dir: RunDir) -> Text:
    top = Top(run_dir, partial(restart, run_dir))
    async with top.run_test(size=SIZE):
        await asyncio.sleep(WATCH_S)
        return top.board.render()


def as_page(screen: Text) -> str:
    """Each character in a cell of its own, as a terminal sets them."""
    console, cells = Console(), []
    for text, style, _ in screen.render(console):
        css = style.get_html_style() if style else ""
        cells += ["<br>" if c == "\n" else f'<i style="{css}">{html.escape(c)}</i>' for c in text]
    return (
        '<meta charset="utf-8"><style>i{display:inline-block;width:9px;font-style:normal}'
        f"pre{{display:inline-block;padding:14px;background:{GROUND};color:{INK};"
        f"font:15px/18px 'DejaVu Sans Mono',monospace}}</style><pre>{''.join(cells)}</pre>"
    )


def book_view(page: Page) -> None:
    page.click("#market button:has-text('VALE')")
    middle_s = ROUND_S / 2
    page.evaluate(
        f"change({{ span: [{middle_s - BOOK_SPAN_S / 2}, {middle_s + BOOK_SPAN_S / 2}] }})"
    )
    page.wait_for_selector("button:text('whole round')")
    page.locator("#scrub").fill(f"{middle_s:g}")
    page.click("[title='Next fill']")
    box = page.evaluate("(({ offsetTop, offsetHeight }) => [offsetTop, offsetHeight])(market)")
    clip = {"x": 10, "y": box[0] - 10, "width": 1180, "height": box[1] + 20}
    page.screenshot(path=HERE / "book.png", full_page=True, clip=clip)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        where, report = f"--run-dir={folder}/run", Path(folder, "report.html")
        flags = ["--rounds=1", f"--round-length={ROUND_S}", "--rival=penny-maker"]
        Path(folder, "mine.py").write_text(MINE)
        flags += [f"--strategy={name}" for name in (*default_set("etc"), f"{folder}/mine.py")]
        with subprocess.Popen([*TICKCREW, "up", where, "--metrics-port=0", *flags]):
            time.sleep(0.75 * ROUND_S)
            screen = asyncio.run(look(RunDir(f"{folder}/run")))
        subprocess.run([*TICKCREW, "report", where, "-o", report], check=True)
        with sync_playwright() as driver:
            offline = ["--disable-background-networking", "--disable-component-update"]
            options = [*offline, "--disable-lcd-text"]
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=options)
            page = browser.new_page(viewport={"width": 1200, "height": 900})
            page.set_content(as_page(screen))
            page.locator("pre").screenshot(path=HERE / "top.png")
            page.goto(report.as_uri())
            page.wait_for_selector("#book")
            height = page.evaluate("document.getElementById('market').offsetTop")
            page.set_viewport_size({"width": 1200, "height": height})
            page.screenshot(path=HERE / "report.png")
            book_view(page)


if __name__ == "__main__":
    main()
