import tracemalloc
from collections import Counter
from itertools import pairwise
from statistics import fmean

import pytest
from msgspec.structs import replace

from services.core.instruments import ETC, Instrument, by_symbol
from tests.practice.etc.client import Venue
from tickcrew.practice.etc.exchange import REGIMES, EtcConfig
from tickcrew.practice.etc.figures import default_market

ANOTHER_YEAR = by_symbol(
    Instrument("XLK", 100, basket={"BOND": 3, "AAPL": 2, "MSFT": 3, "GOOG": 2}, lot=10, fee=100),
    Instrument("BABA", 10, basket={"BABZ": 1}, fee=10),
    Instrument("BABZ", 10),
    Instrument("BOND", 100, value=1000),
    *(Instrument(symbol, 100) for symbol in ("AAPL", "MSFT", "GOOG")),
)
RIVALS = ("bond-quoter", "last-trade-maker", "arbitrageur")
GS_ALONE = by_symbol(ETC["GS"])


def market(**settings):
    return Venue(**{"flavour": "prod-like"} | settings)


def watch(seconds, steps=1, **settings):
    venue = market(**settings)
    watcher = venue.join("WATCHER")
    for _ in range(steps):
        venue.wait(seconds / steps)
    return watcher.read()


def changed(symbol, **figures):
    usual = default_market()
    return replace(
        usual, symbols=usual.symbols | {symbol: replace(usual.symbols[symbol], **figures)}
    )


def test_a_seed_fixes_the_feed_however_often_the_clock_is_read():
    assert watch(2, 1, seed=1, rivals=RIVALS) == watch(2, 400, seed=1, rivals=RIVALS)
    assert watch(2, seed=1) != watch(2, seed=2)


def test_teams_change_neither_the_fair_values_nor_the_quotes_that_the_marketplace_sends():
    def run(rivals):
        venue, sent = market(rivals=rivals), []
        place = venue.exchange.engine.place

        def record(order, now_ns, rests=True):
            if rests and not order.team:
                sent.append((now_ns, order.symbol, order.side, order.price, order.size))
            place(order, now_ns, rests)

        venue.exchange.engine.place = record
        venue.wait(10)
        return sent, venue.exchange.fair_values()

    alone = run(())
    assert len(alone[0]) > 500
    assert run(RIVALS) == alone


def test_another_year_s_symbols_get_the_real_market_s_shape():
    messages = watch(60, instruments=ANOTHER_YEAR)
    kinds = Counter(message["type"] for message in messages)
    assert 4.5 < kinds["book"] / kinds["trade"] < 7
    assert 4000 < kinds["trade"] * 5 < 6500
    books = [each for each in messages if each.get("buy") and each.get("sell")]
    for symbol, real in [
        ("BOND", 1.7),
        ("BABZ", 1.7),
        ("BABA", 10.8),
        ("AAPL", 2.1),
        ("XLK", 19.2),
    ]:
        spreads = [b["sell"][0][0] - b["buy"][0][0] for b in books if b["symbol"] == symbol]
        assert min(spreads) > 0
        assert real / 1.5 <= fmean(spreads) <= real * 1.5, symbol


@pytest.mark.parametrize(
    ("instruments", "order"),
    [(ETC, "VALE VALBZ WFC XLF MS BOND GS"), (ANOTHER_YEAR, "BABA BABZ GOOG XLK MSFT BOND AAPL")],
)
@pytest.mark.parametrize("late", [False, True])
def test_the_opening_books_come_in_the_real_order(instruments, order, late):
    venue = market(instruments=instruments, wait_for_team=not late)
    books = [each for each in venue.join("A").greeting if each["type"] == "book"]
    assert [book["symbol"] for book in books[:7]] == order.split()


def test_the_slower_market_is_slower_and_the_empty_one_silent():
    assert 0 < len(watch(5, flavour="slower")) < len(watch(5)) / 5
    assert watch(5, flavour="empty") == []


def test_mixed_rounds_visit_every_regime():
    config = EtcConfig(regime="mixed")
    assert {config.regime_of(number) for number in range(1, 100)} == set(REGIMES)


def test_an_order_far_from_the_market_is_rejected_and_one_near_it_is_not():
    venue = market()
    team = venue.join("A")
    mid = round(venue.exchange.engine.books["GS"].mid())
    assert team.add(1, "GS", "BUY", round(mid * 0.85), 1) == ["reject 1 LIMIT:PRICE_BAND"]
    assert team.add(2, "BOND", "SELL", 1101, 1) == ["reject 2 LIMIT:PRICE_BAND"]
    assert team.add(3, "GS", "BUY", round(mid * 0.95), 1) == ["ack 3"]


