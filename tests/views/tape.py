"""Recordings for tests: one written by hand, whose every figure is known, and simulated ones."""

import contextlib

from services.core.actor import SECOND
from services.core.bus.protocol import Chunk, encode
from services.core.instruments import ETC, MICROS
from services.core.messages import (
    BUY,
    SELL,
    Account,
    Adjustment,
    Book,
    Cancel,
    Converted,
    Fair,
    Fill,
    Frame,
    Funnel,
    Listing,
    Log,
    Order,
    Out,
    Plot,
    Pulse,
    Reason,
    Refusal,
    Roster,
    Session,
    Terms,
    Trace,
    Trade,
    booked,
)
from services.core.settings import Settings
from services.recorder.reader import reading
from services.recorder.writer import Cursor, Writer
from tickcrew.lab.simulator.game import Game, play
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.views.report.analysis import analyse

NOON_NS = 1_800_014_400 * SECOND  # 2027-01-15 12:00 UTC
MARKUP = '</script><img src=x onerror="document.title=1"> {{data}} [bold]x[/]'
FORMULA = '=1+1,"two"\nlines'

EAGER = """
from tickcrew import BUY, SELL, Strategy


class Eager(Strategy):
    def on_fair(self, symbol, fair):
        if "FUTURE" in symbol:
            side = SELL if self.position(symbol) > 0 else BUY
            self.take(symbol, side, fair + 2 * side, 3)
        else:
            self.quote(symbol, BUY, fair - 1, 1)
            self.quote(symbol, SELL, fair + 1, 1)
"""


def ns(seconds):
    return NOON_NS + round(seconds * SECOND)


class Tape:
    """Says things to the real writer, at times in seconds after noon."""

    def __init__(self, folder):
        self.path = folder / "recording.sqlite"
        self.writer = Writer(self.path)
        self.account, self.entries = Account(), 0

    def say(self, at_s, source, *messages, lost=0, restarted=False):
        cursor = self.writer.cursors.get(source, Cursor())
        fresh = restarted or not cursor.epoch
        epoch, after = (ns(at_s), 0) if fresh else (cursor.epoch, cursor.upto + lost)
        body = encode(Frame(source, epoch, after, after + len(messages), ns(at_s), messages))
        self.writer.store(source, Chunk(cursor.offset, cursor.offset + 4 + len(body), (body,)))

    def open(self, at_s, venue="etc", instruments=ETC):
        self.account, self.entries = Account(ns(at_s)), 0
        session = Session(ns(at_s), True, tuple(instruments))
        self.say(at_s, "gateway", Listing(venue, dict(instruments)), session, self.account)

    def close(self, at_s):
        self.say(at_s, "gateway", Session(self.account.round, True, (), True))

    def mark(self, at_s, **marks):
        self.say(at_s, "pricer", *(Fair(s, float(m), 1.0, float(m)) for s, m in marks.items()))

    def _book(self, at_s, strategy, shares, cash):
        self.entries += 1
        self.account = booked(self.account, strategy, shares, round(cash * MICROS))
        return self.account.round, self.entries, ns(at_s)

    def fill(self, at_s, strategy, symbol, shares, price, order=0, tick=1, lost=False):
        cash = -shares * price * tick
        key = self._book(at_s, strategy, {symbol: shares}, cash)
        terms = (symbol, BUY if shares > 0 else SELL, price, abs(shares), round(cash * MICROS))
        said = [] if lost else [Fill(*key, order, strategy, *terms)]
        self.say(at_s, "gateway", *said, self.account, lost=int(lost))

    def book(self, at_s, symbol, bids, asks):
        """Each side is {price: size}, best first."""
        self.say(at_s, "gateway", Book(symbol, tuple(bids.items()), tuple(asks.items())))

    def order(self, at_s, order_id, symbol, shares, price, origin="quote", strategy="mine"):
        terms = (symbol, BUY if shares > 0 else SELL, price, abs(shares), origin)
        self.say(at_s, "gateway", Order(order_id, strategy, *terms, ns(at_s), Trace()))

    def convert(self, at_s, strategy, symbol, shares):
        legs, fee = ETC[symbol].legs(shares), ETC[symbol].fee
        key = self._book(at_s, strategy, legs, -fee)
        converted = Converted(*key, strategy, symbol, legs, -fee * MICROS)
        self.say(at_s, "gateway", converted, self.account)

    def adjust(self, at_s, reason, shares, cash):
        key = self._book(at_s, "", shares, cash)
        self.say(at_s, "gateway", Adjustment(*key, reason, shares, cash * MICROS), self.account)

    def analyses(self):
        with reading(self.path) as recording:
            return [analyse(recording, played) for played in recording.rounds()]


