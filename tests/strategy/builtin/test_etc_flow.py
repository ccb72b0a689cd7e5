"""What the maker learns from trades, and where it then stands."""

from random import Random

import pytest

from services.core.messages import BUY, SELL
from services.strategy.builtin.etc.flow import Flow
from services.strategy.builtin.etc.placement import Place, Terms, best_place
from services.strategy.builtin.etc.sizing import Sizing

FAIR = 1000


def size_after(*takers):
    """Each taker buys (shares) a tick over the value, which then moves (ticks)."""
    sizing = Sizing()
    for second, (shares, moved) in enumerate(takers * 40):
        sizing.on_trade(FAIR + 1, shares, FAIR, 1.0, second)
        sizing.mark(FAIR + moved, second + 0.9)
    return sizing.size


def test_large_takers_who_know_nothing_make_the_quote_large():
    assert size_after((30, 0)) >= 30 > 10 >= size_after((2, 0))


def test_large_takers_who_know_more_keep_the_quote_small():
    assert 0 < size_after((2, 0), (2, 0), (2, 0), (30, 2)) <= 6


def test_where_every_taker_knows_more_there_is_no_quote():
    assert size_after((5, 3)) == 0


def test_one_takers_several_trades_count_as_one():
    flow = Flow()
    for second in range(200):
        for _ in range(3):
            flow.on_trade(4, second)
    assert (flow.size, flow.gap_s) == pytest.approx((12, 1), rel=0.05)


def test_fills_that_keep_losing_raise_the_cost_but_one_jump_does_not():
    def loss(moves):
        flow = Flow()
        for second, moved in enumerate(moves):
            flow.on_fill(BUY, 4, FAIR, 1.0, second)
            flow.mark(FAIR + moved, second + 0.9)
        return flow.loss

    assert loss([-2] * 100) > 1.5
    assert loss([0] * 99 + [-200]) < 0.2


def test_less_is_staked_where_the_value_is_doubtful_beside_the_spread():
    sure, doubtful = Flow(), Flow()
    for _ in range(50):
        sure.weigh_risk(half_spread=1.2, sigma=0.5)
        doubtful.weigh_risk(half_spread=1.2, sigma=1.0)
    assert sure.capacity > 3 * doubtful.capacity


def bid(levels, usual, held=(), fair=1000.2):
    terms = Terms(BUY, fair, cost=0.5, usual=usual, fade=usual, taker_size=5, past_touch=0.6)
    return best_place(terms, levels, None, held, slack=0.1).price


def test_a_quote_steps_in_front_in_a_wide_book_and_joins_the_queue_in_a_tight_one():
    assert bid([(990, 3)], usual=10) == 991
    assert bid([(999, 3)], usual=1, fair=1000.6) == 999


def test_a_quote_keeps_its_place_in_a_queue_that_it_would_not_join():
    assert bid([(998, 20)], usual=2) == 999
    assert bid([(998, 20)], usual=2, held=[Place(998, ahead=0)]) == 998


def test_a_quote_does_not_follow_a_hole_to_its_far_side():
    assert bid([(950, 3)], usual=3) == 997


def test_a_quote_never_crosses_nor_pays_less_than_its_cost():
    random = Random(1)
    for _ in range(500):
        side, fair, cost = random.choice((BUY, SELL)), random.uniform(995, 1005), random.random()
        facing = FAIR + side * random.randint(-5, 5)
        levels = [(facing - side * n, 3) for n in sorted(random.sample(range(1, 20), 3))]
        terms = Terms(side, fair, cost, random.uniform(-5, 9), 2, 3, 0.6)
        held = [Place(facing - side * random.randint(1, 9), 0)]
        price = best_place(terms, levels, facing, held, slack=0.1).price
        assert side * (facing - price) > 0
        assert side * (fair - price) > cost
