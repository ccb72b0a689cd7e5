"""The ETC pricer on a bench: say what the gateway would, and see the fair values."""

from services.core.actor import MS
from services.core.instruments import ETC
from services.core.journal import Journal
from services.core.messages import Book, Fair, Fill, Frame, Order, Out, Session, Trace
from services.core.settings import Settings
from services.pricer.actor import Pricer

MIDS = {"GS": 8000, "MS": 4000, "WFC": 5000, "XLF": 4120, "VALBZ": 4200, "VALE": 4200}
"""XLF's basket is worth 4,100, so it has a gap of 20."""


def book(symbol, bid, ask, size=2):
    return Book(symbol, *[((price, size),) if price else () for price in (bid, ask)])


class Feed:
    def __init__(self):
        self.pricer = Pricer(Settings(), Journal())
        self.now_ns = 10_000 * MS
        self.fairs, self.messages = {}, 0
        self.session(form="snapshot")

    def say(self, *messages, after_ms=1, form="stream"):
        self.now_ns += round(after_ms * MS)
        frame = Frame("gateway", 1, 0, 0, self.now_ns, messages, form)
        for said in self.pricer.step([frame], self.now_ns):
            if type(said) is Fair:
                self.fairs[said.symbol] = said
                self.messages += 1

    def session(self, closed=(), link_ns=1, form="stream"):
        symbols = tuple(symbol for symbol in ETC if symbol not in closed)
        self.say(Session(1, True, symbols, ended=not symbols, link_ns=link_ns), form=form)

    def value(self, symbol):
        return self.fairs[symbol].value

    def blind(self):
        return {s: (f.blind, f.cause) for s, f in self.fairs.items() if f.value is None}

    def book(self, symbol, bid, ask, after_ms=110):
        self.say(book(symbol, bid, ask), after_ms=after_ms)

    def hold(self, symbol, bid, ask, seconds):
        for _ in range(round(seconds * 10)):
            self.book(symbol, bid, ask, 100)

    def flow(self, seconds, every_ms=50, **changes):
        """Every symbol's book, again and again. A change is a new mid, or None for no books."""
        mids = {symbol: mid for symbol, mid in (MIDS | changes).items() if mid}
        for _ in range(round(seconds * 1000 / every_ms)):
            self.say(*(book(s, mid - 1, mid + 1) for s, mid in mids.items()), after_ms=every_ms)

    def order(self, number, symbol, side, price, size, origin="quote"):
        self.say(Order(number, "ours", symbol, side, price, size, origin, 0, Trace()))

    def fill(self, number, symbol, side, price, size, after_ms=1):
        fill = Fill(1, number, 0, number, "ours", symbol, side, price, size, 0)
        self.say(fill, Out(number, "ours", symbol, side, price, size, size), after_ms=after_ms)

    def out(self, number, symbol, side, price, size):
        self.say(Out(number, "ours", symbol, side, price, size, 0))
