"""Strategies that use every kind of intent at random, and get in each other's way."""

from collections.abc import Callable
from functools import partial
from random import Random

from services.core.messages import BUY, SELL, Book, When
from services.strategy.api import Strategy


class _RandomStrategy(Strategy):
    def on_start(self) -> None:
        self._random = Random(f"{self.name}/{self.now}")
        self._last_fairs: dict[str, float] = {}
        self._again: Callable[[], bool] | None = None

    def on_fair(self, symbol: str, fair: float) -> None:
        if self._random.random() < 0.15:
            self._act_at_random(symbol, fair)

    def on_timer(self) -> None:
        for symbol in self.instruments:
            # It goes on at the last price that it saw, so that risk has something to stop.
            if fair := self.fair(symbol) or self._last_fairs.get(symbol):
                self._last_fairs[symbol] = fair
                self._act_at_random(symbol, fair)

    def on_book(self, book: Book) -> None:
        """Ask for the last take or convert again, most likely while it is under way."""
        if (again := self._again) and self._random.random() < 0.5:
            self._again = None
            again()

    def _act_at_random(self, symbol: str, fair: float) -> None:
        draw, instrument = self._random, self.instruments[symbol]
        side, other = draw.choice((BUY, SELL)), draw.choice(list(self.instruments))
        price, size = fair + side * draw.randint(-5, 4), draw.randint(1, self.limit(symbol))
        other_fair = self.fair(other) or 0
        when = draw.choice(
            (
                When.ask(other, at_most=other_fair),
                When.bid(other, at_least=other_fair),
                When.trade(other, min_size=draw.randint(1, 3)),
                When.fill(other, draw.choice((BUY, SELL))),
            )
        )
        roll = draw.random()
        if roll < 0.4:
            up_to = draw.choice((None, self.position(symbol) + side * size))
            self.quote(symbol, side, price, size, up_to, level=draw.randint(0, 1))
        elif roll < 0.5:
            self._ask(partial(self.take, symbol, side, price, size))
        elif roll < 0.6 and instrument.basket:
            self._ask(partial(self.convert, symbol, side, instrument.lot * draw.randint(1, 6)))
        elif roll < 0.8:
            self.disarm(symbol, side)
            self.arm(when, symbol, side, price, size)
        elif roll < 0.9:
            self.disarm(symbol, side)
            self.pull_when(when, symbol, side)
        else:
            self.pull(symbol, side)

    def _ask(self, action: Callable[[], bool]) -> None:
        self._again = action
        for _ in range(self._random.randint(1, 2)):
            action()


class RandomFirst(_RandomStrategy):
    pass


class RandomSecond(_RandomStrategy):
    pass
