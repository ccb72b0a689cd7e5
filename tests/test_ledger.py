from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.instruments import ETC, OPTIVER
from services.core.ledger import Holding
from services.core.messages import Account, booked

trades = st.tuples(
    st.sampled_from("ab"),
    st.sampled_from(list(OPTIVER)),
    st.integers(-200, 200),
    st.integers(1, 20_000),
)


@settings(derandomize=True, deadline=None)
@given(st.lists(trades, max_size=40), st.integers(1, 20_000))
def test_profit_is_exact_and_the_strategies_add_up_to_the_team(made, mark):
    account = Account()
    for strategy, symbol, shares, price in made:
        account = booked(account, strategy, {symbol: shares}, -shares * price * 250_000)
    exact = sum(Fraction(shares * (mark - price), 4) for *_, shares, price in made)
    assert account.total.pnl(dict.fromkeys(OPTIVER, mark), OPTIVER) == exact
    rest = account.total
    for holding in account.strategies.values():
        rest = rest.minus(holding)
    assert rest == Holding()


@settings(derandomize=True, deadline=None)
@given(st.integers(-10, 10), st.lists(st.integers(1, 9_999), min_size=4, max_size=4))
def test_a_convert_at_fair_values_costs_its_fee_and_no_more(lots, prices):
    etf = ETC["XLF"]
    marks = dict(zip(etf.basket, prices, strict=True))
    marks["XLF"] = sum(n * marks[leg] for leg, n in etf.basket.items()) / 10
    assert Holding().plus(etf.legs(10 * lots), -100_000_000).pnl(marks, ETC) == -100
