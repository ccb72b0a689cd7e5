"""Risk's actor: repeats to the gateway what it approves, on the shortest of three leases."""

import logging
from collections.abc import Iterable, Sequence
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from services.core.actor import MS, SECOND, Actor
from services.core.errors import UserError
from services.core.journal import Journal
from services.core.messages import (
    Account,
    Action,
    Change,
    Fair,
    Frame,
    Halt,
    Lease,
    Message,
    Profit,
    Pulse,
    Refusal,
    Terms,
    Trace,
    Wants,
)
from services.core.metrics import Reading
from services.core.overrides import Overrides, still_standing
from services.core.settings import Settings
from services.risk import limits, losses
from services.risk.checks import IntentCheck, RiskState
from services.risk.codes import Code
from services.risk.losses import LossState

REPEAT_REFUSAL_NS = SECOND
MAX_EARLY = 200
_ON_PRICE = (Code.NO_FAIR_VALUE.name, Code.PRICE_BAND.name)

log = logging.getLogger(__name__)


class Memory(Struct, array_like=True):
    loss_state: LossState = LossState()
    overrides: Overrides = {}


class Risk(Actor):
    name = "risk"
    hears: ClassVar = {
        "gateway": (Account, Pulse),
        "pricer": (Fair, Lease),
        "strategy": (Wants, Action, Lease),
    }
    unhurried = ("pricer",)
    obeys = (Halt, Change)

    def __init__(self, settings: Settings, journal: Journal) -> None:
        super().__init__()
        self._settings = settings
        self._journal = journal
        memory, given = journal.load(Memory) or Memory(), settings.risk
        rules = limits.Rules(settings, given)
        self._state = RiskState(
            settings.instruments, settings.venue == "etc", rules, memory.loss_state
        )
        self._marks: dict[str, float] = {}
        self._wants: dict[str, dict[str, Wants]] = {symbol: {} for symbol in settings.instruments}
        self._approved: dict[tuple[str, str], Wants] = {}
        self._steady: dict[str, tuple[float, float]] = {}
        """By symbol, the fair values between which the last verdicts stand."""
        self._dirty: dict[str, None] = {}
        self._leases = dict.fromkeys(self.hears, 0)
        self._lease = Lease(0)
        self._terms: Terms | None = None
        self._profit = Profit(0, 0.0, 0.0, {})
        self._refused: dict[tuple[str, str, str], int] = {}
        self._priced_ns = 0
        self._early: list[Action] = []
        self._early_symbols: dict[str, None] = {}
        """What failed on a fair value older than the strategy's, and waits for the pricer."""
        self._must_review = True
        self._overrides: Overrides = {}
        kept = still_standing(memory.overrides, lambda name: limits.value_of(given, name))
        for name, (value, _) in kept.items():
            try:
                self._change(Change(name, value))
            except UserError as error:
                log.warning("dropped an earlier change: %s", error)
        for code in Code:
            self.tally.count("refusals_total", code.name, by=0)

    # --- Hearing --------------------------------------------------------------------------------

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        actions: list[Action] = []
        fresh: dict[tuple[str, str], None] = {}
        leases = False
        for frame in frames:
            if frame.form != "stream":
                self._follow(frame)
            if frame.source == "pricer":
                self._priced_ns = frame.at_ns
                actions += self._early
                self._dirty |= self._early_symbols
                self._early, self._early_symbols = [], {}
            for message in frame.messages:
                if type(message) is Fair:
                    self._on_fair(message)
                elif type(message) is Wants and message.symbol in self._wants:
                    self._wants[message.symbol][message.strategy] = message
                    self._dirty[message.symbol] = fresh[message.strategy, message.symbol] = None
                elif type(message) is Action and message.symbol in self._wants:
                    actions.append(message)
                elif type(message) is Lease:
                    self._leases[frame.source], leases = message.until_ns, True
                else:
                    self._hear(message)
        said: list[Message] = []
        if self._must_review:
            self._review(said)
            leases = True
        if self.ready:
            for action in actions:
                self._check_action(action, now_ns, said)
            while self._dirty:
                self._check(self._dirty.popitem()[0], fresh, now_ns, said)
            if leases and (until_ns := min(self._leases.values())) != self._lease.until_ns:
                self._lease = Lease(until_ns)
                said.append(self._lease)
        return said

    def _follow(self, frame: Frame) -> None:
        self.follow(frame)
        if frame.form == "snapshot":
            self._check_all()
            if frame.source == "strategy":
                for symbol, all_wants in self._wants.items():
                    for name, wants in all_wants.items():
                        all_wants[name] = Wants(name, symbol, basis=wants.basis)

    def _check_all(self) -> None:
        self._dirty.update(dict.fromkeys(self._wants))
        self._must_review = True

    def _on_fair(self, fair: Fair) -> None:
        self._state.fairs[fair.symbol] = fair.value
        if fair.mark is not None:
            self._marks[fair.symbol] = fair.mark
        low, high = self._steady.get(fair.symbol, (0, 0))
        if fair.symbol in self._wants and (fair.value is None or not low < fair.value < high):
            self._dirty[fair.symbol] = None

    def _hear(self, message: Message) -> None:
        state = self._state
        self._must_review = True
        if type(message) is Account:
            before, state.account = state.account, message
            for symbol in self._wants:
                moved = before.total.position(symbol) != message.total.position(symbol)
                if moved or before.doubt != message.doubt or before.round != message.round:
                    self._dirty[symbol] = None
        elif type(message) is Pulse:
            self._leases["gateway"] = message.at_ns + self._settings.lease_ms * MS
            silent_ms = (message.at_ns - message.feed_ns) / MS if message.feed_ns else 0.0
            stale_for_ms = silent_ms if silent_ms > state.rules.stale_ms else 0.0
            if bool(stale_for_ms) != bool(state.stale_for_ms):
                self._check_all()
            state.stale_for_ms = stale_for_ms
        elif type(message) is Halt:
            self._halt(message.halted)
        elif type(message) is Change:
            self._change(message)

    # --- Commands -------------------------------------------------------------------------------

    def _halt(self, halted: bool) -> None:
        loss_state, loss = self._state.loss_state, -self._profit.pnl
        if halted:
            return self._set_loss_state(replace(loss_state, halted=True))
        if loss_state.tripped and 0 < loss >= self._state.rules.max_loss:
            raise UserError(
                f"the loss of {loss:,.0f} is still at the limit; "
                "raise it first with `tickcrew set risk.max_loss AMOUNT`"
            )
        peak = -loss if loss_state.tripped else loss_state.peak
        return self._set_loss_state(replace(loss_state, halted=False, tripped=None, peak=peak))

    def _change(self, change: Change) -> None:
        settings, state = self._settings, self._state
        in_force = limits.changed(settings, state.rules.limits, change.name, change.value)
        state.rules = limits.Rules(settings, in_force)
        self._overrides[change.name] = (change.value, limits.value_of(settings.risk, change.name))
        self._journal.save(Memory(state.loss_state, self._overrides))
        self._check_all()

    def _set_loss_state(self, loss_state: LossState) -> None:
        before, self._state.loss_state = self._state.loss_state, loss_state
        if loss_state != before:
            self._journal.save(Memory(loss_state, self._overrides))
            if replace(loss_state, peak=before.peak) != before:
                self._check_all()
            if loss_state.reason() != before.reason():
                log.warning("%s", loss_state.reason() or "trading again")

    # --- Saying ---------------------------------------------------------------------------------

    def _review(self, said: list[Message]) -> None:
        state = self._state
        if self.ready and (now := losses.profit(state.account, self._marks, state.instruments)):
            self._set_loss_state(losses.judged(state.loss_state, now, state.rules))
            if (now := replace(now, peak=state.loss_state.peak)) != self._profit:
                self._profit = now
                said.append(now)
        if (terms := self._present_terms()) != self._terms:
            self._terms = terms
            said.append(terms)
        self._must_review = False

    def _present_terms(self) -> Terms:
        rules, loss_state = self._state.rules, self._state.loss_state
        state = (loss_state.breach() is not None, loss_state.reduce_only, loss_state.reason())
        return Terms(rules.position, rules.strategy_position, *state)

    def _check(
        self, symbol: str, fresh: dict[tuple[str, str], None], now_ns: int, said: list[Message]
    ) -> None:
        check = IntentCheck(self._state, symbol)
        triggers = {name: check.triggers(wants) for name, wants in self._wants[symbol].items()}
        for strategy, wants in self._wants[symbol].items():
            verdict = (check.quotes(wants), triggers[strategy], wants.basis)
            last = self._approved.get((strategy, symbol))
            if last is None or verdict != (last.quotes, last.triggers, last.basis):
                trace = (
                    _approved(wants.trace, now_ns) if (strategy, symbol) in fresh else Trace(now_ns)
                )
                self._approved[strategy, symbol] = last = Wants(strategy, symbol, *verdict, trace)
                said.append(last)
        fair = self._state.fairs.get(symbol)
        self._steady[symbol] = (0, 0) if fair is None else (fair - check.slack, fair + check.slack)
        traces = (wants.trace for wants in self._wants[symbol].values())
        if check.refusals and self._is_early(check, *traces):
            self._early_symbols[symbol] = None
        else:
            self._tell(check.refusals, now_ns, said)

    def _is_early(self, check: IntentCheck, *traces: Trace) -> bool:
        on_price = any(refusal.code in _ON_PRICE for refusal in check.refusals)
        return on_price and any(trace.decided_ns > self._priced_ns for trace in traces)

    def _check_action(self, action: Action, now_ns: int, said: list[Message]) -> None:
        check = IntentCheck(self._state, action.symbol)
        if size := check.action(action):
            said.append(replace(action, size=size, trace=_approved(action.trace, now_ns)))
        elif len(self._early) < MAX_EARLY and self._is_early(check, action.trace):
            return self._early.append(action)
        return self._tell(check.refusals, now_ns, said)

    def _tell(self, refusals: list[Refusal], now_ns: int, said: list[Message]) -> None:
        """A standing intent is refused at every look, so the same is told once a second."""
        for refusal in refusals:
            key = (refusal.code, refusal.strategy, refusal.symbol)
            if key not in self._refused:
                log.info("refused, and from now on only counted: %s", refusal)
            elif now_ns - self._refused[key] < REPEAT_REFUSAL_NS:
                continue
            self._refused[key] = now_ns
            self.tally.count("refusals_total", refusal.code)
            said.append(refusal)

    def snapshot(self) -> list[Message]:
        return [self._present_terms(), self._profit, *self._approved.values(), self._lease]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        terms = self._present_terms()
        yield ("pnl",), self._profit.pnl
        yield ("halted",), terms.halted
        yield ("reduce_only",), terms.reduce_only
        yield from ((("strategy_pnl", name), pnl) for name, pnl in self._profit.strategies.items())
        yield from ((("position_limit_shares", symbol), n) for symbol, n in terms.limits.items())


def _approved(trace: Trace, now_ns: int) -> Trace:
    return Trace(trace.event_ns, trace.priced_ns, trace.decided_ns, now_ns)
