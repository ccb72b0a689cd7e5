import math
from itertools import islice, pairwise
from statistics import correlation, linear_regression, mean, quantiles

import pytest

from tests.practice.optiver.client import REAL_PAIR, SECOND, needs_real_capture
from tickcrew.practice.optiver.capture import read_capture
from tickcrew.practice.optiver.events import Trade
from tickcrew.practice.optiver.market import generate


def micro(book):
    weighted = book.bid * book.ask_volume + book.ask * book.bid_volume
    return weighted / (book.bid_volume + book.ask_volume) / 1e6


def observe(events):
    """For each trade: the move that the law predicts, the move that came, the share it took."""
    books, rows = {}, []
    for before, event in pairwise([None, *events]):
        if isinstance(event, Trade):
            continue
        if isinstance(before, Trade) and len(books) == 2:
            book, side = books[before.symbol], f"{before.side.lower()}_volume"
            after = book._replace(**{side: max(1, getattr(book, side) - before.volume)})
            law = (micro(after) - micro(book)) * math.sqrt(before.volume / 10)
            moved = micro(event) - micro(books[event.symbol])
            rows.append((law, moved, before.volume / getattr(book, side)))
        books[event.symbol] = event
    return zip(*rows, strict=True)


@pytest.mark.parametrize("gain", [1, 0.5, 2, -1])
def test_a_trade_moves_the_other_instrument_by_the_law_times_the_gain(gain):
    law, moved, _ = observe(islice(generate(3, gain), 2000))
    assert linear_regression(law, moved).slope == pytest.approx(gain, rel=0.005)
    assert abs(correlation(law, moved)) > 0.9999


def test_without_the_effect_prices_move_as_much_but_not_with_trades():
    law, moved, _ = observe(islice(generate(3, 0), 10_000))
    assert abs(correlation(law, moved)) < 0.05
    assert mean(map(abs, moved)) == pytest.approx(mean(map(abs, law)), rel=0.15)


def test_a_seed_fixes_the_market():
    first, again, other = (list(islice(generate(seed, 1), 50)) for seed in (1, 1, 2))
    assert first == again != other


@needs_real_capture
def test_the_generated_market_has_the_statistics_of_the_real_one():
    def statistics(events):
        _, moved, shares = observe(events)
        steps = list(pairwise(event for event in events if isinstance(event, Trade)))
        gaps_s = [(b.at_ns - a.at_ns) / SECOND for a, b in steps]
        return [
            mean(gap for gap in gaps_s if gap < 10),
            mean(a.symbol != b.symbol for a, b in steps),
            mean(map(abs, moved)),
            *quantiles(shares, n=5),
        ]

    real = read_capture(REAL_PAIR).events
    generated = list(islice(generate(7, 1), len(real)))
    assert statistics(generated) == pytest.approx(statistics(real), rel=0.08)
