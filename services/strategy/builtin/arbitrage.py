"""Takes an ADR or ETF that strays from its basket, hedges in the legs, and converts."""

from services.core.messages import BUY, SELL, When
from services.strategy.api import Param, Strategy


class Arbitrage(Strategy):
    edge = Param(4.0, 0.0, 30.0)
    size = Param(5, 1, 20)

    def on_fair(self, symbol: str, fair: float) -> None:
        if self.instruments[symbol].basket:
            low, high = fair - self.edge, fair + self.edge
            self.arm(When.ask(symbol, at_most=low), symbol, BUY, low, self.size)
            self.arm(When.bid(symbol, at_least=high), symbol, SELL, high, self.size)

    def on_timer(self) -> None:
        for symbol, one in self.instruments.items():
            held = self.position(symbol)
            if not one.basket or abs(held) < one.limit // 2:
                continue
            side, size = SELL if held > 0 else BUY, abs(held) // one.lot * one.lot
            unhedged = False
            for leg, change in one.legs(side * size).items():
                left, fair = self.position(leg) + change, self.fair(leg)
                if leg != symbol and left * change > 0 and fair is not None:
                    self.take(leg, side, fair + side * 2, abs(left))
                    unhedged |= self.instruments[leg].value is None
            if not unhedged:
                self.convert(symbol, side, size)
