"""Market making where the rules fix the value: every fill is a sure profit."""

from services.core.messages import BUY, SELL, Fill
from services.strategy.api import Param, Strategy

KEPT_FREE = 0.4
"""The share of its limit that quotes leave to converts, in a symbol that an ETF holds."""


class Bond(Strategy):
    """Rests either side of the value, which also takes any order on the wrong side of it."""

    edge = Param(1, 1, 5)
    size = Param(60, 1, 100)
    hold = Param(0.5, 0.0, 1.0)
    """The share of the limit past which it trades at no profit, to win back room."""

    def on_start(self) -> None:
        legs = {leg for one in self.instruments.values() for leg in one.basket}
        self._fullest = {
            s: round(self.limit(s) * (1 - KEPT_FREE * (s in legs))) for s in self.instruments
        }
        self._left = {
            (symbol, side): self.size
            for symbol, one in self.instruments.items()
            if one.value is not None
            for side in (BUY, SELL)
        }

    def on_fair(self, symbol: str, fair: float) -> None:
        if (symbol, BUY) in self._left:
            self._quote()

    def on_fill(self, fill: Fill) -> None:
        if fill.price != self.fair(fill.symbol):
            self._left[fill.symbol, fill.side] -= fill.size
        self._quote()

    def on_timer(self) -> None:
        self._quote()

    def _quote(self) -> None:
        for (symbol, side), left in self._left.items():
            if (fair := self.fair(symbol)) is None:
                continue
            held, limit = self.position(symbol), self.limit(symbol)
            most = min(self.size, max(0, self._fullest[symbol] - side * held))
            # Topping up after every fill would leave dozens of tiny orders; exchanges cap those.
            self._left[symbol, side] = size = min(left, most) if 2 * left > most else most
            self.quote(symbol, side, fair - side * self.edge, size, up_to=held + side * size)
            hold = int(self.hold * limit)
            excess = -side * held - hold
            self.quote(symbol, side, fair, max(0, excess), up_to=-side * hold, level=1)
