"""What each ETC strategy asks for, given a market."""

import pytest
from msgspec.structs import replace

from services.core.actor import SECOND
from services.core.ledger import Holding
from services.core.messages import (
    BUY,
    SELL,
    Account,
    Action,
    Book,
    Fair,
    Fill,
    Order,
    Pulse,
    Trace,
    Trade,
    Wants,
    When,
)
from services.strategy.api import Strategy
from services.strategy.builtin.etc.arbitrage import Arbitrage
from services.strategy.builtin.etc.bond import Bond
from services.strategy.builtin.etc.maker import Maker
from tests.pricer.feed import Feed
from tests.strategy.rig import Rig, only


def price(rig, **values):
    fairs = (Fair(s, value, 0.5, value, Trace(rig.now_ns)) for s, value in values.items())
    return rig.say(*fairs, source="pricer")


def hold(rig, **positions):
    return rig.say(Account(1, Holding().plus(positions, 0)), Pulse(rig.now_ns, rig.now_ns))


def book(symbol, bids, asks):
    return Book(symbol, tuple((p, 2) for p in bids), tuple((p, 2) for p in asks))


def quoted(rig, name, symbol):
    return sorted((quote.price, quote.side) for quote in rig.wants(name, symbol).quotes)


def takes(rig, symbol, on="book"):
    triggers = rig.wants("arbitrage", symbol).triggers
    return {trigger.side: trigger for trigger in triggers if trigger.when.on == on}


def making(symbol="GS", bids=(7995,), asks=(8005,)):
    rig = Rig(Maker)
    rig.say(book(symbol, bids, asks))
    price(rig, **{symbol: 8000})
    return rig


def test_bond_quotes_around_the_value_and_sheds_a_large_position_at_it():
    rig = Rig(Bond)
    price(rig, BOND=1000)
    assert quoted(rig, "bond", "BOND") == [(999, BUY), (1001, SELL)]
    hold(rig, BOND=80)
    assert (1000, SELL) in quoted(rig, "bond", "BOND")


def test_bond_tops_up_in_chunks():
    rig = Rig(Bond)
    price(rig, BOND=1000)
    sizes = []
    for _ in range(3):
        rig.say(Fill(1, 0, 0, 0, "bond", "BOND", BUY, 999, 12, 0))
        sizes += [quote.size for quote in rig.wants("bond", "BOND").quotes if quote.side == BUY]
    assert sizes == [48, 36, 60]


def touch(rig, symbol="GS"):
    quotes = quoted(rig, "maker", symbol)
    bids, asks = ([price for price, side in quotes if side == s] for s in (BUY, SELL))
    return max(bids, default=None), min(asks, default=None)


def pulse(rig, times=1):
    for _ in range(times):
        said = rig.say(Pulse(rig.now_ns, rig.now_ns), after_ms=250)
    return said


def test_the_maker_stands_a_tick_in_front_and_overtakes_a_newcomer():
    rig = making(bids=(7990,), asks=(8010,))
    assert touch(rig) == (7991, 8009)
    rig.say(Book("GS", ((7993, 10), (7990, 2)), ((8010, 2),)))
    assert touch(rig) == (7994, 8009)


def test_the_maker_does_not_follow_a_rival_past_fair_value():
    rig = making()
    rig.say(book("GS", [8000, 7995], [8005]))
    assert touch(rig)[0] == 7996


def test_a_small_move_or_a_deeper_order_costs_the_maker_no_message():
    rig = making()
    assert not only(Wants, price(rig, GS=8000.6) + rig.say(book("GS", [7995, 7990], [8005])))
    assert not only(Wants, pulse(rig))


def test_in_a_tight_book_the_maker_also_queues_a_tick_behind():
    rig = making(bids=(7999,), asks=(8001,))
    assert quoted(rig, "maker", "GS") == [(7998, BUY), (7999, BUY), (8001, SELL), (8002, SELL)]


def test_the_maker_leans_against_stock_that_it_holds_inside_an_etf():
    rig = making(bids=(7999,), asks=(8001,))
    hold(rig, XLF=100)
    pulse(rig)
    assert touch(rig)[0] < 7999


def test_the_maker_backs_off_after_fills():
    rig = making(bids=(7999,), asks=(8001,))
    for _ in range(2):
        rig.say(Fill(1, 0, 0, 0, "maker", "GS", BUY, 7999, 5, 0), book("GS", [7999], [8001]))
    assert touch(rig) == (7998, 8001)


