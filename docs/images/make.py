"""Makes top.png and report.png from real practice rounds: `python docs/images/make.py`.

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

from playwright.sync_api import sync_playwright
from rich.console import Console
from rich.text import Text

from services.core.rundir import RunDir
from tickcrew.cli.top import restart
from tickcrew.views.top.app import Top
from tickcrew.views.top.styles import GROUND, INK

HERE = Path(__file__).parent
TICKCREW = [sys.executable, "-m", "tickcrew"]
ROUND_S = 300
SIZE = (120, 40)


async def look(run_dir: RunDir) -> Text:
    top = Top(run_dir, partial(restart, run_dir))
    async with top.run_test(size=SIZE):
        await asyncio.sleep(3)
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


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        where, report = f"--run-dir={folder}/run", Path(folder, "report.html")
        flags = ["--rounds=1", f"--round-length={ROUND_S}", "--rival=last-trade-maker"]
        with subprocess.Popen([*TICKCREW, "up", where, "--metrics-port=0", *flags]):
            time.sleep(0.8 * ROUND_S)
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
            height = page.evaluate("document.getElementById('market').offsetTop")
            page.set_viewport_size({"width": 1200, "height": height})
            page.screenshot(path=HERE / "report.png")


if __name__ == "__main__":
    main()
