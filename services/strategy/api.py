"""What a strategy is written against. `tickcrew` exports it."""

import math
from typing import Any, ClassVar, Generic, TypeVar

from services.core.arguments import number
from services.core.config import nearest
from services.core.instruments import Instruments
from services.core.messages import Book, Fill, Impact, Order, Out, Quote, Trade, Trigger, When
from services.strategy import arguments
from services.strategy.arguments import terms
from services.strategy.intents import Intents
from services.strategy.market import Market
from services.strategy.output import MAX_SERIES

Number = TypeVar("Number", int, float)


class Param(Generic[Number]):
    """A figure that settings, `tickcrew set` and `tickcrew tune` can change within its range.

    It is a whole number if `default`, `low` and `high` all are.
    """

    def __init__(self, default: Number, low: Number, high: Number) -> None:
        default, low, high = (arguments.plain(n) for n in (default, low, high))
        if not low <= default <= high:
            raise ValueError(f"the default {default} must lie between {low} and {high}")
        self.default: Number = default
        self.low: Number = low
        self.high: Number = high

    def __get__(self, strategy: object, owner: object = None) -> Number:
        return self.default

    @property
    def whole(self) -> bool:
        return all(isinstance(n, int) for n in (self.default, self.low, self.high))


class Strategy:
    """Override the hooks that you need. Each round has a new instance.

    Prices are in ticks. A price between two ticks is rounded to the one that is better for us.
    Quotes and triggers stand until you change them, and saying the same again costs nothing.
    """

    name: ClassVar[str]
    """Its name in settings, metrics and reports; by default the class's, as in `my-idea`."""

    _market: Market
    _stated_intents: Intents

    # --- Hooks ----------------------------------------------------------------------------------

    def on_start(self) -> None:
        """Trading begins, or begins again after a reconnect, with nothing quoted or armed.

        Also called when a parameter changes. `on_book` and `on_fair` follow for every symbol.
        """

    def on_book(self, book: Book) -> None:
        """A book changed. When the service is behind, only the newest is passed on."""

    def on_fair(self, symbol: str, fair: float) -> None:
        """A fair value changed."""

    def on_trade(self, trade: Trade) -> None:
        """Somebody traded."""

    def on_fill(self, fill: Fill) -> None:
        """One of this strategy's orders traded. `position` already includes it."""

    def on_out(self, out: Out) -> None:
        """One of this strategy's orders or converts is finished."""

    def on_timer(self) -> None:
        """Four times a second."""

    # --- What it can see ------------------------------------------------------------------------

    @property
    def instruments(self) -> Instruments:
        return self._market.settings.instruments

    @property
    def now(self) -> float:
        """Seconds since the bot joined this round. Use it, not the clock, and backtests work."""
        return (self._market.at_ns - self._market.session.round) / 1e9

    def book(self, symbol: str) -> Book:
        return self._market.books[self._listed(symbol)]

    def fair(self, symbol: str) -> float | None:
        fair = self._market.fair(self._listed(symbol))
        return fair.value if fair else None

    def sigma(self, symbol: str) -> float:
        """The standard deviation of the fair value; infinite while there is none."""
        fair = self._market.fair(self._listed(symbol))
        return fair.sigma if fair else float("inf")

    def impact(self, leader: str, follower: str) -> Impact | None:
        """Optiver: how trades in one future move the other, once the pricer has a fit."""
        return self._market.impacts.get((self._listed(leader), self._listed(follower)))

    def expected_move(self, symbol: str) -> float | None:
        """Optiver: the ticks by which it should next move, going by the other future's book.

        None until that is learnt, and between a trade and the price that answers it.
        """
        return self._market.forecasts.expected_move(self._listed(symbol))

    def forecast(self, symbol: str) -> float | None:
        """Optiver: what it is worth to hold, with all coming moves and the spread in mind.

        It pays to buy at an ask under this, and to sell at a bid over it. None as `expected_move`.
        """
        return self._market.forecasts.worth(self._listed(symbol))

    def profit(self) -> float | None:
        """This strategy's profit this round, in currency; None if a position has no price yet."""
        return self._market.profit(self.name)

    def position(self, symbol: str) -> int:
        """The team's position, which all strategies share."""
        return self._market.account.total.positions.get(self._listed(symbol), 0)

    def limit(self, symbol: str) -> int:
        """The position limit. Under `auto` it changes as we win and lose."""
        market = self._market
        return market.session.limits.get(symbol, market.settings.limit(self._listed(symbol)))

    def to_ticks(self, symbol: str, price: float) -> float:
        """A price as the exchange writes it, in ticks: 3050.25 is 12201 at Optiver."""
        return number("price", price) / self._market.settings.instruments[self._listed(symbol)].tick

    def from_ticks(self, symbol: str, ticks: float) -> float:
        """A price in ticks, as the exchange writes it."""
        return number("ticks", ticks) * self._market.settings.instruments[self._listed(symbol)].tick

    def orders(self, symbol: str) -> list[Order]:
        """The team's orders that could still fill, each with the size that is left of it."""
        return list(self._market.orders[self._listed(symbol)].values())

    def trigger_price(self, symbol: str, side: int) -> int | None:
        """The highest bid, or lowest offer, that another strategy of ours has armed.

        A quote in its way would have to be cancelled first, which costs the trigger its race. One
        that only waits for somebody to offer its price is left out.
        """
        return self._market.trigger_price(self.name, self._listed(symbol), side)

    # --- What it can ask for --------------------------------------------------------------------

    def quote(
        self,
        symbol: str,
        side: int,
        price: float,
        size: int,
        up_to: int | None = None,
        level: int = 0,
    ) -> None:
        """Keep `size` resting, refilled after fills until the position is at `up_to` or the limit.

        It replaces the last quote for this symbol, side and `level`; size 0 withdraws it.
        """
        side, ticks, shares, up_to = terms(side, price, size, up_to)
        intents, symbol = self._stated_intents, self._listed(symbol)
        if shares < 1 or not side:
            intents.stand(intents.quotes, symbol, (side, level), None)
            if shares:
                intents.mistakes.no_order(side, shares)
        elif intents.stand(
            intents.quotes, symbol, (side, level), Quote(side, ticks, int(shares), up_to)
        ):
            intents.mistakes.check_order(symbol, side, ticks, int(shares), up_to)

    def pull(self, symbol: str, side: int | None = None) -> None:
        """Withdraw this strategy's quotes in a symbol."""
        intents = self._stated_intents
        intents.withdraw(intents.quotes, self._listed(symbol), side)

    def take(self, symbol: str, side: int, price: float, size: int) -> bool:
        """Trade up to `size` now, at `price` or better. False while the last such is under way."""
        side, ticks, shares, _ = terms(side, price, size, None)
        return self._act(symbol, side, ticks, shares)

    def convert(self, symbol: str, side: int, size: int) -> bool:
        """BUY turns the basket into `size` of the ADR or ETF; SELL, the reverse. As `take`."""
        side, _, shares, _ = terms(side, 0, size, None)
        return self._act(symbol, side, None, shares)

    def arm(
        self,
        when: When,
        symbol: str,
        side: int,
        price: float,
        size: int,
        up_to: int | None = None,
        level: int = 0,
    ) -> None:
        """Have the gateway `take` the moment `when` happens, without asking us first.

        It replaces the last trigger with this kind of event, symbol, side and `level`; size 0
        disarms it. Once fired, it is off until our hooks have seen that and its order is out.
        """
        side, ticks, shares, up_to = terms(side, price, size, up_to)
        intents, symbol, when = self._stated_intents, self._listed(symbol), self._event(when)
        key = (when.on, when.symbol, when.side, side, level)
        if shares < 1 or not side:
            intents.stand(intents.triggers, symbol, key, None)
            if shares:
                intents.mistakes.no_order(side, shares)
            return
        trigger = Trigger(when, side, ticks, int(shares), up_to, arguments.level(level))
        if intents.stand(intents.triggers, symbol, key, trigger):
            intents.mistakes.check_order(symbol, side, ticks, trigger.size, up_to)
            intents.mistakes.check_event(when)

    def pull_when(self, when: When, symbol: str, side: int, level: int = 0) -> None:
        """Have the gateway cancel this strategy's quotes on one side the moment `when` happens."""
        side = terms(side, 0, 0, None)[0]
        intents, symbol, when = self._stated_intents, self._listed(symbol), self._event(when)
        key = (when.on, when.symbol, when.side, side, level, 0)
        trigger = Trigger(when, side, 0, 0, None, arguments.level(level))
        if not side:
            intents.mistakes.no_order(side, 1)
        elif intents.stand(intents.triggers, symbol, key, trigger):
            intents.mistakes.check_event(when)

    def disarm(self, symbol: str, side: int | None = None) -> None:
        """Withdraw this strategy's triggers that act on a symbol."""
        intents = self._stated_intents
        intents.withdraw(intents.triggers, self._listed(symbol), side)

    # --- What it can show -----------------------------------------------------------------------

    def log(self, text: object, *more: object) -> None:
        """Record a line, as `print` would write it. It shows in `up`, `top` and the report."""
        line = " ".join(map(str, (text, *more))) if more else str(text)
        self._stated_intents.output.log(line)

    def plot(self, name: str, value: float | None, symbol: str | None = None) -> None:
        """Record a value, to be drawn beside `symbol` if one is given. None or NaN is skipped."""
        intents, figure = self._stated_intents, math.nan
        try:
            figure = math.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            intents.mistakes.warn("BAD_PLOT", lambda: f"{value!r:.60} is not a number to plot")
        if math.isfinite(figure) and not intents.output.plot(
            str(name), figure, None if symbol is None else self._listed(symbol)
        ):
            text = f"{name!r:.60} is not plotted: a strategy has at most {MAX_SERIES} series"
            intents.mistakes.warn("TOO_MANY_PLOTS", lambda: text)

    # --- Internal -------------------------------------------------------------------------------
    # A new name here could hide one that a strategy already uses, so new helpers go elsewhere.

    def _listed(self, symbol: str) -> str:
        """The symbol as a plain `str`, which numpy's is not."""
        try:
            return self._market.books[symbol].symbol
        except (KeyError, TypeError):
            cure = nearest(str(symbol), self._market.books)
            raise ValueError(f"there is no symbol {symbol!r:.60}; {cure}") from None

    def _event(self, when: Any) -> When:
        if not isinstance(when, When):
            raise TypeError(
                f"`when` must be made by When.bid, ask, trade or fill, not {when!r:.60}"
            )
        return arguments.event(when, self._listed(when.symbol))

    def _act(self, symbol: str, side: int, price: int | None, size: float) -> bool:
        intents = self._stated_intents
        if size < 1 or not side:
            if size:
                intents.mistakes.no_order(side, size)
            return False
        if not intents.act(symbol := self._listed(symbol), side, price, int(size)):
            return False
        if price is not None:
            intents.mistakes.check_order(symbol, side, price, int(size), None)
        return True
