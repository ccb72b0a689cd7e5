"""Risk's actor: repeats to the gateway what it approves, on the shortest of three leases."""

import logging
from collections.abc import Iterable, Sequence
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from services.core.actor import MS, Actor
from services.core.errors import UserError
from services.core.instruments import digest
from services.core.journal import Journal
from services.core.messages import (
    Account,
    Action,
    Change,
    Fair,
    Frame,
    Halt,
    Lease,
    Listing,
    Message,
    Profit,
    Pulse,
    Session,
    Terms,
    Wants,
)
from services.core.metrics import Reading
from services.core.overrides import Overrides, still_standing
from services.core.settings import Settings
from services.risk import limits, losses
from services.risk.approvals import Approvals
from services.risk.codes import Code
from services.risk.losses import TOTAL, LossState
from services.risk.state import RiskState
from services.risk.valuation import Valuation

log = logging.getLogger(__name__)


class Memory(Struct, array_like=True):
    loss_state: LossState = LossState()
    overrides: Overrides = {}
    profit: Profit = Profit(0, 0.0, 0.0, {})


class Risk(Actor):
    name = "risk"
    hears: ClassVar = {
        "gateway": (Account, Pulse, Session, Listing),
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
        self._state = state = RiskState(
            settings.instruments, settings.venue == "etc", rules, memory.loss_state
        )
        self._approvals = Approvals(state, self.tally)
        self._valuation = Valuation(state, memory.profit)
        self._told_profit: Profit | None = None
        self._saved_profit = memory.profit
        self._digest = digest(settings.instruments)
        self._digests = dict.fromkeys(self.hears, self._digest)
        self._leases = dict.fromkeys(self.hears, 0)
        self._lease = Lease(0, self._digest)
        self._terms: Terms | None = None
        self._must_review = True
        self._overrides: Overrides = {}
        kept = still_standing(memory.overrides, lambda name: limits.value_of(given, name))
        for name, (value, _) in kept.items():
            try:
                self._change(Change(name, value))
            except UserError as error:
                log.warning("dropped an earlier change: %s", error)

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        approvals, leases, pulse = self._approvals, False, False
        for frame in frames:
            if frame.form != "stream":
                self._follow(frame)
            if frame.source == "pricer":
                approvals.priced_until(frame.at_ns)
            for message in frame.messages:
                if type(message) is Fair:
                    self._on_fair(message)
                elif type(message) is Wants:
                    approvals.want(message)
                elif type(message) is Action:
                    approvals.act(message)
                elif type(message) is Lease:
                    self._leases[frame.source], leases = message.until_ns, True
                    self._compare_instruments(frame.source, message.instruments)
                else:
                    pulse |= type(message) is Pulse
                    self._hear(message)
        said: list[Message] = []
        if self._must_review:
            said, leases = self._review(), True
        if not self.ready:
            said += approvals.refuse_actions(Code.NOT_READY, now_ns)
        else:
            said += approvals.decide(now_ns)
            if leases and (until_ns := self._shortest_lease()) != self._lease.until_ns:
                self._lease = Lease(until_ns, self._digest)
                said.append(self._lease)
        if pulse:
            said += self._report(now_ns)
        return said

    # --- Hearing --------------------------------------------------------------------------------

    def _follow(self, frame: Frame) -> None:
        self.follow(frame)
        if frame.form == "snapshot":
            self._check_all()
            if frame.source == "strategy":
                self._approvals.forget_wants()

    def _check_all(self) -> None:
        self._approvals.recheck()
        self._must_review = True

    def _on_fair(self, fair: Fair) -> None:
        state, symbol = self._state, fair.symbol
        before, state.fairs[symbol] = state.fairs.get(symbol), fair
        if fair.mark is not None and symbol in state.instruments:
            self._valuation.marks[symbol] = fair.mark
        if (fair.value is None) != (before is None or before.value is None):
            self._check_all()  # triggers in other symbols may watch this one
        elif fair.value is not None:
            self._approvals.fair_moved(symbol, fair.value)

    def _compare_instruments(self, source: str, theirs: int) -> None:
        """A digest of 0 is from a release that sent none."""
        if theirs and theirs != self._digests[source]:
            self._digests[source] = theirs
            others = (name for name, found in self._digests.items() if found != self._digest)
            self._state.disagreeing = tuple(others)
            self._check_all()

    def _hear(self, message: Message) -> None:
        self._must_review = True
        if type(message) is Account:
            self._on_account(message)
        elif type(message) is Pulse:
            self._on_pulse(message)
        elif type(message) is Session:
            self._state.session = message
        elif type(message) is Listing:
            self._compare_instruments("gateway", digest(message.instruments))
        elif type(message) is Halt:
            self._halt(message.halted)
        elif type(message) is Change:
            self._change(message)

    def _on_account(self, account: Account) -> None:
        before, self._state.account = self._state.account, account
        if before.doubt != account.doubt or before.round != account.round:
            self._approvals.funnel.begin_round(account.round)
            self._approvals.recheck()
        for symbol in self._state.instruments:
            if before.total.position(symbol) != account.total.position(symbol):
                self._approvals.recheck(symbol)

    def _on_pulse(self, pulse: Pulse) -> None:
        state = self._state
        self._leases["gateway"] = pulse.at_ns + self._settings.lease_ms * MS
        if pulse.at_ns > self._leases["pricer"] > 0:  # so that nothing waits for a dead pricer
            self._approvals.priced_until(pulse.at_ns)
        silent_ms = (pulse.at_ns - pulse.feed_ns) / MS if pulse.feed_ns else 0.0
        stale_for_ms = silent_ms if silent_ms > state.rules.stale_ms else 0.0
        if bool(stale_for_ms) != bool(state.stale_for_ms):
            self._check_all()
        state.stale_for_ms = stale_for_ms

    # --- Commands -------------------------------------------------------------------------------

    def _halt(self, halted: bool) -> None:
        loss_state = self._state.loss_state
        loss = -self._valuation.cautious.get(TOTAL, self._valuation.profit.pnl)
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
        self._save()
        self._check_all()

    def _set_loss_state(self, loss_state: LossState) -> None:
        before, self._state.loss_state = self._state.loss_state, loss_state
        if loss_state != before:
            self._save()
            if replace(loss_state, peak=before.peak) != before:
                self._check_all()
            if loss_state.reason() != before.reason():
                log.warning("%s", loss_state.reason() or "trading again")

    def _save(self) -> None:
        self._saved_profit = self._valuation.profit
        self._journal.save(Memory(self._state.loss_state, self._overrides, self._saved_profit))

    # --- Saying ---------------------------------------------------------------------------------

    def _review(self) -> list[Message]:
        """Judge the profit, and say it and the terms if they have changed."""
        state, valuation = self._state, self._valuation
        said: list[Message] = []
        if self.ready:
            now = valuation.update()
            pnls, guess = valuation.cautious, valuation.is_guess
            judged = losses.judged(state.loss_state, now.round, pnls, state.rules, guess=guess)
            self._set_loss_state(judged)
            valuation.profit = now = replace(now, peak=state.loss_state.peak)
            if now != self._told_profit:
                self._told_profit = now
                said.append(now)
        if (terms := self._present_terms()) != self._terms:
            self._terms = terms
            said.append(terms)
        self._must_review = False
        return said

    def _report(self, now_ns: int) -> list[Message]:
        """What can wait for a pulse, and so costs an order nothing."""
        if self._valuation.profit != self._saved_profit:
            self._save()
        return self._approvals.funnel.due(now_ns)

    def _shortest_lease(self) -> int:
        return 0 if self._state.disagreeing else min(self._leases.values())

    def _present_terms(self) -> Terms:
        rules, loss_state = self._state.rules, self._state.loss_state
        state = (loss_state.breach() is not None, loss_state.reduce_only, loss_state.reason())
        return Terms(rules.position, rules.strategy_position, *state)

    def stop(self, now_ns: int) -> list[Message]:
        return self._approvals.funnel.changed()

    def snapshot(self) -> list[Message]:
        approvals = self._approvals
        state = (self._present_terms(), self._valuation.profit, *approvals.funnel.snapshot())
        return [*state, *approvals.approved.values(), self._lease]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        terms, profit = self._present_terms(), self._valuation.profit
        yield ("pnl",), profit.pnl
        yield ("halted",), terms.halted
        yield ("reduce_only",), terms.reduce_only
        yield from ((("strategy_pnl", name), pnl) for name, pnl in profit.strategies.items())
        yield from ((("position_limit_shares", symbol), n) for symbol, n in terms.limits.items())
