"""The ETC strategies in whole simulated rounds."""

from pathlib import Path

import pytest

from services.core import config
from services.core.actor import MS
from services.core.settings import Settings
from services.strategy.api import Param
from services.strategy.builtin.etc.arbitrage import Arbitrage
from services.strategy.builtin.etc.bond import Bond
from services.strategy.builtin.etc.maker import Maker
from tickcrew.lab.simulator.game import Game, play
from tickcrew.practice.etc.config import EtcConfig

YEARS = sorted((Path(__file__).parents[3] / "examples/symbols").glob("*.toml"))


def played(settings, latency_ns=MS, round_s=15, **market):
    market = EtcConfig(7, round_s, regime="calm", instruments=settings.instruments, **market)
    return play(Game(market, [settings], latency_ns))


@pytest.mark.parametrize("latency_ms", [0.2, 10])
def test_the_default_set_beats_all_rivals_at_once(latency_ms):
    rivals = ("last-trade-maker", "penny-maker", "etf-arbitrageur")
    scores = played(Settings(), round(latency_ms * MS), rivals=rivals)
    ours = scores.pop("TICKCREW")
    assert ours.pnl > max(score.pnl for score in scores.values())
    assert ours.rejects == 0


@pytest.mark.parametrize("name", ["bond", "maker", "arbitrage"])
def test_each_strategy_earns_alone(name):
    ours = played(Settings(strategy=(name,)), round_s=20)["TICKCREW"]
    assert ours.pnl > 0
    assert ours.rejects == 0


@pytest.mark.parametrize("year", YEARS, ids=lambda path: path.stem)
def test_another_years_symbols_need_only_settings(year):
    settings = config.load(year, {})
    ours = played(settings)["TICKCREW"]
    assert "XLK" in settings.instruments
    assert ours.by_strategy["maker"] > 0
    assert set(ours.by_strategy) <= {"bond", "maker", "arbitrage"}
    assert sum(ours.by_strategy.values()) == pytest.approx(ours.pnl, abs=0.02), "hedges included"
    assert ours.rejects == 0


def test_the_empty_exchange_gets_two_bond_quotes_and_nothing_else():
    ours = played(Settings(), flavour="empty")["TICKCREW"]
    assert (ours.messages, ours.fills, ours.rejects) == (2, 0, 0)


@pytest.mark.parametrize("end", ["low", "high"])
def test_the_ends_of_every_parameters_range_run(end):
    params = {
        name: {
            key: getattr(param, end) for key, param in vars(kind).items() if type(param) is Param
        }
        for name, kind in {"bond": Bond, "maker": Maker, "arbitrage": Arbitrage}.items()
    }
    assert played(Settings(params=params), round_s=5)["TICKCREW"].fills


def test_the_slower_exchange_is_traded_in_every_symbol():
    ours = played(Settings(), round_s=100, flavour="slower")["TICKCREW"]
    assert set(ours.by_symbol) >= set(Settings().instruments)
