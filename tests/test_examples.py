from pathlib import Path

import pytest

from services.core.settings import Settings
from tickcrew.lab.simulator.game import Game, play
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.config import OptiverConfig

EXAMPLES = Path(__file__).parents[1] / "examples"
MARKETS = {
    "quoter": ("etc", EtcConfig(round_s=10, regime="calm")),
    "hedged": ("etc", EtcConfig(round_s=20, regime="calm")),
    "follower": ("hackdelft", OptiverConfig(round_s=600)),
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_each_example_trades_at_a_profit_with_no_reject(path):
    venue, market = MARKETS[path.stem]
    score = play(Game(market, [Settings(venue=venue, strategy=(str(path),))]))["TICKCREW"]
    assert score.fills > 5
    assert score.pnl > 0
    assert score.rejects == 0
