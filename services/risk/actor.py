"""Risk's actor: repeats to the gateway what it approves, on the shortest of three leases."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import ClassVar

from msgspec.structs import replace

from services.core.actor import MS, Actor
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
    Log,
    Message,
    Profit,
    Pulse,
    Roster,
    Session,
    Terms,
    Wants,
)
from services.core.metrics import Reading
from services.core.settings import Settings
from services.risk import ineffective_limits, losses
from services.risk.approvals import Approvals
from services.risk.auto_limit import auto_limits
from services.risk.codes import Code
from services.risk.controls import Controls
from services.risk.not_trading import Cause, NotTradingWatch
from services.risk.valuation import Valuation

log = logging.getLogger(__name__)


class Risk(Actor):
    name = "risk"
    hears: ClassVar = {
        "gateway": (Account, Pulse, Session, Listing),
        "pricer": (Fair, Lease),
        "strategy": (Wants, Action, Lease, Roster),
    }
    unhurried = ("pricer",)
    obeys = (Halt, Change)

    def __init__(self, settings: Settings, journal: Journal) -> None:
        super().__init__()
        self._settings = settings
        self._controls = Controls(settings, journal)
        self._state = state = self._controls.state
        self._approvals = Approvals(state, self.tally)
        self._valuation = Valuation(state, self._controls.saved_profit)
        self._not_trading = NotTradingWatch(state, self._approvals)
        self._told_profit: Profit | None = None
        self._warnings: list[Log] = []
        self._digest = digest(settings.instruments)
        self._digests = dict.fromkeys(self.hears, self._digest)
        self._leases = dict.fromkeys(self.hears, 0)
        self._answers_due_ns = 0
        self._lease = Lease(0, self._digest)
        self._terms: Terms | None = None
        self._must_review = True

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        approvals, leases, pulse = self._approvals, False, False
        said: list[Message] = []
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
                    said += self._hear(message)
        if self._must_review:
            said += self._review()
            leases = True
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

    def _hear(self, message: Message) -> list[Log]:
        """Return any new warning about the settings."""
        state, self._must_review = self._state, True
        if type(message) is Account:
            self._on_account(message)
        elif type(message) is Pulse:
            self._on_pulse(message)
        elif type(message) is Session:
            if message.link_ns != state.session.link_ns:
                self._not_trading.begin_link()
            if message.open and not state.session.open and state.stale_for_ms:
                # That silence was the pause between rounds. The next pulse is up to 250 ms off,
                # and a sample bot places its orders once, at the open.
                state.stale_for_ms = 0.0
                self._check_all()
            if message.open != state.session.open:
                self._approvals.recheck()
            state.session = message
        elif type(message) is Listing:
            state.gateway_symbols = tuple(message.instruments)
            self._compare_instruments("gateway", digest(message.instruments))
        elif type(message) is Halt:
            if message.halted:
                self._controls.halt()
            else:
                self._controls.resume(self._valuation.cautious_loss)
            self._check_all()
        elif type(message) is Change:
            self._controls.change(message)
            self._check_all()
            return self._warn()
        elif type(message) is Roster:
            state.roster = message
            return self._warn()
        return []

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
        if pulse.at_ns > self._leases["gateway"]:  # nobody could renew a lease without pulses
            self._answers_due_ns = pulse.at_ns + self._settings.lease_ms * MS
        self._leases["gateway"] = pulse.at_ns + self._settings.lease_ms * MS
        if pulse.at_ns > self._leases["pricer"] > 0:  # so that nothing waits for a dead pricer
            self._approvals.priced_until(pulse.at_ns)
        silent_ms = (pulse.at_ns - pulse.feed_ns) / MS if pulse.feed_ns else 0.0
        stale_for_ms = silent_ms if silent_ms > state.rules.stale_ms else 0.0
        if bool(stale_for_ms) != bool(state.stale_for_ms):
            self._check_all()
        state.stale_for_ms = stale_for_ms

    # --- Saying ---------------------------------------------------------------------------------

    def _review(self) -> list[Message]:
        """Judge the profit, and say it and the terms if they have changed."""
        said: list[Message] = []
        if self.ready and (profit := self._judge_profit()) != self._told_profit:
            self._told_profit = profit
            said.append(profit)
        if (terms := self._present_terms()) != self._terms:
            self._terms = terms
            said.append(terms)
        self._must_review = False
        return said

    def _judge_profit(self) -> Profit:
        state, valuation = self._state, self._valuation
        now = valuation.update()
        pnls, guess = valuation.cautious, valuation.is_guess
        judged = losses.judged(state.loss_state, now.round, pnls, state.rules, guess=guess)
        if self._controls.set_loss_state(judged):
            self._approvals.recheck()
        if self._settings.auto_limit:
            prices = (valuation.marks, state.instruments)
            limits = auto_limits(
                state.account, pnls[losses.TOTAL], *prices, state.rules.capital, state.auto_limits
            )
            if limits != state.auto_limits:
                state.set_auto_limits(limits)
                self._approvals.recheck()
        valuation.profit = replace(now, peak=judged.peak)
        return valuation.profit

    def _report(self, now_ns: int) -> list[Message]:
        """What can wait for a pulse, and so costs an order nothing."""
        self._controls.note_profit(self._valuation.profit)
        late = now_ns > self._answers_due_ns
        down = [name for name, until_ns in self._leases.items() if late and until_ns < now_ns]
        idle = self._not_trading.update(down, now_ns, ready=self.ready)
        return [*idle, *self._approvals.funnel.due(now_ns)]

    def _warn(self) -> list[Log]:
        state = self._state
        texts = ineffective_limits.warnings(self._settings, state.rules.limits, state.strategies)
        before, self._warnings = self._warnings, [Log("", text, "warning") for text in texts]
        new = [warning for warning in self._warnings if warning not in before]
        for warning in new:
            log.warning("%s", warning.text)
        return new

    def _shortest_lease(self) -> int:
        return 0 if self._state.disagreeing else min(self._leases.values())

    def _present_terms(self) -> Terms:
        state, rules, loss_state = self._state, self._state.rules, self._state.loss_state
        halt = (loss_state.breach() is not None, loss_state.reduce_only, loss_state.reason())
        return Terms(state.position_limits, rules.strategy_position, *halt, rules.auto)

    def stop(self, now_ns: int) -> list[Message]:
        return self._approvals.funnel.changed()

    def snapshot(self) -> list[Message]:
        approvals = self._approvals
        state = (self._present_terms(), self._valuation.profit, self._not_trading.told)
        accounts = (*self._warnings, *approvals.funnel.snapshot())
        return [*state, *accounts, *approvals.approved.values(), self._lease]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        terms, profit = self._present_terms(), self._valuation.profit
        yield ("pnl",), profit.pnl
        yield ("pnl_cautious",), profit.pnl if profit.cautious is None else profit.cautious
        for symbol in self._state.instruments:
            yield ("position_unseen", symbol), symbol in profit.unseen
        idle = Counter(one.code for one in self._not_trading.told.symbols)
        yield from ((("symbols_not_traded", cause.name), idle[cause.name]) for cause in Cause)
        yield ("halted",), terms.halted
        yield ("reduce_only",), terms.reduce_only
        yield from ((("strategy_pnl", name), pnl) for name, pnl in profit.strategies.items())
        yield from ((("position_limit_shares", symbol), n) for symbol, n in terms.limits.items())