def test_the_maker_does_not_refill_until_a_book_has_followed_its_fill():
    rig = making()
    rig.say(Fill(1, 0, 0, 0, "maker", "GS", BUY, 7996, 5, 0))
    assert touch(rig) == (None, 8004)
    rig.say(book("GS", [7995, 7994], [8005]), after_ms=20)
    assert touch(rig)[0]


def test_the_maker_leaves_a_stocks_side_that_everybody_else_has_left():
    rig = making()
    rig.say(book("GS", [], [8005]))
    assert touch(rig) == (None, 8004)


def test_the_maker_leaves_a_symbol_with_no_fair_value_and_comes_back():
    rig = making()
    price(rig, GS=None)
    pulse(rig)
    assert touch(rig) == (None, None)
    price(rig, GS=8000)
    assert touch(rig) == (7996, 8004)


def test_a_large_jump_in_one_stock_takes_the_maker_out_of_the_tight_book_of_another():
    rig = making(bids=(7999,), asks=(8001,))
    for value in (4000, 4100):
        assert touch(rig) == (7999, 8001)
        price(rig, MS=value)
        pulse(rig)
    assert touch(rig) == (None, None)


def test_the_maker_backs_off_when_buyers_take_its_offer_before_they_can_rest():
    """GS has jumped, and its book shows nothing of it. Five buyers a second want three shares."""
    feed, rig, sold = Feed(), Rig(Maker), 0
    for number in range(-30, 15):
        feed.flow(0.2, every_ms=200)
        rig.say(book("GS", [7999], [8001]), Pulse(0, 0), after_ms=200)
        rig.say(replace(feed.fairs["GS"], trace=Trace(rig.now_ns)), source="pricer")
        ask = touch(rig)[1]
        if number >= 0 and ask > 8002:  # other people's offers are ahead of ours
            feed.say(Trade("GS", 8001, 3))
        elif number >= 0:
            feed.order(number, "GS", SELL, ask, 3)
            feed.fill(number, "GS", SELL, ask, 3)
            rig.say(Fill(1, 0, 0, 0, "maker", "GS", SELL, ask, 3, 0), book("GS", [7999], [8001]))
            sold += 3
    assert 0 < sold <= 9, "of the 45 shares that were wanted"


def test_arbitrage_asks_more_of_a_share_that_it_must_convert():
    rig = Rig(Arbitrage)
    price(rig, VALBZ=4200, VALE=4200)
    flat = takes(rig, "VALE")
    assert flat[BUY].price == flat[BUY].when.high < 4200 < flat[SELL].price
    hold(rig, VALE=7)
    assert takes(rig, "VALE")[BUY].price < flat[BUY].price


def test_arbitrage_disarms_what_has_no_fair_value_and_arms_it_again():
    rig = Rig(Arbitrage)
    for value in (4200, None, 4200):
        price(rig, VALE=value)
        pulse(rig)
        assert bool(takes(rig, "VALE")) == bool(value)


def taken(said):
    return [(a.symbol, a.side, a.size) for a in only(Action, said) if a.price]


def test_arbitrage_takes_the_orders_that_a_move_has_left_behind():
    rig = Rig(Arbitrage)
    assert not taken(rig.say(book("GS", [7999], [8001, 8002, 8030])) + price(rig, GS=8000))
    assert taken(price(rig, GS=8020)) == [("GS", BUY, 4)]


def test_arbitrage_pays_the_spread_only_for_a_large_exposure():
    rig = Rig(Arbitrage)
    rig.say(Book("MS", ((3999, 50),), ((4001, 50),)))
    price(rig, MS=4000)
    assert not taken(hold(rig, XLF=30))
    assert not taken(hold(rig, XLF=100, MS=-30))
    assert [(symbol, side) for symbol, side, _ in taken(hold(rig, XLF=100))] == [("MS", SELL)]


def test_arbitrage_converts_past_flat_while_the_gap_stands():
    rig = Rig(Arbitrage)
    rig.say(book("XLF", [4105], [4130]))
    price(rig, BOND=1000, GS=8000, MS=4000, WFC=5000, XLF=4100)
    pulse(rig, 20)
    assert [(a.side, a.size) for a in only(Action, hold(rig, XLF=-90))] == [(BUY, 160)]


