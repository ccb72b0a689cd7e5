import tracemalloc
from collections import Counter
from statistics import fmean

import pytest

from services.core.instruments import Instrument, by_symbol
from tests.practice.etc.client import Venue
from tickcrew.practice.etc.exchange import REGIMES, EtcConfig
from tickcrew.practice.etc.rivals import RIVALS

ANOTHER_YEAR = by_symbol(
    Instrument("XLK", 100, basket={"BOND": 3, "AAPL": 2, "MSFT": 3, "GOOG": 2}, lot=10, fee=100),
    Instrument("BABA", 10, basket={"BABZ": 1}, fee=10),
    Instrument("BABZ", 10),
    Instrument("BOND", 100, value=1000),
    *(Instrument(symbol, 100) for symbol in ("AAPL", "MSFT", "GOOG")),
)


def watch(seconds, steps=1, **settings):
    venue = Venue(**{"flavour": "prod-like"} | settings)
    watcher = venue.join("WATCHER")
    for _ in range(steps):
        venue.wait(seconds / steps)
    return watcher.read()


def test_a_seed_fixes_the_feed_however_often_the_clock_is_read():
    rivals = tuple(RIVALS)
    assert watch(2, 1, seed=1, rivals=rivals) == watch(2, 400, seed=1, rivals=rivals)
    assert watch(2, seed=1) != watch(2, seed=2)


def test_teams_change_neither_the_fair_values_nor_the_orders_that_the_marketplace_sends():
    def run(rivals):
        venue, sent = Venue(flavour="prod-like", rivals=rivals), []
        place = venue.exchange.engine.place

        def record(order, now_ns, rests=True):
            if not order.team:
                sent.append((now_ns, order.symbol, order.side, order.price, order.size))
            place(order, now_ns, rests)

        venue.exchange.engine.place = record
        venue.wait(10)
        return sent, venue.exchange.fair_values()

    alone = run(())
    assert len(alone[0]) > 1000
    assert run(tuple(RIVALS)) == alone


def test_another_year_s_symbols_get_the_real_market_s_shape():
    messages = watch(60, regime="calm", instruments=ANOTHER_YEAR)
    kinds = Counter(message["type"] for message in messages)
    assert 20 < kinds["book"] / kinds["trade"] < 45
    assert 3500 < kinds["trade"] * 5 < 7000
    books = [each for each in messages if each.get("buy") and each.get("sell")]
    for symbol, low, high in [("BOND", 1, 2), ("BABZ", 1, 3), ("BABA", 14, 23), ("XLK", 17, 28)]:
        spreads = [b["sell"][0][0] - b["buy"][0][0] for b in books if b["symbol"] == symbol]
        assert min(spreads) > 0
        assert low <= fmean(spreads) <= high, symbol


def test_the_slower_market_is_slower_and_the_empty_one_silent():
    assert 0 < len(watch(5, flavour="slower")) < len(watch(5)) / 5
    assert watch(5, flavour="empty") == []


def test_mixed_rounds_visit_every_regime():
    assert {EtcConfig().regime_of(number) for number in range(1, 30)} == set(REGIMES)


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_quote_that_is_moved_only_every_five_seconds_loses(seed):
    venue = Venue(flavour="prod-like", regime="volatile", seed=seed)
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
        venue = Venue(flavour="prod-like", rivals=tuple(RIVALS), keep_fills=False, rate_limit=20)
        venue.wait(10)
        early, _ = tracemalloc.get_traced_memory()
        venue.wait(40)
        late, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert late - early < 50_000
