"""State that a strategy keeps through a reload or a kill."""

from collections import Counter, defaultdict, deque
from decimal import Decimal

import numpy as np
import pytest

from services.core.bus.protocol import ServiceState
from services.core.errors import UserError
from services.core.journal import Journal
from services.core.messages import Log, NewCode, Pulse, Resumed, Wants
from services.core.settings import Settings
from services.strategy import kept
from services.strategy.loading.dry_run import dry_run
from tests.strategy.rig import Rig, only
from tickcrew import BUY, Kept, Strategy, Trade


def counter(default=0):
    class Counts(Strategy):
        trades = Kept(default)
        prices = Kept([])

        def __init__(self):
            self.trades = default

        def on_trade(self, trade):
            self.trades += 1
            self.prices.append(trade.price)

        def on_timer(self):
            self.quote("GS", BUY, 100 + self.trades, 1 + len(self.prices))

    return Counts


def after_a_pulse(rig):
    for _ in "ab":
        rig.say(Pulse(rig.now_ns, 0))
    (quote,) = rig.wants("counts", "GS").quotes
    return quote.price - 100, quote.size - 1


def after_two_trades(journal=None):
    rig = Rig(counter(), journal=journal)
    rig.say(Trade("GS", 7, 1), Trade("GS", 8, 1))
    assert after_a_pulse(rig) == (2, 2)
    return rig


def test_it_outlives_a_kill_and_is_said_for_the_replay():
    after_two_trades(journal := Journal())
    again = Rig(counter(), journal=journal)
    assert after_a_pulse(again) == (2, 2)
    assert list(only(Resumed, again.opening)[0].kept) == ["counts"]


def test_a_reload_hands_over_the_very_latest_state_in_one_step():
    rig = after_two_trades()
    rig.say(Trade("GS", 9, 1))
    rig.actor.new_code = lambda _: ({"counts": counter()}, {"counts": {}})
    (wants,) = only(Wants, rig.say(NewCode(1), source="", form="command"))
    assert [(quote.price, quote.size) for quote in wants.quotes] == [(103, 4)]


def test_a_new_round_starts_from_the_defaults_with_or_without_a_kill():
    rig = after_two_trades(journal := Journal())
    again = Rig(counter(), journal=journal, round=2)
    rig.say(rig.session(round=2, link_ns=2))
    assert after_a_pulse(rig) == after_a_pulse(again) == (0, 0)


def test_a_value_whose_default_was_edited_starts_again_and_the_others_stay():
    after_two_trades(journal := Journal())
    assert after_a_pulse(Rig(counter(10), journal=journal)) == (10, 2)


def test_saved_code_is_tried_on_the_state_that_it_will_get(tmp_path):
    (path := tmp_path / "counts.py").write_text(
        "from tickcrew import *\nclass Counts(Strategy):\n    trades = Kept(0)\n"
        "    def on_start(self): 1 / (self.trades - 2)\n"
    )
    settings = Settings(run_dir=str(tmp_path), strategy=(str(path),))
    rig = after_two_trades(Journal.open(tmp_path / f"strategy-{settings.account}.journal"))
    states = {"gateway": (rig.session(),), "pricer": ()}
    with pytest.raises(UserError, match="ZeroDivisionError"):
        dry_run(settings, {name: ServiceState(1, True, None, m) for name, m in states.items()})


def test_it_is_saved_before_a_take_leaves():
    class Once(Strategy):
        done = Kept(False)

        def on_trade(self, trade):
            self.done = self.done or self.take("GS", BUY, 10, 1)

    assert Rig(Once, journal=(journal := Journal())).say(Trade("GS", 7, 1))
    assert not Rig(Once, journal=journal, now_ms=9_000).say(Trade("GS", 7, 1))


@pytest.mark.parametrize(
    "value",
    [
        {("GS", 1): [1.5, None, True, b"x"], 3: {1, 2}},
        deque([(1, 2.0)], maxlen=5),
        defaultdict(list, GS=[Decimal("1.10")]),
        Counter(GS=2**70),
        np.arange(6, dtype=np.float32).reshape(2, 3),
        [np.float64(0.1), np.int8(3), float("inf")],
    ],
    ids=lambda value: type(value).__name__,
)
def test_plain_data_comes_back_with_its_types(value):
    assert repr(kept.unpack(kept.pack(value))) == repr(value)


@pytest.mark.parametrize(
    ("value", "why"),
    [(object(), "object cannot be kept"), ([0.5] * 9_000, "32 kB"), ("x" * 10**6, "32 kB")],
    ids=["object", "long list", "long text"],
)
def test_what_cannot_be_kept_is_told_once_and_costs_nothing_else(value, why):
    class Counts(counter()):
        big = Kept(None)

        def on_start(self):
            self.big = value

    rig = Rig(Counts, journal=(journal := Journal()))
    rig.say(Trade("GS", 7, 1))
    after_a_pulse(rig)
    (warning,) = only(Log, rig.actor.snapshot())
    assert warning.text.startswith("big is not kept") and why in warning.text
    assert after_a_pulse(Rig(Counts, journal=journal)) == (1, 1)


def test_strategies_that_together_overfill_the_journal_trade_on():
    kinds = [type(f"S{n}", (counter(),), {"big": Kept("x" * 15_000)}) for n in range(5)]
    rig = Rig(*kinds)
    assert rig.roster.failed == {}
    assert "together keep too much" in only(Log, rig.actor.snapshot())[0].text
