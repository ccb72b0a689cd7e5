"""The forecast, from the feed through the pricer to what a strategy reads."""

import random
from statistics import linear_regression

import pytest

from benchmarks.optiver_markets import altered, generated
from services.core.instruments import OPTIVER
from services.core.journal import Journal
from services.core.messages import BUY, SELL, Book, Drift, Trade
from services.pricer.optiver.drift import Check
from services.pricer.optiver.flow import Flow
from services.pricer.optiver.futures import Futures, Memory
from services.pricer.optiver.holding import CELLS, SHARES, holding_worth
from services.strategy.forecasts import Forecasts
from tickcrew.practice.optiver.events import ESX, SP, TICK, Price


class Reader:
    def __init__(self, journal=None):
        self.model = Futures(OPTIVER, journal or Journal())
        self.books = {symbol: Book(symbol) for symbol in OPTIVER}
        self.forecasts = Forecasts(self.books)
        self.moves = []
        """(expected, seen)."""

    def play(self, events):
        expected = {}
        for e in events:
            if isinstance(e, Price):
                bid, ask = (e.bid // TICK, e.bid_volume), (e.ask // TICK, e.ask_volume)
                book = Book(e.symbol, (bid,), (ask,))
                if expected.get(e.symbol) is not None:
                    self.moves.append((expected[e.symbol], book.micro - self.books[e.symbol].micro))
                self.books[e.symbol] = book
                self.model.on_book(book, e.at_ns)
                expected = {symbol: self.forecasts.expected_move(symbol) for symbol in OPTIVER}
            else:
                trade = Trade(e.symbol, e.price // TICK, e.volume, BUY if e.side == "ASK" else SELL)
                self.model.on_trade(trade, e.at_ns)
                self.forecasts.on_trade(trade)
            for found in self.model.findings(everything=False):
                if isinstance(found, Drift):
                    self.forecasts.on_drift(found)
        return self

    def with_few_bids_in_esx(self):
        self.books[ESX] = Book(ESX, ((9, 900),), ((10, 2_600),))
        return self.forecasts.expected_move(SP)


@pytest.mark.parametrize("gain", [2, -1])
def test_the_moves_that_come_are_on_average_those_expected(gain):
    expected, seen = zip(*Reader().play(generated(1_000, 2_500, gain).events).moves, strict=True)
    assert len(seen) > 2_450
    assert linear_regression(expected, seen).slope == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("gain", [1, -1])
def test_the_sign_is_learnt_within_thirty_trades(gain):
    assert (
        0.2 < gain * Reader().play(generated(1_000, 30, gain).events).with_few_bids_in_esx() < 1.5
    )


def test_nothing_is_foretold_where_there_is_no_effect_or_once_it_has_ended():
    assert len(Reader().play(generated(1_000, 1_000, gain=0).events).moves) < 50
    ended = Reader().play(altered(1_000, 600, gains=(1, 0), noise_ticks=0.3).events)
    assert ended.moves and ended.forecasts.worth(SP) is None


def test_there_is_no_forecast_between_a_trade_and_its_price():
    *events, price = generated(1_000, 50).events
    reader = Reader().play(events)
    assert [reader.forecasts.worth(symbol) for symbol in OPTIVER] == [None, None]
    assert reader.play([price]).forecasts.worth(SP) == pytest.approx(reader.books[SP].micro, abs=2)


def test_a_restarted_pricer_has_its_forecast_after_one_trade_in_each():
    journal, events = Journal(), generated(1_000, 206).events
    Reader(journal).play(events[:402])
    assert Reader().play(events[402:]).with_few_bids_in_esx() is None
    assert 0.5 < Reader(journal).play(events[402:]).with_few_bids_in_esx() < 0.9


def test_a_journal_of_the_first_release_still_gives_its_fit():
    journal = Journal()
    Reader(journal).play(generated(1_000, 50).events)
    journal.save([journal.load(Memory).fits])
    assert len(Futures(OPTIVER, journal).findings(everything=True)) == 2


@pytest.mark.parametrize("power", [0, 1])
def test_whether_sizes_follow_the_book_is_learnt(power):
    flow, dice = Flow(), random.Random(1)
    for _ in range(300):
        volume = dice.randint(200, 3_000)
        size = round(dice.uniform(0.1, 0.9) * (volume if power else 200))
        flow.add(Trade(SP, 10, size, BUY), Book(SP, ((9, 1),), ((10, volume),)), again=False)
    outlook = flow.outlook()
    assert (outlook.power, outlook.buys) == (pytest.approx(power, abs=0.1), 1)


@pytest.mark.parametrize("slope", [0, 1, 1.5])
def test_the_moves_that_come_scale_a_forecast_that_is_wrong(slope):
    check, dice = Check(), random.Random(1)
    for _ in range(6_000):
        forecast = dice.choice((-0.5, 0.5))
        check.add(forecast, slope * forecast + dice.gauss(0, 1))
    assert check.scale == pytest.approx(slope, abs=0.15)


def test_a_move_that_can_still_be_bought_later_is_worth_no_more_than_the_ask_now():
    still, up = [[0.0]] * CELLS, [0.8] * CELLS
    never_next, always_next = (holding_worth(still, up, still, (0, p))[p] for p in (0, 1))
    assert all(
        worth <= 1 - share for share, row in zip(SHARES, never_next, strict=True) for worth in row
    )
    assert all(
        worth > 1 - share for share, row in zip(SHARES, always_next, strict=True) for worth in row
    )
