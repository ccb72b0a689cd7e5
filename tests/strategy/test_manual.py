"""The reference is the whole public API, and the tutorial's code works."""

import re
from pathlib import Path

import pytest

import tickcrew
from services.core.settings import Settings
from tickcrew.lab.simulator.game import Game, play
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.config import OptiverConfig

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "strategy-reference.md").read_text()
BLOCKS = re.findall(r"```python\n(.*?)```", (DOCS / "writing-a-strategy.md").read_text(), re.DOTALL)


def test_every_public_name_is_in_the_manual():
    names = {*tickcrew.__all__, *tickcrew.Instrument.__struct_fields__}
    for kind in (tickcrew.Strategy, tickcrew.Book, tickcrew.Trade, tickcrew.Impact, tickcrew.Out):
        names |= {name for name in vars(kind) if not name.startswith("_")}
    assert names - set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE)))) == set()


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: re.search(r"class (\w+)", block)[1])
def test_each_block_of_code_is_a_strategy_that_trades(tmp_path, block):
    (tmp_path / "block.py").write_text(block)
    venue, market = ("etc", EtcConfig(round_s=20, seed=1))
    if "FUTURE" in block:
        venue, market = ("hackdelft", OptiverConfig(round_s=60))
    settings = Settings(venue=venue, strategy=(str(tmp_path / "block.py"),))
    assert play(Game(market, [settings]))["TICKCREW"].fills > 0


def test_the_whole_convert_leaves_the_basket_flat(tmp_path):
    (block,) = (block for block in BLOCKS if "WholeConvert" in block)
    noting = f"""
    def on_out(self, out):
        if not out.price:
            with open({str(tmp_path / "converted")!r}, "a") as file:
                held = map(self.position, self.instruments["XLF"].basket)
                print(out.reason, any(held), file=file)
"""
    (tmp_path / "block.py").write_text(block + noting)
    play(Game(EtcConfig(round_s=30, seed=1), [Settings(strategy=(str(tmp_path / "block.py"),))]))
    assert (tmp_path / "converted").read_text().splitlines()[0] == " False"
