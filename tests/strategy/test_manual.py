"""docs/writing-a-strategy.md is the whole public API, and its code works."""

import re
from pathlib import Path

import pytest

import tickcrew
from services.core.settings import Settings
from tickcrew.lab.simulator.game import Game, play
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.config import OptiverConfig

PAGE = (Path(__file__).parents[2] / "docs" / "writing-a-strategy.md").read_text()
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_every_public_name_is_in_the_manual():
    names = {*tickcrew.__all__, *tickcrew.Instrument.__struct_fields__}
    for kind in (tickcrew.Strategy, tickcrew.Book, tickcrew.Trade, tickcrew.Impact, tickcrew.Out):
        names |= {name for name in vars(kind) if not name.startswith("_")}
    assert names - set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE)))) == set()


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: re.search(r"class (\w+)", block)[1])
def test_each_block_of_code_is_a_strategy_that_trades(tmp_path, block):
    (tmp_path / "block.py").write_text(block)
    venue, market = ("etc", EtcConfig(round_s=5))
    if "FUTURE" in block:
        venue, market = ("hackdelft", OptiverConfig(round_s=60))
    settings = Settings(venue=venue, strategy=(str(tmp_path / "block.py"),))
    assert play(Game(market, [settings]))["TICKCREW"].fills > 0
