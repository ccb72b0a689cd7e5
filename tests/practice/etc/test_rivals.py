import pytest

from services.core.instruments import ETC
from tests.practice.etc.client import Venue
from tests.practice.etc.test_marketplace import ANOTHER_YEAR
from tickcrew.practice.etc.rivals import RIVALS, rival_team


def quotes(venue, rival):
    orders = venue.exchange.team(rival_team(rival)).open_orders.values()
    return sorted((order.symbol, order.side, order.price, order.size) for order in orders)


def test_the_bond_quoter_rests_up_to_the_limit_and_refills():
    venue = Venue(rivals=("bond-quoter",))
    venue.wait(0.01)
    assert quotes(venue, "bond-quoter") == [("BOND", "BUY", 999, 100), ("BOND", "SELL", 1001, 100)]
    venue.join("A").add(1, "BOND", "SELL", 999, 30)
    venue.wait(0.01)
    assert ("BOND", "SELL", 1001, 30) in quotes(venue, "bond-quoter")


def test_the_last_trade_maker_answers_a_trade_one_round_trip_later():
    venue = Venue(rivals=("last-trade-maker",), rival_latency_ns=5_000_000)
    venue.join("A").add(1, "GS", "BUY", 8000, 1)
    venue.join("B").add(1, "GS", "SELL", 8000, 1)
    venue.wait(0.0099)
    assert quotes(venue, "last-trade-maker") == []
    venue.wait(0.0002)
    assert quotes(venue, "last-trade-maker") == [("GS", "BUY", 7999, 1), ("GS", "SELL", 8001, 1)]


def test_the_arbitrageur_buys_a_cheap_adr_hedges_and_converts():
    venue = Venue(rivals=("arbitrageur",))
    venue.join("A").add(1, "VALBZ", "BUY", 4200, 10)
    venue.join("B").add(1, "VALBZ", "SELL", 4200, 1)
    venue.join("C").add(1, "VALBZ", "BUY", 4200, 1)
    venue.join("D").add(1, "VALE", "SELL", 4190, 10)
    venue.wait(0.1)
    account = venue.exchange.team("ARBITRAGEUR")
    assert (account.cash, any(account.positions.values())) == (10 * 10 - 10, False)


def trade(venue, symbol, price, buyer, seller):
    venue.join(buyer).add(1, symbol, "BUY", price, 1)
    venue.join(seller).add(1, symbol, "SELL", price, 1)
    venue.wait(0.01)


def show(venue, team, **touches):
    client = venue.join(team)
    for number, (symbol, (bid, ask)) in enumerate(touches.items()):
        client.add(2 * number, symbol, "BUY", bid, 10)
        client.add(2 * number + 1, symbol, "SELL", ask, 10)
    venue.wait(0.05)


def prices(venue, rival, symbol):
    return [price for name, _, price, _ in quotes(venue, rival) if name == symbol]


def test_the_last_trade_maker_posts_even_where_that_crosses_the_book():
    venue = Venue(rivals=("last-trade-maker",))
    show(venue, "A", GS=(7990, 7995))
    venue.join("B").add(1, "GS", "BUY", 7995, 10)
    venue.join("C").add(1, "GS", "SELL", 7993, 1)
    venue.wait(0.01)
    assert venue.exchange.team("LASTTRADEMAKER").positions["GS"] == 1


def test_the_wide_last_trade_maker_moves_only_after_its_own_fill():
    venue = Venue(rivals=("wide-last-trade-maker",))
    trade(venue, "GS", 8000, "A", "B")
    trade(venue, "GS", 8001, "C", "D")
    assert prices(venue, "wide-last-trade-maker", "GS") == [7998, 8002]
    venue.join("E").add(1, "GS", "BUY", 8002, 1)
    trade(venue, "BOND", 1002, "F", "G")
    assert prices(venue, "wide-last-trade-maker", "GS") == [8000, 8004]
    assert prices(venue, "wide-last-trade-maker", "BOND") == [999, 1001]


def test_the_penny_maker_stands_in_front_of_others_but_not_of_itself_nor_past_the_basket():
    venue = Venue(rivals=("penny-maker",))
    show(venue, "A", VALBZ=(4199, 4201), VALE=(4193, 4208))
    assert prices(venue, "penny-maker", "VALE") == [4194, 4207]
    show(venue, "B", VALE=(4202, 4230))
    assert prices(venue, "penny-maker", "VALE")[0] < 4200


def test_the_fixed_width_maker_ignores_the_others_and_leans_on_its_position():
    venue = Venue(rivals=("fixed-width-maker",))
    show(venue, "A", VALBZ=(4199, 4201))
    bid, ask = prices(venue, "fixed-width-maker", "VALE")
    show(venue, "B", VALE=(4199, 4201))
    assert prices(venue, "fixed-width-maker", "VALE") == [bid, ask] == [bid, 8400 - bid]
    for team in "CD":
        venue.join(team).add(1, "VALE", "SELL", bid, 7)
    venue.wait(0.05)
    assert prices(venue, "fixed-width-maker", "VALE")[-1] < ask


def test_the_etf_arbitrageur_takes_a_standing_gap_hedges_and_converts():
    venue = Venue(rivals=("etf-arbitrageur",))
    market = venue.join("A")
    values = {symbol: round(value) for symbol, value in venue.exchange.fair_values().items()}
    for number, symbol in enumerate(("BOND", "GS", "MS", "WFC")):
        market.add(2 * number, symbol, "BUY", values[symbol] - 1, 100)
        market.add(2 * number + 1, symbol, "SELL", values[symbol] + 1, 100)
    for team in "BCDEF":
        venue.join(team).add(1, "XLF", "BUY", values["XLF"] + 20, 100)
        venue.wait(0.1)
    account = venue.exchange.team("ETFARBITRAGEUR")
    assert venue.exchange.team("F").positions["XLF"] == 100, "500 sold, with a limit of 100"
    assert venue.exchange.team("A").positions["MS"] <= -50, "it bought what converts had used"
    assert not account.rejects


EARNERS = [name for name in RIVALS if "last-trade" not in name]


@pytest.mark.parametrize("rival", EARNERS)
@pytest.mark.parametrize("instruments", [ETC, ANOTHER_YEAR], ids=["usual", "another-year"])
def test_a_rival_alone_makes_money_within_the_rules(rival, instruments):
    venue = Venue(
        flavour="prod-like", regime="calm", rivals=(rival,), instruments=instruments, round_s=60
    )
    venue.wait(60)
    result = venue.exchange.results[0].teams[rival_team(rival)]
    assert result.pnl > 0
    assert (result.ignored, result.self_trades) == (0, 0)
    assert sum(result.rejects.values()) <= result.fills / 20, "a fill can overtake a requote"


def test_rivals_keep_under_a_low_rate_limit():
    venue = Venue(flavour="prod-like", rivals=tuple(RIVALS), rate_limit=10, round_s=20)
    venue.wait(20)
    teams = venue.exchange.results[0].teams
    assert teams["LASTTRADEMAKER"].fills
    assert not any(team.ignored for team in teams.values())
