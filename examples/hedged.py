"""ETC: quote each ADR around its liquid share, and hedge every fill in that share at once.

tickcrew backtest --strategy examples/hedged.py
"""

from tickcrew import BUY, SELL, Book, Param, Strategy, When


class Hedged(Strategy):
    edge = Param(4.0, 1.0, 20.0)
    size = Param(3, 1, 10)

    def on_start(self) -> None:
        self.adrs = {
            share: one.symbol
            for one in self.instruments.values()
            for share in one.basket
            if one.basket == {share: one.lot}
        }

    def on_book(self, book: Book) -> None:
        share, adr = book.symbol, self.adrs.get(book.symbol)
        if adr is None:
            return
        if book.bid is None or book.ask is None:
            self.pull(adr)
            return
        for side, hedge_price in (BUY, book.bid), (SELL, book.ask):
            self.quote(adr, side, hedge_price - side * self.edge, self.size)
            # The gateway sends this as it reads the fill, before any other service hears of it.
            self.arm(When.fill(adr, side), share, -side, hedge_price - side * 2, self.size)

    def on_timer(self) -> None:
        """A convert cancels the two positions out, which makes room under both limits."""
        for share, adr in self.adrs.items():
            for side in (BUY, SELL):
                paired = min(-side * self.position(adr), side * self.position(share))
                if paired >= self.limit(adr) - self.size:
                    self.convert(adr, side, paired)
