import pytest

from benchmarks.optiver_profit import (
    CAPTURE,
    FOLLOWER,
    Run,
    Trial,
    altered,
    follower_alone,
    generated,
    real_capture,
)
from services.core.settings import Settings
from services.gateway.optiver.session import OptiverGateway
from tests.bot import needs_data
from tickcrew.practice.optiver.capture import Capture, read_capture

SEED = 1_000
MARKET = generated(SEED, 250)


def start(*trial, speed=20, **more):
    """Sped up, since most of a slow market's cost is its heartbeats."""
    return Run(Trial(*trial, speed=speed, **more))


def pnl(*trial, **more):
    return start(*trial, **more).until().pnl()


def largest_position(run):
    held, largest = {}, 0
    for fill in run.team.fills:
        held[fill.symbol] = held.get(fill.symbol, 0) + fill.volume
        largest = max(largest, abs(held[fill.symbol]))
    return largest


@pytest.fixture(scope="module")
def in_time():
    return pnl(MARKET)


@needs_data
def test_it_beats_the_follower_on_the_real_capture_from_no_fit():
    assert pnl(real_capture()) > 220_384


@needs_data
def test_it_earns_in_a_hundred_trades_of_another_day():
    assert pnl(read_capture([CAPTURE / "wire-sample.txt"])) > 1_000


def test_it_beats_the_follower_in_a_generated_market(in_time):
    assert in_time > follower_alone(MARKET) > 0


@pytest.mark.parametrize("gain", [0.5, 2, -1])
def test_it_earns_whatever_the_size_and_sign_of_the_effect(gain):
    assert pnl(generated(SEED, 200, gain)) > 500


def test_with_no_effect_it_stays_out():
    run = start(generated(SEED, 500, gain=0)).until()
    assert run.pnl() > -300
    assert set(run.team.positions.values()) == {0}


@pytest.mark.parametrize("seed", range(SEED, SEED + 5))
def test_thirty_trades_are_enough_for_a_profit(seed):
    assert pnl(generated(seed, 30)) > 0


def test_every_order_comes_from_a_trigger(monkeypatch):
    origins, transmit = set(), OptiverGateway.transmit

    def watched(gateway, order, event_ns):
        origins.add(order.origin)
        transmit(gateway, order, event_ns)

    monkeypatch.setattr(OptiverGateway, "transmit", watched)
    pnl(MARKET, late=(0, 1))
    assert origins == {"trigger"}


@pytest.mark.parametrize("fills_late", [False, True])
def test_when_it_falls_behind_it_sheds_its_position_and_when_in_time_again_comes_back(fills_late):
    run = start(generated(SEED, 800), (0, 1, 1, 0), fills_late).until(0.25)
    assert run.pnl() > 2_000
    assert max(map(abs, run.until(0.475).team.positions.values())) <= 2
    behind = run.pnl()
    assert run.until(0.74).pnl() == pytest.approx(behind, abs=100)
    assert run.until().pnl() > behind + 1_000


@pytest.mark.parametrize("fills_late", [False, True])
@pytest.mark.parametrize("limit", [100, 100_000])
def test_always_late_costs_little_at_any_limit(fills_late, limit):
    settings = Settings(venue="optitrade", max_position=limit)
    assert pnl(MARKET, late=(1,), fills_late=fills_late, settings=settings) > -500


@pytest.mark.parametrize(
    "trouble", [{"late": (0.3,)}, {"rivals": (FOLLOWER,)}, {"feed_faults": 0.05}, {"speed": 1_000}]
)
def test_it_keeps_much_of_its_profit_through_ordinary_trouble(in_time, trouble):
    assert pnl(MARKET, **trouble) > in_time / 2


@pytest.mark.parametrize(
    "law", [{"noise_ticks": 1}, {"exponent": 1}, {"depths": (300, 9_000)}, {"pause_every": 100}]
)
def test_it_earns_under_other_laws(law):
    assert pnl(altered(SEED, 300, **law)) > 1_000


def test_when_the_effect_ends_it_goes_flat_and_follows_the_next_one():
    run = start(altered(SEED, 900, gains=(1, 0, -1), noise_ticks=0.3)).until(0.65)
    assert set(run.team.positions.values()) == {0}
    assert run.pnl() + 1_000 < run.until().pnl()


@pytest.mark.parametrize("limit", [0, 1, 7])
def test_a_small_limit_is_used_and_kept(limit):
    settings = Settings(venue="hackdelft", max_position=limit)
    run = start(Capture(MARKET.events[:200]), settings=settings).until()
    assert largest_position(run) == limit


def test_under_a_huge_limit_the_position_grows_only_with_the_profit():
    settings = Settings(venue="optitrade", max_position=500_000)
    run = start(MARKET, settings=settings).until()
    assert 150 < largest_position(run) < 100 + run.pnl() / 40


@pytest.mark.parametrize("service", ["strategy", "pricer"])
def test_a_restart_misses_no_signal(in_time, service):
    run = start(MARKET).until(0.5)
    run.bot.processes[service].kill()
    run.bot.start(service)
    assert run.until().pnl() == pytest.approx(in_time, abs=30)
