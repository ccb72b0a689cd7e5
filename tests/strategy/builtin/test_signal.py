import pytest
from msgspec.structs import replace

from benchmarks.optiver_markets import CAPTURE, altered, generated, real_capture
from benchmarks.optiver_trial import FOLLOWER, NEARBY_NS, Run, Trial, follower_alone, limit
from services.core.settings import Settings
from services.gateway.optiver.order_entry import OptiverOrderEntry
from services.strategy.builtin.optiver.records import ForecastRecord
from tests.bot import needs_data
from tickcrew.practice.optiver.capture import Capture, read_capture
from tickcrew.practice.optiver.internet import LAPTOP_LATENCY_NS

SEED = 1_000
MARKET = generated(SEED, 250)
AUTO = Settings(venue="optitrade")


def nearby(market, speed=20, **more):
    """Sped up, since most of a slow market's cost is its heartbeats."""
    return Run(Trial(market, NEARBY_NS, speed=speed, **more))


def laptop(market, speed=4, **more):
    return Run(Trial(market, LAPTOP_LATENCY_NS, speed=speed, **more))


def pnl(run):
    return run.until().pnl()


def largest_position(run):
    held, largest = {}, 0
    for fill in run.team.fills:
        held[fill.symbol] = held.get(fill.symbol, 0) + fill.volume
        largest = max(largest, abs(held[fill.symbol]))
    return largest


@pytest.fixture(scope="module")
def in_time():
    return pnl(nearby(MARKET))


@pytest.fixture
def sent(monkeypatch):
    """Every order, as it leaves."""
    orders, transmit = [], OptiverOrderEntry.transmit

    def watched(entry, order, event_ns):
        orders.append(order)
        transmit(entry, order, event_ns)

    monkeypatch.setattr(OptiverOrderEntry, "transmit", watched)
    return orders


# --- With every race lost -----------------------------------------------------------------------


@needs_data
def test_it_earns_from_a_laptop_on_the_real_capture_from_no_fit():
    assert pnl(laptop(Capture(real_capture().events[:6_000]))) > 5_000


@pytest.mark.parametrize("gain", [2, -2])
def test_from_a_laptop_it_earns_whatever_the_sign_of_the_effect(gain):
    assert pnl(laptop(generated(SEED, 600, gain))) > 1_500


def test_with_no_effect_it_stays_out():
    run = laptop(generated(SEED, 500, gain=0)).until()
    assert run.pnl() > -300
    assert set(run.team.positions.values()) == {0}


@pytest.mark.parametrize("fills_late", [False, True])
def test_races_that_it_keeps_losing_become_small_and_rare(sent, fills_late):
    run = laptop(generated(SEED, 500), fills_late=fills_late).until(0.3)
    sent.clear()
    run.until()
    races = [order.size for order in sent if order.origin == "trigger"]
    assert 0 < len(races) < 15 and max(races) <= 2
    assert sum(order.size for order in sent if order.origin == "take") > 5_000


def test_a_forecast_that_keeps_losing_is_left_one_lot_with_which_to_win_back_its_stake():
    record = ForecastRecord()
    record.add(-500)  # a jump
    assert record.stake == 1
    for _ in range(1_000):
        record.add(-1)
    assert record.stake == 0
    for _ in range(120):
        record.add(1)
    assert record.stake == 1


def test_under_auto_and_loss_it_trades_to_the_end_and_knows_where_its_position_may_be():
    run = laptop(generated(SEED, 700, gain=2), settings=AUTO, loss=0.03)
    for tenth in range(1, 10):
        assert list(run.until(tenth / 10).covered()) == [(True, True)] * 2
    fills = run.team.fill_count
    assert run.until().team.fill_count > fills
    assert run.pnl() > 1_000 and run.account.estimates


def test_under_a_number_loss_never_takes_the_true_position_past_it():
    run = laptop(generated(SEED, 300, gain=2), loss=0.1).until()
    assert run.account.doubt and largest_position(run) == 100


# --- With races won -----------------------------------------------------------------------------


@needs_data
def test_it_earns_in_a_hundred_trades_of_another_day():
    assert pnl(nearby(read_capture([CAPTURE / "wire-sample.txt"]))) > 1_000


def test_it_beats_the_follower_in_a_generated_market(in_time):
    assert in_time > follower_alone(MARKET) > 0


@pytest.mark.parametrize("gain", [0.5, 2, -1])
def test_it_earns_whatever_the_size_and_sign_of_the_effect(gain):
    assert pnl(nearby(generated(SEED, 200, gain))) > 500


@pytest.mark.parametrize("seed", range(SEED, SEED + 5))
def test_thirty_trades_are_enough_for_a_profit(seed):
    assert pnl(nearby(generated(seed, 30))) > 0


def test_a_team_that_wins_its_races_never_pays_for_a_forecast(sent):
    nearby(MARKET).until()
    assert {order.origin for order in sent} == {"trigger"}


@pytest.mark.parametrize("fills_late", [False, True])
def test_when_it_falls_behind_it_turns_to_the_forecast_and_when_in_time_again_back(
    sent, fills_late
):
    run = nearby(generated(SEED, 800), speed=10, late=(0, 1, 1, 0), fills_late=fills_late)

    def lots(start, end):
        run.until(start)
        sent.clear()
        run.until(end)
        return [sum(o.size for o in sent if o.origin == kind) for kind in ("trigger", "take")]

    raced, forecast = lots(0.5, 0.74)
    assert raced < 30 < 1_000 < forecast
    raced, forecast = lots(0.9, 1)
    assert forecast == 0 and raced > 1_000


@pytest.mark.parametrize(
    "trouble", [{"late": (0.3,)}, {"rivals": (FOLLOWER,)}, {"feed_faults": 0.05}, {"speed": 100}]
)
def test_it_keeps_much_of_its_profit_through_ordinary_trouble(in_time, trouble):
    assert pnl(nearby(MARKET, **trouble)) > in_time / 2


@pytest.mark.parametrize(
    "law", [{"noise_ticks": 1}, {"exponent": 1}, {"depths": (300, 9_000)}, {"pause_every": 100}]
)
def test_it_earns_under_other_laws(law):
    assert pnl(nearby(altered(SEED, 300, **law))) > 1_000


def test_when_the_effect_ends_it_goes_flat_and_follows_the_next_one():
    run = nearby(altered(SEED, 900, gains=(1, 0, -1), noise_ticks=0.3)).until(0.65)
    assert set(run.team.positions.values()) == {0}
    assert run.pnl() + 1_000 < run.until().pnl()


# --- Size ---------------------------------------------------------------------------------------


@pytest.mark.parametrize("shares", [0, 1, 7])
def test_a_small_limit_is_used_and_kept(shares):
    run = nearby(Capture(MARKET.events[:200]), settings=limit(shares)).until()
    assert largest_position(run) == shares


@pytest.mark.parametrize("most", [500_000, "auto", None])
def test_with_room_to_grow_the_position_grows_only_with_the_profit(most):
    run = nearby(MARKET, settings=replace(AUTO, max_position=most)).until()
    assert 150 < largest_position(run) < 100 + run.pnl() / 40


@pytest.mark.parametrize("service", ["strategy", "pricer", "risk"])
def test_a_restart_keeps_the_size_that_was_earned_and_misses_no_signal(service):
    whole, run = nearby(MARKET, settings=AUTO), nearby(MARKET, settings=AUTO).until(0.5)
    run.bot.processes[service].kill()
    run.bot.start(service)
    assert pnl(run) == pytest.approx(pnl(whole), rel=0.04)
