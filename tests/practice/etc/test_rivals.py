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


@pytest.mark.parametrize("rival", RIVALS)
@pytest.mark.parametrize("instruments", [ETC, ANOTHER_YEAR], ids=["usual", "another-year"])
def test_a_rival_alone_makes_money_within_the_rules(rival, instruments):
    venue = Venue(flavour="prod-like", regime="calm", rivals=(rival,), instruments=instruments)
    venue.wait(300)
    result = venue.exchange.results[0].teams[rival_team(rival)]
    assert result.pnl > 0
    assert (result.rejects, result.ignored, result.self_trades) == ({}, 0, 0)


def test_rivals_keep_under_a_low_rate_limit():
    venue = Venue(flavour="prod-like", rivals=tuple(RIVALS), rate_limit=10, round_s=20)
    venue.wait(20)
    teams = venue.exchange.results[0].teams
    assert teams["LASTTRADEMAKER"].fills
    assert not any(team.ignored for team in teams.values())
