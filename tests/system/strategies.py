"""The text of strategy files whose orders a test can foretell."""

QUOTER = """\
from tickcrew import BUY, SELL, Param, Strategy


class Bonds(Strategy):
    bid = Param(998, 990, 999)

    def on_start(self):
        self.quote("BOND", BUY, self.bid, 1)
        self.quote("BOND", SELL, 1002, 1)


class Stock(Strategy):
    def on_start(self):
        self.quote("GS", BUY, 8300, 1)
"""
QUOTES = [("BOND", 998), ("BOND", 1002), ("GS", 8300)]

BUYER = """\
from tickcrew import BUY, Param, Strategy, When


class Buyer(Strategy):
    target = Param(0, 0, 1000)

    def on_start(self):
        self.arm(When.trade("ESX-FUTURE"), "SP-FUTURE", BUY, 12001, 10, up_to=self.target)
"""

RESTLESS_ETC = """\
from tickcrew import BUY, SELL, Strategy


class Restless(Strategy):
    last = 0.0

    def on_start(self):
        self.quote("BOND", BUY, 999, 100)
        self.quote("BOND", SELL, 1001, 100)

    def on_book(self, book):
        if book.symbol == "GS" and book.mid:
            self.quote("GS", BUY, book.bid, 3, up_to=10)
            self.quote("GS", SELL, book.ask, 3, up_to=-10)
        if self.now > self.last + 0.025:
            self.last = self.now
            self.cross("MS")

    def on_fair(self, symbol, fair):
        self.cross("WFC")

    def cross(self, symbol):
        book, selling = self.book(symbol), self.position(symbol) > 0
        if book.mid:
            self.take(symbol, *((SELL, book.bid) if selling else (BUY, book.ask)), 1)

    def on_fill(self, fill):
        if fill.symbol == "GS" and fill.entry % 5 == 0:
            self.convert("VALE", SELL if self.position("VALE") > 0 else BUY, 1)
"""

RESTLESS_OPTIVER = """\
from tickcrew import BUY, SELL, Strategy, When


class Restless(Strategy):
    def on_fair(self, symbol, fair):
        book = self.book(symbol)
        if not book.mid:
            return
        if symbol == "ESX-FUTURE":
            selling = self.position(symbol) > 0
            self.take(symbol, *((SELL, book.bid - 8) if selling else (BUY, book.ask + 8)), 1)
        else:
            self.arm(When.trade("ESX-FUTURE", BUY), symbol, BUY, book.ask, 7)
            self.arm(When.trade("ESX-FUTURE", SELL), symbol, SELL, book.bid, 7)
"""


def saved(folder, text, name="mine.py"):
    """Write the file, and return the flag that loads it."""
    (folder / name).write_text(text)
    return f"--strategy={folder / name}"
