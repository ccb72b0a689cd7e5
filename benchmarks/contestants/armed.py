"""The one-file bot's decisions, as triggers."""

from tickcrew import BUY, Book, Strategy, When


class Armed(Strategy):
    def on_start(self) -> None:
        if "VALE" in self.instruments:
            self.arm(When.bid("VALBZ", at_least=4215), "VALE", BUY, 4215, 1)

    def on_book(self, book: Book) -> None:
        if book.symbol == "SP-FUTURE" and book.ask:
            self.arm(When.trade("ESX-FUTURE", BUY, min_size=500), book.symbol, BUY, book.ask, 7)