@contextlib.contextmanager
def taping(folder):
    tape = Tape(folder)
    with contextlib.closing(tape.writer.db):
        yield tape


def two_rounds(folder):
    """The first makes 30. The second loses 1,105: edge 60, moves -1,150, fees -10, adjusted -5."""
    with taping(folder) as tape:
        tape.say(-5, "risk", Terms({"GS": 50}))
        tape.open(0)
        tape.mark(0, BOND=1000)
        tape.fill(10, "bond", "BOND", 30, 999)
        tape.close(100)

        tape.open(200)
        tape.mark(200, GS=8000, VALE=4000, VALBZ=4000, MS=3000)
        tape.say(201, "gateway", Book("GS", ((7999, 5), (7990, 1)), ()), Trade("GS", 8001, 2))
        tape.say(202, "gateway", Book("GS", ((7999, 5),), ()))
        trace = Trace(*(ns(205) - before for before in (1000_000, 900_000, 700_000, 400_000)))
        tape.say(205, "gateway", Order(1, "maker", "GS", BUY, 7999, 60, "quote", ns(205), trace))
        tape.fill(210, "maker", "GS", 50, 7999, order=1)
        tape.mark(210.5, GS=7980)
        tape.say(211, "gateway", Cancel(1))
        tape.say(212, "gateway", Out(1, "maker", "GS", BUY, 7999, 60, 50))
        fired = Trace(ns(220) - 50_000)
        order = Order(2, "pair", "VALE", BUY, 3998, 5, "trigger", ns(220), fired)
        tape.say(220, "gateway", order)
        tape.fill(220, "pair", "VALE", 5, 3998, order=2)
        tape.convert(221, "pair", "VALE", -5)
        order = Order(3, "pair", "MS", SELL, 3000, 1, "quote", ns(222), Trace())
        tape.say(222, "gateway", order, Out(3, "pair", "MS", SELL, 3000, 1, 0, FORMULA))
        tape.say(223, "risk", Refusal("POSITION_LIMIT", "maker", "GS", 60, 50))
        tape.mark(230, VALE=3970, VALBZ=3970)
        tape.adjust(240, "traded while we were disconnected", {"MS": 1}, -3005)
        tape.say(250, "strategy", Roster((), {}, {}))
        tape.say(252, "strategy", Roster((), {}, {}), restarted=True)
        tape.say(
            253, "strategy", Plot("maker", MARKUP, 1.5, "GS", ns(252.5)), Log("maker", FORMULA)
        )
        tape.say(254, "strategy", Log("maker", MARKUP, "error"))
        refused = Reason("refused", "POSITION_LIMIT", 1, MARKUP)
        tape.say(255, "risk", Funnel(ns(200), "maker", "risk", {"refused": 1}, (refused,)))
        tape.say(255, "gateway", Funnel(ns(200), "maker", "gateway", {"orders": 1, "fills": 1}))
        tape.say(260, "risk", Terms({"GS": 50}, {}, True, False, "HALTED"))
        tape.say(270, "risk", Terms({"GS": 50}))
        tape.say(280, "gateway", Pulse(ns(280), 0), lost=7)
        tape.say(295, "strategy", Roster((), {}, {"maker": MARKUP}))
        tape.close(300)
    return tape


def simulated(folder, venue, round_s):
    """The exchange's score for a real, simulated bot that recorded into `folder`."""
    (folder / "eager.py").write_text(EAGER)
    settings = Settings(venue=venue, strategy=(str(folder / "eager.py"),))
    market = (EtcConfig if venue == "etc" else OptiverConfig)(seed=1, round_s=round_s)
    return play(Game(market, [settings], folder=folder))[settings.team_name]
