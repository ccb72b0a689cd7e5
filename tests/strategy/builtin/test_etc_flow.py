from services.core.messages import SELL, Fill
from services.strategy.builtin.etc.flow import Flow

FAIR = 1000


def after(sweep, moved=0, ours=None):
    """The flow after twenty takers who each bought at these (price, size)."""
    flow = Flow()
    for second in range(0, 40, 2):
        for price, size in sweep:
            flow.on_trade(price, size, FAIR, second)
        if ours:
            flow.on_fill(Fill(0, 0, 0, 0, "maker", "GS", SELL, *ours, 0), [], FAIR, second)
        flow.mark(FAIR + moved, second + 1.5)
    return flow


def test_takers_who_stop_at_the_touch_keep_quotes_narrow():
    assert after([(1003, 2)]).width < 3


def test_takers_who_dig_deep_make_quotes_wide_and_large():
    flow = after([(1002, 2), (1006, 2), (1020, 15)])
    assert 8 < flow.width <= 20
    assert flow.size >= 15


def test_takers_who_know_more_push_quotes_out_of_reach_and_shrink_them():
    flow = after([(1003, 10)], moved=8)
    assert flow.width > 3
    assert flow.size < after([(1003, 10)]).size


def test_a_quote_that_absorbs_whole_sweeps_tries_further_out():
    sweep = [(1005, 20)]
    assert after(sweep, ours=(1005, 20)).width > 5 > after(sweep).width
