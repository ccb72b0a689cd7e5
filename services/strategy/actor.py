"""The strategy service's actor: takes in a batch, runs the hooks once, says what changed.

It has no timer of its own (`on_timer` follows the gateway's pulse), so what it says depends on
what it heard alone, and a recording replays exactly. All that is not an intent (log lines, plots,
the funnel, saving `Kept` values) waits for the first step after a pulse that sends no intent.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from types import FrameType
from typing import ClassVar

from services.core.actor import MS, Actor
from services.core.errors import UserError
from services.core.funnel import FunnelCounts
from services.core.instruments import digest
from services.core.journal import Journal
from services.core.messages import (
    Account,
    Book,
    Change,
    Drift,
    Dropped,
    Fair,
    Fill,
    Fired,
    Frame,
    Impact,
    Lease,
    Message,
    NewCode,
    Order,
    Out,
    Pulse,
    Refusal,
    Resumed,
    Roster,
    Session,
    Trace,
    Trade,
)
from services.core.metrics import Reading
from services.core.settings import Settings
from services.strategy.hook_timeout import HOOK_PATIENCE_S
from services.strategy.host import Batch, StrategyHost
from services.strategy.loading import loader
from services.strategy.market import VERSION, Market
from services.strategy.memory import RUNNING, SUSPECT, Memory
from services.strategy.outbox import CONVERT_PATIENCE_NS, Outbox
from services.strategy.parameters import Parameters
from services.strategy.tracebacks import place_of

RELOADED = "reloaded"


def _no_new_code(request: NewCode) -> tuple[loader.Kinds, loader.Params]:
    raise UserError("this strategy service cannot load new code; restart it")


class StrategyActor(Actor):
    name = "strategy"
    # A lease only shows that its publisher is there.
    hears: ClassVar[Mapping[str, tuple[type[Message], ...]]] = {
        "gateway": (Session, Pulse, Book, Trade, Order, Dropped, Out, Fill, Account, Fired),
        "pricer": (Fair, Impact, Drift, Lease),
        "risk": (Refusal, Lease),
    }
    obeys = (Change, NewCode)
    replayable = True

    def __init__(self, settings: Settings, journal: Journal, kinds: loader.Kinds) -> None:
        super().__init__()
        self._behind.discard("risk")  # risk waits for us, and we can do without it
        self.turns = 0
        """Odd while a strategy's code runs, and new for each run: see `hook_timeout`."""
        self.step_ns = 0
        """When the latest step that ran hooks began."""
        self.running: StrategyHost | None = None
        """Whose turn it is, or last was."""
        self.on_report: Callable[[], object] = bool
        """Called four times a second, out of the way of orders."""
        self.new_code: Callable[[NewCode], tuple[loader.Kinds, loader.Params]] = _no_new_code
        """Gives the strategies as their files now have them, or raises UserError."""
        self.funnel = FunnelCounts(self.name)
        self._specs = loader.specs(settings)
        self._lease_ns = settings.lease_ms * MS
        self._memory = Memory(journal)
        self._marks = self._memory.marks
        self._resumed: Resumed | None = self._memory.resumed()
        self._market = Market(settings)
        self._batch = Batch()
        self._hosts: dict[str, StrategyHost] = {}
        self._outbox = Outbox(self._market, self._memory)
        self._digest = digest(settings.instruments)
        self._lease = Lease(0, self._digest)
        self._culprit = self._memory.culprit()
        self._news: list[Message] = []
        """To be said at the end of this step."""
        self._report_due = False
        self._must_start = self._must_repeat = self._roster_changed = True
        self._install(kinds, loader.parameters(kinds, settings.params))

    # --- Code and parameters --------------------------------------------------------------------

    def _install(self, kinds: loader.Kinds, params: loader.Params) -> None:
        """Run these strategies. One whose class is the same as before goes on undisturbed."""
        before, self._hosts = self._hosts, {}
        for name, kind in kinds.items():
            host = before.pop(name, None)
            if host is None or host.kind is not kind:
                host = host or StrategyHost(name, self._market, self.funnel)
                host.install(kind, dict(params[name]))
            self._hosts[name] = host
        self._news += self._outbox.withdraw(before)
        for name in before:
            del self._market.triggers[name]
        self._numbered = tuple(enumerate(self._hosts.values(), 1))
        self._reads_books = any(host.reads_books for host in self._hosts.values())
        self._must_start = self._roster_changed = True
        self._parameters = Parameters(self._hosts, params, self._memory)

    def _reload(self, request: NewCode) -> None:
        """Within one step, so that a quote which the new code also wants never leaves the book."""
        kinds, params = self.new_code(request)
        self._news += self._report(everything=True)
        before = {host.kind for host in self._hosts.values()}
        self._install(kinds, params)
        for host in self._hosts.values():
            if host.kind not in before:
                host.intents.output.notice(RELOADED, "info")
        self._batch.pulse = True  # for a strategy that quotes in `on_timer`

    # --- Hearing --------------------------------------------------------------------------------

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        market, batch = self._market, self._batch
        books = market.books
        event_ns = priced_ns = 0
        for frame in frames:
            if frame.form != "stream":
                self._follow(frame)
            if frame.source == "gateway" and frame.messages:
                event_ns = market.at_ns = frame.at_ns
            for message in frame.messages:
                # While the services disagree about the instruments, a symbol may be news to us.
                if type(message) is Book:
                    if message.symbol in books:
                        books[message.symbol] = message
                        if self._reads_books:
                            batch.books[message.symbol] = message
                elif type(message) is Fair:
                    market.fairs[symbol := message.symbol] = message
                    if message.value is not None and symbol in books and market.fair(symbol):
                        batch.fairs[symbol] = message.value
                        event_ns, priced_ns = message.trace.event_ns, message.trace.priced_ns
                elif type(message) is not Lease:
                    self._hear(message, batch)
        said: list[Message] = []
        if self._behind:
            batch.clear()
            return said
        if batch.books or batch.fairs or batch.events or batch.pulse or self._must_start:
            self.step_ns = now_ns
            self._run_hooks(batch)
            batch.clear()
        for _, host in self._numbered:
            if host.intents.changed or host.intents.actions:
                event_ns = event_ns or now_ns
                trace = Trace(event_ns, priced_ns * (priced_ns >= event_ns), now_ns)
                self._outbox.publish(host.name, host.intents, trace, said)
        if self._report_due or self._roster_changed or self._must_repeat:
            self._add_news(said)
        return said

    def _follow(self, frame: Frame) -> None:
        if frame.source == "risk":
            return
        self.follow(frame)
        if frame.form == "snapshot":
            self._must_repeat = self._must_start = True
            if frame.source == "gateway":
                self._market.void()
                for host in self._hosts.values():
                    host.intents.touch_all()  # a trigger may have fired while we were not listening

    def _hear(self, message: Message, batch: Batch) -> None:
        if type(message) is Session:
            return self._on_session(message)
        self._market.apply(message)
        if isinstance(message, (Trade, Fill, Out)):
            if message.symbol in self._market.books:
                batch.events.append(message)
        elif type(message) is Order:
            if message.origin in ("take", "convert") and message.strategy in self._hosts:
                key = (message.symbol, message.side, message.origin == "take")
                self._hosts[message.strategy].intents.underway.pop(key, None)
        elif isinstance(message, (Dropped, Refusal)):
            if message.action and (host := self._hosts.get(message.strategy)):
                host.intents.never_sent(message.action)
        elif type(message) is Fired:
            if (host := self._hosts.get(message.strategy)) and message.symbol in self._market.books:
                host.intents.changed[message.symbol] = None
        elif type(message) is Pulse:
            self._lease = Lease(message.at_ns + self._lease_ns, self._digest)
            batch.pulse = self._must_repeat = self._report_due = True
        elif type(message) is Change:
            self._parameters.change(message)
            self._must_start = self._roster_changed = True
        elif type(message) is NewCode:
            self._reload(message)
        return None

    def _on_session(self, session: Session) -> None:
        before = self._market.session
        if session.round != before.round:
            self._news += self._report(everything=True)
            self.funnel.begin_round(session.round)
            self._roster_changed = True
        self._market.apply(session)
        for host in self._hosts.values():
            if session.round != before.round:
                host.new_round()
            if (session.round, session.link_ns) != (before.round, before.link_ns):
                host.intents.clear()
                if session.link_ns != before.link_ns:  # the gateway drops what was for the old link
                    host.intents.underway.clear()
                self._must_start = True
        self._must_start |= not before.open
        if self._resumed and session.round:
            self._resume(self._resumed)

    def _resume(self, resumed: Resumed) -> None:
        """Take over from the last process, and say so, since a replay has no journal."""
        market, self._resumed = self._market, None
        # No deadline is further off than this, unless the clock went back over a reboot.
        latest_ns = market.at_ns + CONVERT_PATIENCE_NS
        market.unanswered_ns = (
            min(resumed.converts_ns, latest_ns),
            min(resumed.takes_ns, latest_ns),
        )
        kept = resumed.kept if resumed.round == market.session.round else {}
        for name, host in self._hosts.items():
            host.kept_bytes = kept.get(name, b"")
        if kept or max(market.unanswered_ns) > market.at_ns:
            self._news.append(Resumed(resumed.round, kept, resumed.takes_ns, resumed.converts_ns))

    # --- Running --------------------------------------------------------------------------------

    def _run_hooks(self, batch: Batch) -> None:
        market, marks = self._market, self._marks
        if not market.session.open:
            return
        if self._must_start:
            self._must_start, batch.start = False, True
            batch.books.clear()
            batch.books.update(market.books)
            fairs = (market.fair(symbol) for symbol in market.books)
            batch.fairs = {f.symbol: f.value for f in fairs if f and f.value is not None}
        more_than_books = batch.fairs or batch.events or batch.pulse or batch.start
        for number, host in self._numbered:
            if number == self._culprit:
                self._culprit, self._roster_changed = 0, True
                host.fail("it took the whole process down twice")
            if not host.failure and (host.reads_books or more_than_books):
                self.running, marks[RUNNING] = host, number
                self.turns += 1
                error = host.run_hooks(batch)
                self.turns += 1
                marks[RUNNING] = 0
                if batch.start and marks[SUSPECT] == number:
                    marks[SUSPECT] = 0
                if error is not None:
                    host.fail(error)
                    self._roster_changed = True
                elif host.kept and (host.filled or host.intents.actions):
                    self._save_kept([host])  # before the order leaves, or a kill could repeat it

    def _save_kept(self, hosts: Iterable[StrategyHost]) -> None:
        if [host for host in hosts if host.kept and host.save_kept()]:
            kept = {name: host.kept_bytes for name, host in self._hosts.items() if host.kept_bytes}
            for name in self._memory.save_kept(self._market.session.round, kept):
                self._hosts[name].not_kept("its state", "all strategies together keep too much")

    def warn_of_slow_hook(self, frame: FrameType | None) -> bool:
        """For the lab, which gives a hook longer than live. False if it is no turn of ours."""
        if not (self.turns % 2 and self.running):
            return False
        text = f"a hook ran for over {HOOK_PATIENCE_S:g} s; live, that stops the strategy"
        self.running.intents.mistakes.warn("SLOW_HOOK", lambda: text, place_of(frame))
        return True

    # --- Saying ---------------------------------------------------------------------------------

    def _add_news(self, said: list[Message]) -> None:
        if self._roster_changed or (self._report_due and not said):
            said += self._news + self._report(everything=False)
            self._news.clear()
        if self._roster_changed:
            self._roster_changed = False
            said.append(self._roster())
        if self._must_repeat:
            self._must_repeat = False
            said.append(self._lease)

    def _report(self, everything: bool) -> list[Message]:
        self._report_due = False
        self._save_kept(self._hosts.values())
        said = [message for host in self._hosts.values() for message in host.report(everything)]
        said += self.funnel.changed() if everything else self.funnel.due(self._market.at_ns)
        self.on_report()
        return said

    def _roster(self) -> Roster:
        hosts = self._hosts.items()
        params = {name: dict(host.params) for name, host in hosts}
        failed = {name: host.failure for name, host in hosts if host.failure}
        return Roster(self._specs, params, failed, self._market.settings.max_position, VERSION)

    def stop(self, now_ns: int) -> list[Message]:
        return self._report(everything=True)

    def snapshot(self) -> list[Message]:
        shown = [m for host in self._hosts.values() for m in host.intents.output.snapshot()]
        return [
            self._roster(),
            *shown,
            *self.funnel.snapshot(),
            *self._outbox.standing(),
            self._lease,
        ]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        return [
            (("strategy_running", name), not host.failure) for name, host in self._hosts.items()
        ]
