"""Market making where the rules fix the value."""

from services.core.messages import BUY, SELL
from services.strategy.api import Param, Strategy


class Bond(Strategy):
    edge = Param(1, 1, 5)
    size = Param(40, 1, 100)

    def on_fair(self, symbol: str, fair: float) -> None:
        if self.instruments[symbol].value is not None:
            for side in (BUY, SELL):
                self.quote(symbol, side, fair - side * self.edge, self.size)
