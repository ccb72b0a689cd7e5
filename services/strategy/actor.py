"""The strategy service's actor: takes in a batch, runs the hooks once, says what changed.

It has no timer of its own (`on_timer` follows the gateway's pulse), so what it says depends on
what it heard alone, and a recording replays exactly.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar

from msgspec import Struct

from services.core.actor import MS, Actor
from services.core.config import nearest
from services.core.errors import UserError
from services.core.journal import Journal
from services.core.messages import (
    Account,
    Action,
    Book,
    Change,
    Fair,
    Fill,
    Fired,
    Frame,
    Impact,
    Lease,
    Message,
    Order,
    Out,
    Pulse,
    Roster,
    Session,
    Trace,
    Trade,
    Wants,
)
from services.core.metrics import Reading
from services.core.overrides import Overrides, still_standing
from services.core.settings import Settings
from services.strategy import loader
from services.strategy.market import Market
from services.strategy.seat import News, Seat

TAKE_PATIENCE_NS = 100 * MS
CONVERT_PATIENCE_NS = 300 * MS
_EVENT = (Trade, Fill, Out)
_RUNNING, _SUSPECT = 0, 1  # marks in the journal, each the number of a seat

log = logging.getLogger(__name__)


class Memory(Struct, array_like=True):
    overrides: Overrides = {}


class Strategist(Actor):
    name = "strategy"
    hears: ClassVar = {
        "gateway": (Session, Pulse, Book, Trade, Order, Out, Fill, Account, Fired),
        "pricer": (Fair, Impact, Lease),  # its lease only shows that it is there
    }
    obeys = (Change,)
    replayable = True

    def __init__(self, settings: Settings, journal: Journal, kinds: loader.Kinds) -> None:
        super().__init__()
        self.turns = 0
        """Odd while a strategy's code runs, and new for each run: see `guard`."""
        self.watch: Callable[[bool], object] = bool
        """Told when strategies begin and cease to run."""
        self._specs = loader.specs(settings)
        self._lease_ns = settings.lease_ms * MS
        self._journal = journal
        self._market = Market(settings)
        params = loader.parameters(kinds, settings.params)
        self._given = {f"{s}.{p}": v for s, values in params.items() for p, v in values.items()}
        self._seats = {name: Seat(kind, params[name], self._market) for name, kind in kinds.items()}
        self._overrides: Overrides = {}
        kept = still_standing((journal.load(Memory) or Memory()).overrides, self._given.get)
        for name, (value, _) in kept.items():
            try:
                self._change(Change(name, value))
            except UserError as error:
                log.warning("dropped an earlier change: %s", error)
        self._reads_books = any(seat.reads_books for seat in self._seats.values())
        self._wants: dict[tuple[str, str], Wants] = {}
        self._lease = Lease(0)
        self._action_id = 0
        self._marks = journal.marks
        self._culprit: Seat | None = None
        self._find_culprit()
        self._must_start = self._must_repeat = self._roster_changed = True

    def _find_culprit(self) -> None:
        """Code that even `guard` cannot break into takes the process with it. Once may be bad
        luck; if the next process also ends in that strategy's first turn, it sits this one out."""
        marks, seats = self._marks, list(self._seats.values())
        if 0 < marks[_RUNNING] == marks[_SUSPECT] <= len(seats):
            self._culprit, marks[_RUNNING] = seats[marks[_RUNNING] - 1], 0
        marks[_SUSPECT], marks[_RUNNING] = marks[_RUNNING], 0

    def _change(self, change: Change) -> None:
        name, _, param = change.name.partition(".")
        if name not in self._seats:
            raise UserError(f"no strategy {name!r} is running; {nearest(name, self._seats)}")
        seat = self._seats[name]
        seat.params[param] = value = loader.checked(seat.kind, param, change.value)
        self._overrides[change.name] = (value, self._given[change.name])
        self._journal.save(Memory(self._overrides))
        self._must_start = self._roster_changed = True

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        market, news, lease = self._market, News(), self._lease
        event_ns = priced_ns = 0
        for frame in frames:
            if frame.form != "stream":
                self._follow(frame)
            if frame.source == "gateway" and frame.messages:
                event_ns = market.at_ns = frame.at_ns
            for message in frame.messages:
                if type(message) is Book:
                    news.books[message.symbol] = market.books[message.symbol] = message
                elif type(message) is Fair:
                    market.fairs[message.symbol] = message
                    if message.value is not None and market.fair(message.symbol):
                        news.fairs[message.symbol] = message.value
                        event_ns, priced_ns = message.trace.event_ns, message.trace.priced_ns
                else:
                    self._hear(message, news)
        if self._behind:
            return []
        said: list[Message] = []
        if news.events or news.fairs or news.pulse or self._reads_books or self._must_start:
            self.watch(True)
            self._think(news)
            self.watch(False)
        for seat in self._seats.values():
            if seat.sheet.changed or seat.sheet.actions:
                event_ns = event_ns or now_ns
                self._speak(
                    seat, Trace(event_ns, priced_ns * (priced_ns >= event_ns), now_ns), said
                )
        if self._roster_changed:
            self._roster_changed = False
            said.append(self._roster())
        if self._lease is not lease or self._must_repeat:
            self._must_repeat = False
            said.append(self._lease)
        return said

    def _follow(self, frame: Frame) -> None:
        self.follow(frame)
        if frame.form == "snapshot":
            self._must_repeat = self._must_start = True
            if frame.source == "gateway":
                self._market.void()
                for seat in self._seats.values():
                    seat.sheet.touch_all()  # a trigger may have fired while we were not listening

    def _hear(self, message: Message, news: News) -> None:
        before = self._market.session
        self._market.apply(message)
        if isinstance(message, _EVENT):
            news.events.append(message)
        elif type(message) is Order:
            if message.origin in ("take", "convert") and (
                seat := self._seats.get(message.strategy)
            ):
                seat.sheet.underway.pop((message.symbol, message.side, message.origin == "take"), 0)
        elif type(message) is Fired:
            if seat := self._seats.get(message.strategy):
                seat.sheet.changed[message.symbol] = None
        elif type(message) is Pulse:
            news.pulse, self._lease = True, Lease(message.at_ns + self._lease_ns)
        elif type(message) is Change:
            self._change(message)
        elif type(message) is Session:
            for seat in self._seats.values():
                if message.round != before.round:
                    seat.new_round()
                    self._roster_changed = True
                if (message.round, message.link_ns) != (before.round, before.link_ns):
                    seat.sheet.clear()
                    self._must_start = True
            self._must_start |= not before.open

    def _think(self, news: News) -> None:
        market = self._market
        if not market.session.open:
            return
        if self._must_start:
            self._must_start, news.start = False, True
            news.books = dict(market.books)
            fairs = (market.fair(symbol) for symbol in market.books)
            news.fairs = {f.symbol: f.value for f in fairs if f and f.value is not None}
        only_books = not (news.events or news.fairs or news.pulse or news.start)
        for number, seat in enumerate(self._seats.values(), 1):
            if seat is self._culprit:
                seat.failure, self._culprit = "it took the whole process down twice", None
                self._roster_changed = True
            if not seat.failure and (seat.reads_books or not only_books):
                self.turns += 1
                self._marks[_RUNNING] = number
                seat.tell(news)
                self._marks[_RUNNING] = 0
                if self._marks[_SUSPECT] == number:
                    self._marks[_SUSPECT] = 0
                self.turns += 1
                if seat.failure:
                    log.error("%s has stopped: %s", seat.name, seat.failure)
                    self._roster_changed = True

    def _speak(self, seat: Seat, trace: Trace, said: list[Message]) -> None:
        sheet, basis = seat.sheet, self._market.stamp
        for symbol, side, price, size in sheet.actions:
            self._action_id = max(self._action_id + 1, trace.decided_ns)
            patience_ns = CONVERT_PATIENCE_NS if price is None else TAKE_PATIENCE_NS
            deadline_ns = self._market.at_ns + patience_ns
            sheet.underway[symbol, side, price is not None] = deadline_ns
            what = (seat.name, symbol, side, price, size)
            said.append(Action(self._action_id, *what, deadline_ns, basis, trace))
        for symbol in sheet.changed:
            standing = (
                tuple(sheet.quotes[symbol].values()),
                tuple(sheet.triggers[symbol].values()),
            )
            wants = self._wants[seat.name, symbol] = Wants(
                seat.name, symbol, *standing, basis, trace
            )
            said.append(wants)
        sheet.actions.clear()
        sheet.changed.clear()

    def _roster(self) -> Roster:
        seats = self._seats.items()
        params = {name: dict(seat.params) for name, seat in seats}
        failed = {name: seat.failure for name, seat in seats if seat.failure}
        return Roster(self._specs, params, failed, self._market.settings.max_position)

    def snapshot(self) -> list[Message]:
        return [self._roster(), *self._wants.values(), self._lease]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        return [
            (("strategy_running", name), not seat.failure) for name, seat in self._seats.items()
        ]
