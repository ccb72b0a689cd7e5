"""Log lines, plots, prints and the funnel."""

import logging
import math
import sys

import numpy as np
import pytest

from services.core.bus.protocol import encode
from services.core.messages import Funnel, Lease, Log, NewCode, Plot, Pulse, Wants
from services.strategy import output
from tests.strategy.rig import Puppet, Rig, do, only, shown
from tickcrew import BUY, Book, Param, Strategy, Trade


@pytest.fixture
def rig():
    return Rig(Puppet)


def lines(said):
    return [(line.level, line.text) for line in only(Log, said)]


def test_lines_and_points_wait_until_an_order_has_left_and_keep_their_own_time(rig):
    said = do(rig, lambda s: (s.log("bid", 9), s.plot("edge", 2, "GS"), s.quote("GS", BUY, 9, 1)))
    then_ns = rig.now_ns
    assert [type(message) for message in said] == [Wants, Lease]
    said = do(rig, lambda s: None, after_ms=250)
    assert only(Log | Plot, said) == [
        Log("puppet", "bid 9", "info", then_ns),
        Plot("puppet", "edge", 2.0, "GS", then_ns),
    ]


def test_print_and_logging_become_log_lines(rig):
    def chatter(s):
        print("one", end=" ")
        print("line\nanother")
        print("on stderr", file=sys.stderr)
        logging.info("edge %d", 3)
        logging.getLogger("mine").warning("careful")
        logging.debug("not asked for")
        print("unfinished", end="")

    before = sys.stdout
    assert lines(shown(rig, chatter)) == [
        *(("info", text) for text in ("one line", "another", "on stderr", "edge 3")),
        ("warning", "careful"),
        ("info", "unfinished"),
    ]
    assert sys.stdout is before


def test_a_flood_is_cut_to_the_bounds_and_the_cut_is_told(rig):
    def flood(s):
        for n in range(5_000):
            s.log("\udc80" + "x" * 9_000)
            s.plot(f"series {n % 100}", n)

    said = shown(rig, flood) + rig.actor.stop(rig.now_ns)
    texts = [text for level, text in lines(said) if level == "info"]
    assert (len(texts), len(texts[0])) == (output.BURST_LINES, 500)
    assert len(only(Plot, said)) == output.MAX_SERIES
    too_many, left_out = (text for level, text in lines(said) if level == "warning")
    assert "at most 50 series" in too_many and "4,800 lines left out" in left_out
    assert len(encode(said)) < 120_000


def test_a_plot_takes_any_number_skips_a_missing_one_and_warns_of_the_rest(rig):
    values = {"a": np.float32(1.5), "b": None, "c": math.nan, "d": "high"}
    said = shown(rig, lambda s: [s.plot(name, value) for name, value in values.items()])
    assert [(point.name, point.value) for point in only(Plot, said)] == [("a", 1.5)]
    assert "'high' is not a number" in lines(said)[0][1]


def test_a_late_reader_is_given_the_warnings_the_last_lines_and_each_last_point(rig):
    shown(rig, lambda s: (s.quote("GS", BUY, 9, 0.5), s.plot("edge", 1)))
    shown(rig, lambda s: ([s.log(n) for n in range(100)], s.plot("edge", 2)))
    state = rig.actor.snapshot()
    assert [level for level, _ in lines(state)] == ["warning", *["info"] * output.RECENT_LINES]
    assert [point.value for point in only(Plot, state)] == [2]


class Journalling:
    def log(self, text):
        type(self).seen = text


class WithAParent(Strategy, Journalling):
    def on_start(self):
        self.log("mine")


class WithAList(Strategy):
    def on_start(self):
        if not hasattr(self, "log"):
            self.log = []
        self.log.append("mine")
        WithAList.seen = self.log[0]


class WithAMethod(Strategy):
    to_ticks = Param(1, 0, 2)

    def plot(self):
        WithAMethod.seen = "mine" * self.to_ticks

    def on_start(self):
        self.quote("GS", BUY, 9, 0.5)
        self.plot()


@pytest.mark.parametrize("kind", [WithAParent, WithAList, WithAMethod])
def test_a_strategy_that_already_used_one_of_the_new_names_runs_as_before(kind):
    assert (Rig(kind).roster.failed, kind.seen) == ({}, "mine")


def test_the_funnel_counts_own_hooks_intents_and_what_was_dropped():
    class Busy(Strategy):
        def on_trade(self, trade):
            self.quote("GS", BUY, trade.price, 1)
            self.quote("MS", BUY, 9, 0.5)
            self.take("WFC", BUY, 9, 1)

    rig = Rig(Busy)
    rig.say(Book("GS"), Trade("GS", 9, 1), Trade("GS", 9, 1), Trade("GS", 8, 1))
    (funnel,) = only(Funnel, rig.say(Pulse(rig.now_ns, 0), after_ms=1_000))
    assert funnel.counts == {"hooks": 3, "intents": 2 + 3 + 3, "dropped": 3 + 2}
    assert {r.code: r.count for r in funnel.reasons} == {"SIZE_UNDER_ONE": 3, "UNDER_WAY": 2}
    rig.say(rig.session(round=2, link_ns=2))
    assert only(Funnel, rig.actor.snapshot())[0].counts == {"hooks": 0, "intents": 0}


def test_a_warning_about_old_code_is_not_given_to_a_late_reader(rig):
    shown(rig, lambda s: s.quote("GS", BUY, 9, 0.5))
    rig.actor.new_code = lambda _: ({"puppet": type("Edited", (Puppet,), {})}, {"puppet": {}})
    rig.say(NewCode(1), source="", form="command")
    assert lines(rig.actor.snapshot()) == [("info", "reloaded")]


def test_a_strategy_that_has_set_up_logging_is_not_heard_twice(monkeypatch, capsys):
    monkeypatch.setattr(logging.root, "handlers", [])
    logging.basicConfig(level=logging.INFO)
    assert lines(shown(Rig(Puppet), lambda s: logging.info("once"))) == [("info", "once")]
    assert capsys.readouterr().err == ""


def test_a_strategy_that_only_sometimes_replaces_log_still_has_ours():
    class Quiet(Strategy):
        def on_start(self):
            self.log("once")
            self.log = len

    assert lines(Rig(Quiet).opening) == [("info", "once")]
