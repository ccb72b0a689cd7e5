import random

import pytest

from tickcrew.lab.commands.estimates import mean_interval, share_interval, student_t


@pytest.mark.parametrize(("freedom", "t"), [(1, 12.706), (5, 2.571), (9, 2.262), (99, 1.984)])
def test_students_t_agrees_with_the_tables(freedom, t):
    assert student_t(freedom) == pytest.approx(t, abs=0.002)


def test_nineteen_intervals_in_twenty_hold_the_true_mean():
    dice = random.Random(0)
    intervals = [mean_interval([dice.gauss(50, 100) for _ in range(4)]) for _ in range(1000)]
    assert 930 <= sum(low < 50 < high for low, high in intervals) <= 970


def test_a_clean_sweep_is_no_certainty():
    assert share_interval(1.0, 10) == (0.7225, 1.0)
