import pytest

from tests.practice.etc.client import Venue, private


def test_the_worked_example_of_the_rules_plays_out():
    venue = Venue()
    buyer, seller = venue.join("BUYER"), venue.join("SELLER")
    seller.add(1, "BOND", "SELL", 1001, 10)
    assert buyer.add(5, "BOND", "BUY", 1002, 50) == ["ack 5", "fill 5 BOND BUY 1001 10"]
    seller.add(2, "BOND", "SELL", 900, 60)
    assert private(buyer.read()) == ["fill 5 BOND BUY 1002 40", "out 5"]
    account = venue.exchange.team("BUYER")
    assert (account.positions["BOND"], account.cash) == (50, -10 * 1001 - 40 * 1002)
    assert [(fill.price, fill.size) for fill in account.fills] == [(1001, 10), (1002, 40)]
    assert venue.exchange.team("SELLER").open_orders[2].size == 20


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (("NOPE", "BUY", 1, 1), "UNKNOWN_SYMBOL"),
        (("BOND", "buy", 1, 1), "BAD_DIR"),
        (("BOND", "BUY", 1, 0), "BAD_SIZE"),
        (("BOND", "BUY", 1, 1_000_000), "BAD_SIZE"),
        (("BOND", "BUY", 0, 1), "BAD_PRICE"),
        (("BOND", "SELL", 1_000_000, 1), "BAD_PRICE"),
        (("BOND", "BUY", 999.5, 1), "PROTOCOL_ERROR:MALFORMED bad field"),
        (("VALE", "SELL", 5000, 11), "LIMIT:POSITION"),
    ],
)
def test_a_bad_order_is_rejected_with_its_reason(order, reason):
    venue = Venue()
    assert venue.join("A").add(7, *order) == [f"reject 7 {reason}"]
    assert venue.exchange.team("A").rejects == {reason: 1}


def test_the_limit_counts_the_position_and_open_orders_on_the_same_side_only():
    venue = Venue()
    team = venue.join("A")
    venue.join("B").add(1, "VALE", "SELL", 4000, 4)
    team.add(1, "VALE", "BUY", 4000, 9)
    assert team.add(2, "VALE", "BUY", 3000, 2) == ["reject 2 LIMIT:POSITION"]
    assert team.add(3, "VALE", "BUY", 3000, 1) == ["ack 3"]
    assert team.add(4, "VALE", "SELL", 5000, 14) == ["ack 4"]
    assert team.add(5, "VALE", "SELL", 5000, 1) == ["reject 5 LIMIT:POSITION"]


def test_an_id_is_free_again_after_its_out_and_a_cancel_always_gets_one():
    team = Venue().join("A")
    team.add(1, "BOND", "BUY", 999, 1)
    assert team.add(1, "BOND", "BUY", 998, 1) == ["reject 1 DUPLICATE_ORDER_ID"]
    assert team.cancel(1) == team.cancel(1) == ["out 1"]
    assert team.add(1, "BOND", "BUY", 998, 1) == ["ack 1"]


def test_a_convert_moves_the_basket_for_one_fee():
    venue = Venue()
    assert venue.join("A").convert(1, "XLF", "BUY", 20) == ["ack 1"]
    account = venue.exchange.team("A")
    held = {symbol: n for symbol, n in account.positions.items() if n}
    assert held == {"XLF": 20, "BOND": -6, "GS": -4, "MS": -6, "WFC": -4}
    assert account.pnl(venue.exchange.fair_values()) == pytest.approx(-100)


def test_a_convert_is_refused_whole_for_its_lot_its_symbol_or_any_leg_s_limit():
    venue = Venue()
    team = venue.join("A")
    team.add(9, "VALBZ", "BUY", 1, 5)
    assert team.convert(1, "XLF", "BUY", 15) == ["reject 1 BAD_SIZE"]
    assert team.convert(1, "GS", "BUY", 10) == ["reject 1 NOT_CONVERTIBLE"]
    assert team.convert(1, "VALE", "SELL", 6) == ["reject 1 LIMIT:POSITION"]
    assert not any(venue.exchange.team("A").positions.values())
    assert team.convert(1, "VALE", "SELL", 5) == ["ack 1"]


def test_open_orders_and_adds_a_second_are_capped():
    team = Venue(max_open_orders=2, add_rate_limit=3).join("A")
    replies = [team.add(n, "BOND", "BUY", 999, 1) for n in range(3)]
    assert replies[2] == ["reject 2 LIMIT:OPEN_ORDERS"]
    team.cancel(0)
    team.cancel(1)
    assert team.add(3, "BOND", "BUY", 999, 1) == ["ack 3"]
    assert team.add(4, "BOND", "BUY", 999, 1) == ["reject 4 LIMIT:ADD_RATE"]


def test_a_trade_with_oneself_happens_and_is_counted():
    venue = Venue()
    team = venue.join("A")
    team.add(1, "BOND", "BUY", 1000, 2)
    team.add(2, "BOND", "SELL", 1000, 2)
    account = venue.exchange.team("A")
    assert (account.self_trades, account.fill_count, account.cash) == (1, 2, 0)


def test_a_team_that_blows_out_is_closed_at_fair_value_and_stopped():
    venue = Venue(round_s=1)
    loser = venue.join("LOSER")
    venue.join("WINNER").add(1, "BOND", "SELL", 1400, 100)
    loser.add(1, "GS", "BUY", 1, 1)
    assert loser.add(2, "BOND", "BUY", 1400, 74)[-1] == "out 2"
    assert loser.add(3, "BOND", "BUY", 1400, 2)[-2:] == ["out 1", "error BLOWN_OUT"]
    assert loser.add(4, "BOND", "BUY", 1, 1) == ["reject 4 BLOWN_OUT"]
    venue.wait(1)
    teams = venue.exchange.results[0].teams
    assert teams["LOSER"].blown_out and not any(teams["LOSER"].positions.values())
    assert (teams["LOSER"].pnl, teams["WINNER"].pnl) == (-30_400, 30_400)
