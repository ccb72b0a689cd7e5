"""The one-file bot's decisions, taken in a hook: by way of the strategy service and risk."""

from tickcrew import BUY, Book, Strategy, Trade


class Hooked(Strategy):
    def on_book(self, book: Book) -> None:
        if book.symbol == "VALBZ" and (book.bid or 0) >= 4215:
            self.take("VALE", BUY, 4215, 1)

    def on_trade(self, trade: Trade) -> None:
        big = trade.symbol == "ESX-FUTURE" and trade.side == BUY and trade.size >= 500
        if big and (ask := self.book("SP-FUTURE").ask):
            self.take("SP-FUTURE", BUY, ask, 7)
