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
from services.core.instruments import digest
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
from services.strategy.host import Batch, StrategyHost
from services.strategy.market import Market

TAKE_PATIENCE_NS = 100 * MS
CONVERT_PATIENCE_NS = 300 * MS
_EVENT = (Trade, Fill, Out)
_RUNNING, _SUSPECT = 0, 1  # marks in the journal, each the number of a seat

log = logging.getLogger(__name__)


class Memory(Struct, array_like=True):
    overrides: Overrides = {}


class StrategyActor(Actor):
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
        self._hosts = {
            name: StrategyHost(kind, params[name], self._market) for name, kind in kinds.items()
        }
        self._overrides: Overrides = {}
        kept = still_standing((journal.load(Memory) or Memory()).overrides, self._given.get)
        for name, (value, _) in kept.items():
            try:
                self._change(Change(name, value))
            except UserError as error:
                log.warning("dropped an earlier change: %s", error)
        self._reads_books = any(host.reads_books for host in self._hosts.values())
        self._wants: dict[tuple[str, str], Wants] = {}
        self._digest = digest(settings.instruments)
        self._lease = Lease(0, self._digest)
        self._action_id = 0
        self._marks = journal.marks
        self._culprit: StrategyHost | None = None
        self._find_culprit()
        self._must_start = self._must_repeat = self._roster_changed = True

    def _find_culprit(self) -> None:
        """Code that even `guard` cannot break into takes the process with it. Once may be bad
        luck; if the next process also ends in that strategy's first turn, it sits this one out."""
        marks, hosts = self._marks, list(self._hosts.values())
        if 0 < marks[_RUNNING] == marks[_SUSPECT] <= len(hosts):
            self._culprit, marks[_RUNNING] = hosts[marks[_RUNNING] - 1], 0
        marks[_SUSPECT], marks[_RUNNING] = marks[_RUNNING], 0

    def _change(self, change: Change) -> None:
        name, _, param = change.name.partition(".")
        if name not in self._hosts:
            raise UserError(f"no strategy {name!r} is running; {nearest(name, self._hosts)}")
        host = self._hosts[name]
        host.params[param] = value = loader.checked(host.kind, param, change.value)
        self._overrides[change.name] = (value, self._given[change.name])
        self._journal.save(Memory(self._overrides))
        self._must_start = self._roster_changed = True

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        market, batch, lease = self._market, Batch(), self._lease
        event_ns = priced_ns = 0
        for frame in frames:
            if frame.form != "stream":
                self._follow(frame)
            if frame.source == "gateway" and frame.messages:
                event_ns = market.at_ns = frame.at_ns
            for message in frame.messages:
                if type(message) is Book:
                    batch.books[message.symbol] = market.books[message.symbol] = message
                elif type(message) is Fair:
                    market.fairs[message.symbol] = message
                    if message.value is not None and market.fair(message.symbol):
                        batch.fairs[message.symbol] = message.value
                        event_ns, priced_ns = message.trace.event_ns, message.trace.priced_ns
                else:
                    self._hear(message, batch)
        if self._behind:
            return []
        said: list[Message] = []
        if batch.events or batch.fairs or batch.pulse or self._reads_books or self._must_start:
            self.watch(True)
            self._run_hooks(batch)
            self.watch(False)
        for host in self._hosts.values():
            if host.intents.changed or host.intents.actions:
                event_ns = event_ns or now_ns
                self._publish(
                    host, Trace(event_ns, priced_ns * (priced_ns >= event_ns), now_ns), said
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
                for host in self._hosts.values():
                    host.intents.touch_all()  # a trigger may have fired while we were not listening

    def _hear(self, message: Message, batch: Batch) -> None:
        before = self._market.session
        self._market.apply(message)
        if isinstance(message, _EVENT):
            batch.events.append(message)
        elif type(message) is Order:
            if message.origin in ("take", "convert") and (
                host := self._hosts.get(message.strategy)
            ):
                host.intents.underway.pop(
                    (message.symbol, message.side, message.origin == "take"), 0
                )
        elif type(message) is Fired:
            if host := self._hosts.get(message.strategy):
                host.intents.changed[message.symbol] = None
        elif type(message) is Pulse:
            batch.pulse, self._lease = True, Lease(message.at_ns + self._lease_ns, self._digest)
        elif type(message) is Change:
            self._change(message)
        elif type(message) is Session:
            for host in self._hosts.values():
                if message.round != before.round:
                    host.new_round()
                    self._roster_changed = True
                if (message.round, message.link_ns) != (before.round, before.link_ns):
                    host.intents.clear()
                    self._must_start = True
            self._must_start |= not before.open

    def _run_hooks(self, batch: Batch) -> None:
        market = self._market
        if not market.session.open:
            return
        if self._must_start:
            self._must_start, batch.start = False, True
            batch.books = dict(market.books)
            fairs = (market.fair(symbol) for symbol in market.books)
            batch.fairs = {f.symbol: f.value for f in fairs if f and f.value is not None}
        only_books = not (batch.events or batch.fairs or batch.pulse or batch.start)
        for number, host in enumerate(self._hosts.values(), 1):
            if host is self._culprit:
                host.failure, self._culprit = "it took the whole process down twice", None
                self._roster_changed = True
            if not host.failure and (host.reads_books or not only_books):
                self.turns += 1
                self._marks[_RUNNING] = number
                host.run_hooks(batch)
                self._marks[_RUNNING] = 0
                if self._marks[_SUSPECT] == number:
                    self._marks[_SUSPECT] = 0
                self.turns += 1
                if host.failure:
                    log.error("%s has stopped: %s", host.name, host.failure)
                    self._roster_changed = True

    def _publish(self, host: StrategyHost, trace: Trace, said: list[Message]) -> None:
        intents, basis = host.intents, self._market.stamp
        for symbol, side, price, size in intents.actions:
            self._action_id = max(self._action_id + 1, trace.decided_ns)
            patience_ns = CONVERT_PATIENCE_NS if price is None else TAKE_PATIENCE_NS
            deadline_ns = self._market.at_ns + patience_ns
            intents.underway[symbol, side, price is not None] = deadline_ns
            what = (host.name, symbol, side, price, size)
            said.append(Action(self._action_id, *what, deadline_ns, basis, trace))
        for symbol in intents.changed:
            standing = (
                tuple(intents.quotes[symbol].values()),
                tuple(intents.triggers[symbol].values()),
            )
            wants = self._wants[host.name, symbol] = Wants(
                host.name, symbol, *standing, basis, trace
            )
            said.append(wants)
        intents.actions.clear()
        intents.changed.clear()

    def _roster(self) -> Roster:
        hosts = self._hosts.items()
        params = {name: dict(host.params) for name, host in hosts}
        failed = {name: host.failure for name, host in hosts if host.failure}
        return Roster(self._specs, params, failed, self._market.settings.max_position)

    def snapshot(self) -> list[Message]:
        return [self._roster(), *self._wants.values(), self._lease]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        return [
            (("strategy_running", name), not host.failure) for name, host in self._hosts.items()
        ]
