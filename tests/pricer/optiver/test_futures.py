import math

import pytest

from benchmarks.optiver_markets import CAPTURE, altered, generated, real_capture
from services.core.instruments import OPTIVER
from services.core.journal import Journal
from services.core.messages import BUY, SELL, Book, Impact, Trade
from services.pricer.optiver.futures import Futures
from tests.bot import needs_data
from tickcrew.practice.optiver.capture import read_capture
from tickcrew.practice.optiver.events import ESX, SP, TICK, Price

GAIN = 1 / math.sqrt(10)
"""What the practice market calls a gain of 1."""


def feed(events, model=None):
    model = model or Futures(OPTIVER, Journal())
    for e in events:
        if isinstance(e, Price):
            bid, ask = (e.bid // TICK, e.bid_volume), (e.ask // TICK, e.ask_volume)
            model.on_book(Book(e.symbol, (bid,), (ask,)), e.at_ns)
        else:
            side = BUY if e.side == "ASK" else SELL
            model.on_trade(Trade(e.symbol, e.price // TICK, e.volume, side), e.at_ns)
    return model


def impacts(model, everything=True):
    return [found for found in model.findings(everything) if isinstance(found, Impact)]


def fitted(model, what="gain"):
    return [getattr(impact, what) for impact in impacts(model)]


def blind(model):
    return {each.symbol: each.blind if each.value is None else "" for each in model.changed()}


def is_sure(impact):
    return abs(impact.gain) > 4 * impact.error


@pytest.mark.parametrize("gain", [1, 0.5, 2, -1])
def test_size_and_sign_are_known_within_twenty_trades(gain):
    model = feed(generated(1_000, 20, gain).events)
    assert fitted(model) == pytest.approx([gain * GAIN] * 2, rel=0.02)
    assert all(map(is_sure, impacts(model)))


def test_an_absent_effect_is_hardly_ever_taken_for_one():
    model, findings = Futures(OPTIVER, Journal()), []
    for event in generated(1_000, 4_000, gain=0).events:
        findings += impacts(feed([event], model), everything=False)
    assert len(findings) > 300
    assert sum(map(is_sure, findings)) <= 2


@pytest.mark.parametrize("exponent", [0, 0.3, 1])
def test_the_exponent_is_fitted_too(exponent):
    model = feed(altered(1_000, 100, exponent=exponent).events)
    assert fitted(model, "exponent") == pytest.approx([exponent] * 2, abs=0.01)
    assert fitted(model) == pytest.approx([5 / 250**exponent] * 2, rel=0.02)


def test_a_reversal_is_followed_within_forty_trades():
    events = altered(1_000, 1_000, gains=(1, -1)).events
    assert fitted(feed(events[: 2 * 540])) == pytest.approx([-GAIN] * 2, rel=0.02)


def test_pauses_with_jumps_do_not_bend_the_fit():
    model = feed(altered(1_000, 300, pause_every=10).events)
    assert fitted(model) == pytest.approx([GAIN] * 2, rel=0.02)


def test_lost_and_doubled_datagrams_do_not_bend_the_fit():
    events = generated(1_000, 300).events
    heard = [e for n, e in enumerate(events) for _ in range((n % 7 > 0) + (n % 11 == 0))]
    assert fitted(feed(heard)) == pytest.approx([GAIN] * 2, rel=0.02)


def test_under_noise_the_error_covers_the_truth():
    book = Book(ESX, ((9, 1_500),), ((10, 1_500),))
    found = impacts(feed(altered(1_000, 600, noise_ticks=1).events))
    assert [is_sure(impact) for impact in found] == [True, True]
    for impact in found:
        truth = GAIN * impact.shift(book, BUY, 1_000) * math.sqrt(1_000)
        assert impact.move(book, BUY, 1_000) == pytest.approx(
            truth, rel=3 * impact.error / impact.gain
        )


def test_a_trade_moves_the_other_fair_value_to_where_its_price_then_goes():
    *events, price = generated(1_000, 51).events
    model = feed(events)
    foreseen = {symbol: value for symbol, value, *_ in model.changed()}[price.symbol]
    ((_, seen, *_),) = feed([price], model).changed()
    assert foreseen == pytest.approx(seen, abs=0.01)


def test_a_restarted_pricer_remembers_its_fit():
    journal = Journal()
    feed(altered(1_000, 100, exponent=1).events, Futures(OPTIVER, journal))
    assert fitted(Futures(OPTIVER, journal)) == pytest.approx([5 / 250] * 2, rel=0.02)


def test_a_one_sided_book_has_no_fair_value_and_trades_on_it_are_harmless():
    model = feed(generated(1_000, 20).events)
    model.on_book(Book(SP, ((9, 1),)), 0)
    model.on_trade(Trade(SP, 9, 1, SELL), 0)
    assert blind(model)[SP] == "one_sided"


def test_a_crossed_book_has_no_fair_value():
    model = feed(generated(1_000, 20).events)
    model.on_book(Book(SP, ((9, 1),), ((8, 1),)), 0)
    assert blind(model)[SP] == "crossed"


@pytest.mark.parametrize("restarted", [False, True])
def test_a_future_whose_prices_stop_while_the_other_goes_on_is_silent_until_its_next(restarted):
    events = generated(1_000, 100).events
    model = feed(events[: 2 if restarted else 100])
    assert not any(blind(model).values())
    others = [e for e in events[100:160] if not (isinstance(e, Price) and e.symbol == SP)]
    assert blind(feed(others, model)) == {SP: "silent", ESX: ""}
    assert blind(feed(events[160:], model))[SP] == ""


@needs_data
def test_both_real_days_give_the_same_law():
    for capture in (real_capture(), read_capture([CAPTURE / "wire-sample.txt"])):
        model = feed(capture.events[-2_000:])
        assert fitted(model) == pytest.approx([GAIN] * 2, rel=0.02)
        assert fitted(model, "exponent") == [0.5, 0.5]


def test_trades_that_go_on_with_no_price_at_all_leave_both_futures_silent():
    events = generated(1_000, 100).events
    trades = [event for event in events[100:] if not isinstance(event, Price)]
    assert blind(feed(trades, feed(events[:100]))) == {SP: "silent", ESX: "silent"}
