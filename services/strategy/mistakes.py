"""Calls that are allowed but cannot do what their author meant. Each line of code is told once."""

import dis
import functools
from collections.abc import Callable, Hashable, Mapping
from types import CodeType

from services.core.funnel import FunnelCounts
from services.core.messages import ANY_PRICE, BUY, SELL, Quote, When
from services.strategy.market import Market
from services.strategy.output import Output
from services.strategy.tracebacks import Place, caller, is_built_in, place_of

MAX_WARNINGS = 50
"""For one strategy in a round."""
NEAR = 0.1
"""A figure this close to the market, as a share of it, was meant as its price."""


def _side_name(side: int) -> str:
    return "BUY" if side == BUY else "SELL"


@functools.lru_cache(maxsize=256)
def _constants_of_call(code: CodeType, offset: int) -> list[object]:
    steps = [step for step in dis.get_instructions(code) if step.offset <= offset]
    spans = [(step, step.positions or dis.Positions()) for step in steps]
    starts = [(step, (span.lineno or 0, span.col_offset or 0)) for step, span in spans]
    return [s.argval for s, at in starts if s.opname == "LOAD_CONST" and at >= starts[-1][1]]


def _is_written_out(figure: float) -> bool:
    """Whether the strategy's present call has this very number in it."""
    frame = caller()
    return figure in _constants_of_call(frame.f_code, frame.f_lasti)


class Mistakes:
    def __init__(self, name: str, market: Market, output: Output, funnel: FunnelCounts) -> None:
        self.has_sold = False
        self._name = name
        self._market = market
        self._output = output
        self._funnel = funnel
        self._told: dict[tuple[str, str, int], str] = {}
        self._unchecked: dict[tuple[Place, str], int] = {}
        """Prices that were given before their symbol had a book to compare them with."""
        self._crossed: set[str] = set()

    def forget(self) -> None:
        self._told.clear()
        self._unchecked.clear()
        self._crossed.clear()
        self.has_sold = False

    def warn(self, code: str, what: Callable[[], str], place: Place | None = None) -> str:
        """Say `what`, once, at `place` or the strategy's present line. Returns the sentence."""
        key = (code, *(place or place_of()))
        if key not in self._told:
            if is_built_in(key[1]) or len(self._told) >= MAX_WARNINGS:
                return ""
            self._told[key] = f"{key[1]}:{key[2]}: {what()}"
            self._output.notice(self._told[key], "warning")
        return self._told[key]

    def _drop(self, code: str, what: Callable[[], str]) -> None:
        if sentence := self.warn(code, what):
            self._funnel.count(self._name, "intents")
            self._funnel.explain(self._name, "dropped", code, sentence)

    def no_order(self, side: int, size: float) -> None:
        """A call had no side or no whole share. That is often just a sum that came to nothing."""
        if size > 0 and not side:
            self._drop("NO_SIDE", lambda: "a side of 0 means no order; give BUY (1) or SELL (-1)")
        elif size > 0:
            self._drop(
                "SIZE_UNDER_ONE",
                lambda: f"a size of {size:g} is rounded down to 0, so there is no order",
            )
        # Written out, or the only way in which it has tried to sell: the sign stands for the side.
        elif size < 0 and ((side == SELL and not self.has_sold) or _is_written_out(size)):
            self._drop(
                "NEGATIVE_SIZE",
                lambda: f"a size of {size:g} means no order; to sell, give SELL and {-size:g}",
            )

    def check_order(self, symbol: str, side: int, price: int, size: int, up_to: int | None) -> None:
        """For an order that is new, so that saying the same again stays free."""
        if side == SELL:
            self.has_sold = True
        if up_to and side * up_to < 0 and not self._market.account.total.position(symbol):
            self.warn(
                "UP_TO_PASSED",
                lambda: (
                    f"{_side_name(side)} with up_to={up_to} does nothing at a position of 0: "
                    f"up_to is the position to stop at, so you may mean {-up_to}"
                ),
            )
        book = self._market.books[symbol]
        if not (levels := book.bids or book.asks):
            self._check_price(symbol, price)
        elif abs(price - (best := levels[0][0])) > NEAR * best:
            self._check_price(symbol, price)
            if abs(size - best) <= NEAR * best and price < size / 2:
                self.warn(
                    "PRICE_AND_SIZE_SWAPPED",
                    lambda: (
                        f"a price of {price} and a size of {size}, while {symbol} trades near "
                        f"{best}; the price comes first"
                    ),
                )

    def _check_price(self, symbol: str, price: int, place: Place | None = None) -> None:
        tick, book = self._market.settings.instruments[symbol].tick, self._market.books[symbol]
        if tick == 1:
            return
        if not (levels := book.bids or book.asks):
            self._unchecked[place or place_of(), symbol] = price
        elif abs(price / tick - (best := levels[0][0])) <= NEAR * best < abs(price - best):
            self.warn(
                "PRICE_NOT_IN_TICKS",
                lambda: (
                    f"a price of about {price} is far from {symbol}'s {best}: prices are in ticks "
                    f"of {tick:g}, so give self.to_ticks({symbol!r}, price)"
                ),
                place,
            )

    def check_event(self, when: When) -> None:
        """For a trigger that is new."""
        if when.low > when.high:
            self.warn(
                "NEVER_FIRES",
                lambda: f"no price is at least {when.low} and at most {when.high}; it never fires",
            )
        elif when.on == "trade" and when.side and self._market.settings.venue == "etc":
            self.warn(
                "NEVER_FIRES",
                lambda: (
                    f"ETC does not say who took, so When.trade with side={_side_name(when.side)} "
                    "never fires; leave the side out"
                ),
            )
        if self._market.settings.instruments[when.symbol].tick != 1:
            for bound in when.low, when.high:
                if abs(bound) < ANY_PRICE:
                    self._check_price(when.symbol, bound)

    def check_standing(self, quotes: Mapping[str, Mapping[Hashable, Quote]]) -> None:
        """Between turns, for what could not be told at the call."""
        unchecked, self._unchecked = self._unchecked, {}
        for (place, symbol), price in unchecked.items():
            self._check_price(symbol, price, place)
        for symbol, standing in quotes.items():
            bid = max((q.price for q in standing.values() if q.side == BUY), default=-ANY_PRICE)
            ask = min((q.price for q in standing.values() if q.side == SELL), default=ANY_PRICE)
            if bid >= ask and symbol not in self._crossed:
                self._crossed.add(symbol)
                self._output.notice(
                    f"its quotes in {symbol} cross, to buy at {bid} and to sell at {ask}; "
                    "we never trade with ourselves, so one of them waits",
                    "warning",
                )
