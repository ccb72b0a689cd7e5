"""A jump that shows only as a sweep and a new order far behind, and all that looks like one."""

import pytest

from services.core.messages import Book, Trade
from tests.pricer.feed import Feed


class Market:
    """GS at 8,000. Prices are ticks from that, towards the side that is swept."""

    def __init__(self, sign):
        self.feed, self.sign = Feed(), sign
        self.swept, self.facing = {1: 10, 2: 10, 3: 10}, {-1: 10, -2: 10}
        for _ in range(30):
            self.add(self.swept, 2)
            self.add(self.facing, -2)

    def show(self, after_ms=50):
        sides = [
            tuple((8000 + self.sign * at, levels[at]) for at in sorted(levels, key=lambda x: x * n))
            for levels, n in ((self.swept, 1), (self.facing, -1))
        ]
        self.feed.say(Book("GS", *sides[:: -self.sign]), after_ms=after_ms)

    def add(self, side, at, after_ms=50):
        side[at] = side.get(at, 0) + 1
        self.show(after_ms)

    def sweep(self):
        """It leaves the last level, so the book still has two sides."""
        self.feed.say(*(Trade("GS", 8000 + self.sign * at, 9) for at in (1, 2, 3)), after_ms=50)
        del self.swept[1], self.swept[2]
        self.show(after_ms=1)

    @property
    def moved(self):
        self.show(after_ms=110)
        return self.sign * (self.feed.value("GS") - 8000)


@pytest.fixture(params=[-1, 1], ids=["down", "up"])
def market(request):
    return Market(request.param)


def jump(market):
    market.sweep()
    market.add(market.swept, 102)


def test_a_sweep_and_then_an_order_far_behind_is_a_jump(market):
    jump(market)
    assert market.moved == pytest.approx(100, abs=1.5)


def test_a_bot_that_still_quotes_around_the_last_trade_does_not_undo_it(market):
    jump(market)
    for at in range(3, 8):
        market.feed.say(Trade("GS", 8000 + market.sign * at, 1), after_ms=50)
        del market.swept[at]
        market.add(market.swept, at + 1, after_ms=2)
        assert market.moved == pytest.approx(100, abs=1.5)


@pytest.mark.parametrize("side, at", [("swept", 2), ("facing", -2)])
def test_a_fresh_order_at_the_old_price_undoes_it(market, side, at):
    jump(market)
    market.add(getattr(market, side), at)
    assert abs(market.moved) < 2


def test_the_old_orders_count_again_if_they_stay(market):
    jump(market)
    for _ in range(15):
        market.facing[-2] -= 1
        market.show(after_ms=150)
    assert abs(market.moved) < 5


def test_far_orders_alone_move_nothing(market):
    before = market.moved
    for at in (102, 102, 103, 102):
        market.add(market.swept, at)
    assert market.moved == pytest.approx(before, abs=0.3)


def test_an_ordinary_order_between_the_two_shows_that_there_was_no_jump(market):
    market.sweep()
    market.add(market.facing, -2)
    market.add(market.swept, 102)
    assert abs(market.moved) < 2


def test_where_people_often_stand_that_far_back_it_is_no_jump(market):
    market.add(market.facing, -90)
    market.add(market.swept, 2)
    jump(market)
    assert abs(market.moved) < 2


def test_a_step_in_front_of_an_old_far_order_is_no_jump(market):
    market.swept[103] = 1
    market.feed.session(link_ns=2)
    market.show()
    jump(market)
    assert abs(market.moved) < 2


def test_an_order_at_an_absurd_price_is_no_jump(market):
    market.sweep()
    market.add(market.swept, 1000)
    assert abs(market.moved) < 2
