"""ETC: quote two levels a side around the fair value, leaning against the position.

tickcrew backtest --strategy examples/quoter.py
"""

from tickcrew import BUY, SELL, Fill, Param, Strategy


class Quoter(Strategy):
    edge = Param(2.0, 0.5, 10.0)
    lean = Param(0.2, 0.0, 2.0)
    """The ticks by which each share held moves the quotes."""
    size = Param(2, 1, 10)

    def on_fair(self, symbol: str, fair: float) -> None:
        centre = fair - self.lean * self.position(symbol)
        for level in (0, 1):
            width = (1 + level) * (self.edge + self.sigma(symbol))
            self.quote(symbol, BUY, centre - width, self.size, level=level)
            self.quote(symbol, SELL, centre + width, self.size, level=level)

    def on_fill(self, fill: Fill) -> None:
        if (fair := self.fair(fill.symbol)) is not None:
            self.on_fair(fill.symbol, fair)