def test_a_mispriced_order_is_taken_within_seconds_and_a_far_one_is_left():
    venue = market(instruments=GS_ALONE)
    team = venue.join("A")
    value = round(venue.exchange.fair_values()["GS"])
    team.add(1, "GS", "BUY", value + 30, 90)
    team.add(2, "GS", "SELL", value + 60, 10)
    venue.wait(4)
    assert list(venue.exchange.team("A").open_orders) == [2]


def test_an_empty_book_gives_a_team_no_price_of_its_choosing():
    venue = market(instruments=GS_ALONE, market=changed("GS", quotes_per_s=0, volatility_bp=0))
    team = venue.join("A")
    value = round(venue.exchange.fair_values()["GS"])
    team.add(1, "GS", "SELL", value + 15, 50)
    team.add(2, "GS", "BUY", value - 2, 50)
    venue.wait(60)
    assert {fill.order_id for fill in venue.exchange.team("A").fills} == {2}


def test_only_the_marketplace_s_own_orders_stand_behind_the_etf_s_gap():
    figures = changed("XLF", gap=60, gap_variation=0.05, gap_life_s=3600)
    instruments = ETC | {"XLF": replace(ETC["XLF"], limit=10_000)}
    venue = market(market=figures, instruments=instruments)
    team = venue.join("A")
    value = venue.exchange.fair_values()["XLF"]
    rich = venue.exchange.engine.books["XLF"].mid() > value
    team.add(1, "XLF", "SELL" if rich else "BUY", round(value + (15 if rich else -15)), 10_000)
    venue.wait(30)
    xlf = figures.symbols["XLF"]
    one_side = 30 * (xlf.quotes_per_s * xlf.quote_size + xlf.takers_per_s * xlf.taker_size) / 2
    assert one_side / 2 < abs(venue.exchange.team("A").positions["XLF"]) < one_side * 1.6


def test_in_the_jumps_regime_a_stock_moves_1_to_3_percent_about_once_in_100_s():
    venue = market(
        regime="jumps", round_s=2000, instruments=GS_ALONE, market=changed("GS", quotes_per_s=0)
    )
    values = []
    for _ in range(3000):
        venue.wait(0.5)
        values.append(venue.exchange.fair_values()["GS"])
    jumps = [move for a, b in pairwise(values) if (move := abs(b / a - 1)) > 0.002]
    assert 8 <= len(jumps) <= 24
    assert 0.009 < min(jumps) < max(jumps) < 0.031


def test_a_taker_s_remainder_rests_only_in_the_resting_regime():
    def books(regime):
        figures = changed("GS", quotes_per_s=0)
        messages = watch(20, regime=regime, instruments=GS_ALONE, market=figures)
        return [each for each in messages if each.get("buy") or each.get("sell")]

    assert books("resting")
    assert not books("fitted")


def test_a_changing_market_is_the_fitted_one_until_mid_round():
    def halves(regime):
        venue = market(regime=regime, round_s=20)
        watcher = venue.join("WATCHER")
        return [venue.wait(seconds) or watcher.read() for seconds in (6, 13)]

    (early, late), (usual_early, usual_late) = halves("changing"), halves("fitted")
    assert early == usual_early
    assert late != usual_late


def test_a_short_gap_changes_sides_far_more_often_than_a_long_one():
    def changes(regime):
        venue, rich = market(regime=regime), []
        for _ in range(60):
            venue.wait(1)
            rich.append(
                venue.exchange.engine.books["XLF"].mid() > venue.exchange.fair_values()["XLF"]
            )
        return sum(a != b for a, b in pairwise(rich))

    assert changes("short-gap") >= 5 > 2 >= changes("long-gap")


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_quote_that_is_moved_only_every_five_seconds_loses(seed):
    venue = market(regime="volatile", seed=seed)
    team = venue.join("CARELESS")
    for _ in range(12):
        for n, symbol in enumerate(("GS", "MS", "WFC")):
            team.cancel(2 * n)
            team.cancel(2 * n + 1)
            mid = round(venue.exchange.engine.books[symbol].mid())
            team.add(2 * n, symbol, "BUY", mid - 1, 20)
            team.add(2 * n + 1, symbol, "SELL", mid + 1, 20)
        venue.wait(5)
        team.unread = b""
    assert venue.exchange.team("CARELESS").pnl(venue.exchange.fair_values()) < 0


def test_memory_does_not_grow_with_the_round():
    tracemalloc.start()
    try:
        # A low rate limit, so that the windows that enforce it are full early on.
        venue = market(rivals=RIVALS, keep_fills=False, rate_limit=20)
        venue.wait(15)
        early, _ = tracemalloc.get_traced_memory()
        venue.wait(40)
        late, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert late - early < 50_000