def test_arbitrage_converts_whole_lots_and_only_what_the_legs_have_room_for():
    def converts(**positions):
        rig = Rig(Arbitrage)
        price(rig, BOND=1000, GS=8000, MS=4000, WFC=5000, XLF=4100)
        return [(a.side, a.price, a.size) for a in only(Action, hold(rig, **positions))]

    assert converts(XLF=30) == []
    assert converts(XLF=-87) == [(BUY, None, 80)]
    assert converts(XLF=87, MS=84) == [(SELL, None, 50)]
    assert converts(XLF=87, MS=97) == []


def test_maker_stays_out_of_the_way_of_another_strategys_trigger_while_it_is_armed():
    class Follower(Strategy):
        def on_trade(self, trade):
            self.arm(When.bid("MS", at_least=4100), "GS", BUY, 8015, trade.size - 1)
            self.arm(When.bid("GS", at_least=7990), "GS", SELL, 7990, 1)

    rig = Rig(Maker, Follower)
    rig.say(book("GS", (7995,), (8005,)))
    price(rig, GS=8000)
    usual = touch(rig)
    for size, expected in ((2, (usual[0], 8016)), (1, usual)):
        rig.say(Trade("MS", 4000, size))
        rig.now_ns += SECOND
        hold(rig)
        assert touch(rig) == expected


def test_maker_does_not_take_a_level_that_it_has_just_joined_for_its_own_order():
    rig = Rig(Maker)
    rig.say(Book("GS", ((7999, 2),), ((8001, 5),)))
    price(rig, GS=8000)
    (ask,) = [q for q in rig.wants("maker", "GS").quotes if q.price == 8001]
    assert ask.size <= 5
    rig.say(Order(1, "maker", "GS", SELL, 8001, 5, "quote", rig.now_ns, Trace()))
    price(rig, GS=8000.2)
    assert (8001, SELL) in quoted(rig, "maker", "GS")


def test_maker_steps_back_only_after_a_while_when_the_one_that_it_stepped_in_front_of_leaves():
    rig = making()
    rig.say(book("GS", (7997, 7995), (8005,)))
    rig.say(book("GS", (7995,), (8005,)))
    assert touch(rig)[0] == 7997
    rig.now_ns += SECOND
    hold(rig)
    assert touch(rig)[0] == 7996


def test_the_maker_does_not_offer_at_a_new_value_that_nobody_elses_offer_is_near():
    rig = making()
    rig.say(book("GS", (7898,), (8005,)))
    price(rig, GS=7900)
    assert touch(rig)[1] is None
    rig.say(book("GS", (7898,), (7905, 8005)))
    assert touch(rig)[1] == 7904


@pytest.mark.parametrize("after_ms, follows", [(2, False), (100, True)])
def test_the_maker_follows_orders_to_the_middle_of_an_etf_unless_they_answer_a_trade(
    after_ms, follows
):
    rig = making("XLF", (7980,), (8020,))
    for offer in (8005, 8004) * 15:
        rig.say(Trade("XLF", offer - 1, 1))
        rig.say(
            Book("XLF", ((16000 - offer, 1), (7980, 2)), ((offer, 1), (8020, 2))), after_ms=after_ms
        )
        pulse(rig)
    assert (touch(rig, "XLF")[1] < 8014) == follows


def test_arbitrage_takes_at_no_worse_a_price_than_the_orders_that_it_sees():
    rig = Rig(Arbitrage)
    rig.say(book("GS", (7999, 7998, 7850), (8001,)))
    assert [take.price for take in only(Action, price(rig, GS=7900))] == [7998]


def test_after_a_jump_arbitrage_arms_a_trigger_near_the_old_price_for_a_moment():
    rig = Rig(Arbitrage)
    price(rig, GS=8000)
    price(rig, GS=7990)
    assert not takes(rig, "GS")
    price(rig, GS=7890)
    (trigger,) = takes(rig, "GS").values()
    assert (trigger.side, trigger.price, trigger.up_to) == (SELL, 7978, -60)
    pulse(rig, 5)
    assert not takes(rig, "GS")


def test_bond_leaves_room_for_an_etfs_converts():
    rig = Rig(Bond)
    price(rig, BOND=1000)
    hold(rig, BOND=45)
    assert [q.up_to for q in rig.wants("bond", "BOND").quotes if q.side == BUY] == [60]
