"""What a strategy is written against. `tickcrew` exports it."""

from collections.abc import Hashable
from typing import Any, ClassVar, Generic, TypeVar

from services.core.config import nearest
from services.core.instruments import Instruments
from services.core.messages import (
    ANY_PRICE,
    BUY,
    SELL,
    Book,
    Fill,
    Impact,
    Order,
    Out,
    Quote,
    Trade,
    Trigger,
    When,
    tick_above,
    tick_below,
)
from services.strategy.intents import MAX_ACTIONS_A_STEP, MAX_STANDING, Intents
from services.strategy.market import Market

Number = TypeVar("Number", int, float)


class Param(Generic[Number]):
    """A figure that settings, `tickcrew set` and `tickcrew tune` can change within its range.

    It is a whole number if `default`, `low` and `high` all are.
    """

    def __init__(self, default: Number, low: Number, high: Number) -> None:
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

    def position(self, symbol: str) -> int:
        """The team's position, which all strategies share."""
        return self._market.account.total.positions.get(self._listed(symbol), 0)

    def limit(self, symbol: str) -> int:
        return self._market.settings.limit(self._listed(symbol))

    def orders(self, symbol: str) -> list[Order]:
        """The team's orders that could still fill, each with the size that is left of it."""
        return list(self._market.orders[self._listed(symbol)].values())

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
        ticks, size, up_to = _terms(side, price, size, up_to)
        quote = Quote(side, ticks, size, up_to) if size > 0 else None
        self._stand(self._stated_intents.quotes, symbol, (side, level), quote)

    def pull(self, symbol: str, side: int | None = None) -> None:
        """Withdraw this strategy's quotes in a symbol."""
        self._withdraw(self._stated_intents.quotes, symbol, side)

    def take(self, symbol: str, side: int, price: float, size: int) -> bool:
        """Trade up to `size` now, at `price` or better. False while the last such is under way."""
        ticks, size, _ = _terms(side, price, size, None)
        return self._act(symbol, side, ticks, size)

    def convert(self, symbol: str, side: int, size: int) -> bool:
        """BUY turns the basket into `size` of the ADR or ETF; SELL, the reverse. As `take`."""
        return self._act(symbol, side, None, _terms(side, 0, size, None)[1])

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
        ticks, size, up_to = _terms(side, price, size, up_to)
        trigger = Trigger(when, side, ticks, size, up_to, int(level)) if size > 0 else None
        self._stand(
            self._stated_intents.triggers, symbol, (*self._event(when), side, level), trigger
        )

    def pull_when(self, when: When, symbol: str, side: int, level: int = 0) -> None:
        """Have the gateway cancel this strategy's quotes on one side the moment `when` happens."""
        _terms(side, 0, 0, None)
        trigger = Trigger(when, side, 0, 0, None, int(level))
        self._stand(
            self._stated_intents.triggers, symbol, (*self._event(when), side, level, 0), trigger
        )

    def disarm(self, symbol: str, side: int | None = None) -> None:
        """Withdraw this strategy's triggers that act on a symbol."""
        self._withdraw(self._stated_intents.triggers, symbol, side)

    # --- Internal -------------------------------------------------------------------------------

    def _listed(self, symbol: str) -> str:
        if symbol not in self._market.books:
            cure = nearest(str(symbol), self.instruments)
            raise ValueError(f"there is no symbol {symbol!r}; {cure}")
        return symbol

    def _event(self, when: When) -> tuple[str, str, int]:
        if type(when.side) is not int or not (
            when.side in (BUY, SELL) or (when.side == 0 and when.on == "trade")
        ):
            raise ValueError(f"the side of an event must be BUY or SELL, not {when.side!r}")
        if not (max(-when.low, when.low, -when.high, when.high, abs(when.min_size)) <= ANY_PRICE):
            raise ValueError("a price or size of the event is out of range")
        if not 0 <= when.ratio < 1e6:
            raise ValueError(f"the ratio must be a positive number, not {when.ratio!r}")
        return when.on, self._listed(when.symbol), when.side

    def _stand(
        self, table: dict[str, dict[Hashable, Any]], symbol: str, key: Hashable, intent: object
    ) -> None:
        standing = table[self._listed(symbol)]
        if standing.get(key) == intent:
            return
        if intent is None:
            del standing[key]
        elif key in standing or len(standing) < MAX_STANDING:
            standing[key] = intent
        else:
            raise ValueError(f"at most {MAX_STANDING} levels can stand in {symbol}; reuse a level")
        self._stated_intents.changed[symbol] = None

    def _withdraw(
        self, table: dict[str, dict[Hashable, Any]], symbol: str, side: int | None
    ) -> None:
        for key, intent in list(table[self._listed(symbol)].items()):
            if side in (None, intent.side):
                self._stand(table, symbol, key, None)

    def _act(self, symbol: str, side: int, price: int | None, size: int) -> bool:
        intents, taking = self._stated_intents, price is not None
        kind = (self.name, side, "take" if taking else "convert")
        if (
            size <= 0
            or len(intents.actions) >= MAX_ACTIONS_A_STEP
            or intents.underway.get((symbol, side, taking), 0) > self._market.at_ns
            or any((o.strategy, o.side, o.origin) == kind for o in self.orders(symbol))
        ):
            return False
        intents.actions.append((symbol, side, price, size))
        return True


def _terms(side: int, price: float, size: int, up_to: int | None) -> tuple[int, int, int | None]:
    if type(side) is not int or side not in (BUY, SELL):
        raise ValueError(f"the side must be tickcrew.BUY or tickcrew.SELL, not {side!r}")
    if not (abs(price) < ANY_PRICE and abs(size) < ANY_PRICE and abs(up_to or 0) < ANY_PRICE):
        raise ValueError(f"cannot trade {size!r} at {price!r} up to {up_to!r}; check the sums")
    ticks = tick_below(price) if side == BUY else tick_above(price)
    return ticks, int(size), None if up_to is None else int(up_to)
