"""What each ETC strategy asks for, given a market."""

from services.core.ledger import Holding
from services.core.messages import BUY, SELL, Account, Action, Book, Fair, Fill, Pulse, Trace, Wants
from services.strategy.builtin.etc.arbitrage import Arbitrage
from services.strategy.builtin.etc.bond import Bond
from services.strategy.builtin.etc.maker import Maker
from tests.strategy.rig import Rig, only


def price(rig, **values):
    fairs = (Fair(s, value, 1.0, value, Trace(rig.now_ns)) for s, value in values.items())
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


def test_the_maker_stands_a_tick_in_front_and_overtakes_a_newcomer():
    rig = making()
    assert quoted(rig, "maker", "GS") == [(7996, BUY), (8004, SELL)]
    rig.say(book("GS", [7997, 7995], [8005]))
    assert quoted(rig, "maker", "GS") == [(7998, BUY), (8004, SELL)]


def test_the_maker_does_not_follow_a_rival_past_fair_value():
    rig = making(bids=(8000, 7995))
    assert quoted(rig, "maker", "GS")[0] == (7996, BUY)


def test_a_small_move_costs_the_maker_no_message():
    assert not only(Wants, price(making(), GS=8000.6))


def test_the_maker_leans_against_stock_that_it_holds_inside_an_etf():
    rig = making(bids=(7999,), asks=(8001,))
    assert quoted(rig, "maker", "GS")[0] == (7999, BUY)
    hold(rig, XLF=100)
    assert quoted(rig, "maker", "GS")[0][0] < 7999


def test_the_maker_backs_off_after_a_fill():
    rig = making(bids=(7998, 7996))
    rig.say(Fill(1, 0, 0, 0, "maker", "GS", BUY, 7999, 8, 0))
    assert quoted(rig, "maker", "GS")[0] == (7997, BUY)


def test_the_maker_leaves_a_side_that_everybody_else_has_left():
    rig = making()
    rig.say(book("GS", [], [8005]), Pulse(0, 0), after_ms=1500)
    assert quoted(rig, "maker", "GS") == [(8004, SELL)]


def test_an_adr_quote_is_pulled_by_the_gateway_when_its_stock_moves_through_it():
    rig = Rig(Maker)
    rig.say(book("VALE", [4190], [4210]))
    price(rig, VALBZ=4200, VALE=4200)
    pulls = {t.side: t for t in rig.wants("maker", "VALE").triggers}
    assert {(t.size, t.when.symbol) for t in pulls.values()} == {(0, "VALBZ")}
    assert quoted(rig, "maker", "VALE") == [(4191, BUY), (4209, SELL)]
    assert (pulls[BUY].when.high, pulls[SELL].when.low) == (4190, 4210)


def test_arbitrage_waits_for_the_legs_and_asks_more_of_a_share_that_it_must_convert():
    rig = Rig(Arbitrage)
    price(rig, VALE=4200)
    assert not takes(rig, "VALE")
    price(rig, VALBZ=4200, VALE=4200)
    flat = takes(rig, "VALE")
    assert flat[BUY].price == flat[BUY].when.high < 4200 < flat[SELL].price
    hold(rig, VALE=6)
    assert takes(rig, "VALE")[BUY].price < flat[BUY].price


def test_arbitrage_hedges_a_large_exposure_and_each_further_fill():
    rig = Rig(Arbitrage)
    price(rig, VALBZ=4200, VALE=4200)
    hold(rig, VALE=5, VALBZ=5)
    assert list(takes(rig, "VALBZ")) == [SELL]
    after_fill = takes(rig, "VALBZ", on="fill")[SELL].when
    assert (after_fill.symbol, after_fill.side) == ("VALE", BUY)
    hold(rig, VALE=5, VALBZ=-5)
    assert not rig.wants("arbitrage", "VALBZ").triggers


def test_arbitrage_converts_whole_lots_and_only_what_the_legs_have_room_for():
    def converts(**positions):
        rig = Rig(Arbitrage)
        price(rig, BOND=1000, GS=8000, MS=4000, WFC=5000, XLF=4100)
        return [(a.side, a.price, a.size) for a in only(Action, hold(rig, **positions))]

    assert converts(XLF=30) == []
    assert converts(XLF=-87) == [(BUY, None, 80)]
    assert converts(XLF=87, MS=84) == [(SELL, None, 50)]
    assert converts(XLF=87, MS=97) == []
