from itertools import accumulate
from math import exp, sqrt
from random import Random

import pytest

from tickcrew.lab.fit.paths import SAMPLE_S, life_s, persistence, split_at_jumps

SAMPLES = 4800


def walk(volatility_bp, extra_bp=lambda n: 0):
    random = Random(1)
    moves = (random.gauss(extra_bp(n), volatility_bp * sqrt(SAMPLE_S)) for n in range(SAMPLES))
    return [4000 * exp(bp / 1e4) for bp in accumulate(moves)]


def test_jumps_are_counted_and_kept_out_of_the_volatility():
    moves = split_at_jumps([walk(3, lambda n: {1000: 150, 3000: -250}.get(n, 0))], spread_bp=5)
    assert moves.jumps_bp == pytest.approx([150, 250], abs=15)
    assert moves.volatility_bp() == pytest.approx(3, rel=0.1)


def test_a_hole_in_the_book_that_closes_again_is_no_jump():
    prices = walk(3, lambda n: {1000: 100, 1002: -100}.get(n, 0))
    assert split_at_jumps([prices], spread_bp=5).jumps_bp == []


def test_a_change_of_price_between_rounds_is_no_jump():
    assert split_at_jumps([[4000] * 50, [4100] * 50], spread_bp=5).jumps_bp == []


def test_a_trend_persists_and_a_random_walk_does_not():
    trending = walk(2, lambda n: 0.4 if n // 200 % 2 else -0.4)
    assert persistence([split_at_jumps([trending], 5)]) > 1.5
    assert persistence([split_at_jumps([walk(2)], 5)]) == pytest.approx(1, abs=0.2)


def test_a_gap_s_life_is_found_and_one_that_never_closed_has_none():
    random, kept = Random(1), exp(-SAMPLE_S / 4)
    gaps = list(accumulate(range(SAMPLES), lambda gap, _: kept * gap + random.gauss(0, 1)))
    assert life_s([gaps]) == pytest.approx(4, rel=0.2)
    assert life_s([[17 + random.gauss(0, 3) for _ in range(SAMPLES)]]) is None
