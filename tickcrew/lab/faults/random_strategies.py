"""Strategies that use every kind of intent at random, and get in each other's way."""

from random import Random

from services.core.messages import BUY, SELL, When
from services.strategy.api import Strategy


class _RandomStrategy(Strategy):
    def on_start(self) -> None:
        self._random = Random(f"{self.name}/{self.now}")

    def on_fair(self, symbol: str, fair: float) -> None:
        if self._random.random() < 0.15:
            self._act_at_random(symbol, fair)

    def on_timer(self) -> None:
        for symbol in self.instruments:
            if fair := self.fair(symbol):
                self._act_at_random(symbol, fair)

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
            self.take(symbol, side, price, size)
        elif roll < 0.6 and instrument.basket:
            self.convert(symbol, side, instrument.lot * draw.randint(1, 6))
        elif roll < 0.8:
            self.disarm(symbol, side)
            self.arm(when, symbol, side, price, size)
        elif roll < 0.9:
            self.disarm(symbol, side)
            self.pull_when(when, symbol, side)
        else:
            self.pull(symbol, side)


class RandomFirst(_RandomStrategy):
    pass


class RandomSecond(_RandomStrategy):
    pass
