"""Holds each strategy's standing intents, and says which intents are approved and which are not.

The pricer's messages reach risk in batches, so an intent can come before the fair value that it
was decided on. If it fails on price it is *early*: it waits for the pricer's next frame.
"""

import logging
from collections import defaultdict

from msgspec.structs import replace

from services.core.actor import SECOND
from services.core.funnel import FunnelCounts
from services.core.messages import Action, Message, Refusal, Trace, Wants
from services.core.metrics import Tally
from services.risk.checks import IntentCheck, Objection
from services.risk.codes import Breach, Code
from services.risk.sentences import sentence
from services.risk.state import RiskState

REPEAT_REFUSAL_NS = SECOND
"""A standing intent is refused at every look, so the same refusal is told only this often."""
MAX_EARLY = 200
"""More than the strategies can ask for between two frames of a pricer that is alive."""
_ON_PRICE = (Code.NO_FAIR_VALUE, Code.PRICE_BAND)

log = logging.getLogger(__name__)


class Approvals:
    def __init__(self, state: RiskState, tally: Tally) -> None:
        self.funnel = FunnelCounts("risk")
        self.wants: dict[str, dict[str, Wants]] = {symbol: {} for symbol in state.instruments}
        self.approved: dict[tuple[str, str], Wants] = {}
        self.objections: dict[str, list[Objection]] = {symbol: [] for symbol in self.wants}
        """By symbol, those to the intents that stand now."""
        self.active_ns = dict.fromkeys(self.wants, 0)
        """By symbol, when an intent was last approved."""
        self.refused_action: dict[str, tuple[int, Objection]] = {}
        """By symbol, the last one: when, and why."""
        self.symbols_of: defaultdict[str, set[str]] = defaultdict(set)
        """By strategy, where it has had an intent approved."""
        self._state = state
        self._tally = tally
        self._actions: list[Action] = []
        self._fresh: set[tuple[str, str]] = set()
        self._dirty: dict[str, None] = {}
        self._steady: dict[str, tuple[float, float]] = {}
        """By symbol, the fair values between which the last verdicts stand."""
        self._told_ns: dict[tuple[Code, str, str], int] = {}
        self._priced_ns = 0
        self._early: list[Action] = []
        self._early_symbols: dict[str, None] = {}
        for code in Code:
            tally.count("refusals_total", code.name, by=0)

    # --- What calls for a new verdict -----------------------------------------------------------

    def want(self, wants: Wants) -> None:
        if wants.symbol in self.wants:
            self.wants[wants.symbol][wants.strategy] = wants
            self._dirty[wants.symbol] = None
            self._fresh.add((wants.strategy, wants.symbol))

    def act(self, action: Action) -> None:
        self._actions.append(action)

    def forget_wants(self) -> None:
        for symbol, all_wants in self.wants.items():
            for name, wants in all_wants.items():
                all_wants[name] = Wants(name, symbol, basis=wants.basis)

    def recheck(self, *symbols: str) -> None:
        """These symbols, or all."""
        self._dirty.update(dict.fromkeys(symbols or self.wants))

    def fair_moved(self, symbol: str, value: float) -> None:
        low, high = self._steady.get(symbol, (0, 0))
        if not low < value < high and symbol in self.wants:
            self._dirty[symbol] = None

    def priced_until(self, at_ns: int) -> None:
        """Nothing that was decided before then is early any more."""
        self._priced_ns = max(self._priced_ns, at_ns)
        if self._early or self._early_symbols:
            self._actions[:0] = self._early
            self._dirty |= self._early_symbols
            self._early, self._early_symbols = [], {}

    # --- Verdicts -------------------------------------------------------------------------------

    def decide(self, now_ns: int) -> list[Message]:
        said: list[Message] = []
        if self._actions:
            actions, self._actions = self._actions, []
            for action in actions:
                said += self._decide_action(action, now_ns)
        while self._dirty:
            said += self._decide_standing(self._dirty.popitem()[0], now_ns)
        self._fresh.clear()
        return said

    def refuse_actions(self, code: Code, now_ns: int) -> list[Message]:
        actions, self._actions, self._early = self._early + self._actions, [], []
        return [self._refuse(Objection(a.strategy, a, Breach(code)), a, now_ns) for a in actions]

    def _decide_action(self, action: Action, now_ns: int) -> list[Message]:
        if action.symbol not in self.wants:
            unknown = Objection(action.strategy, action, Breach(Code.UNKNOWN_SYMBOL))
            return [self._refuse(unknown, action, now_ns)]
        check = IntentCheck(self._state, action.symbol)
        if size := check.action(action):
            self._count_approved(action.strategy, action.symbol, 1, now_ns)
            said: list[Message] = [replace(action, size=size, trace=_traced(action.trace, now_ns))]
            for cut in check.objections:
                self._count(action.symbol, cut)
                said += self._tell_sparingly(action.symbol, cut, now_ns)
            return said
        if len(self._early) < MAX_EARLY and self._is_early(check, action.trace):
            self._early.append(action)
            return []
        self.refused_action[action.symbol] = (now_ns, check.objections[0])
        return [self._refuse(check.objections[0], action, now_ns)]

    def _decide_standing(self, symbol: str, now_ns: int) -> list[Message]:
        check, all_wants = IntentCheck(self._state, symbol), self.wants[symbol]
        said: list[Message] = []
        triggers = {name: check.triggers(wants) for name, wants in all_wants.items()}
        # The smallest first, or one that asks for the whole limit would shut the others out.
        quoted = {w.strategy: check.quotes(w) for w in sorted(all_wants.values(), key=_quoted)}
        for strategy, wants in all_wants.items():
            quotes, armed, keep = quoted[strategy], triggers[strategy], check.keep(wants)
            last = self.approved.get((strategy, symbol)) or Wants(strategy, symbol, basis=-1)
            verdict = (quotes, armed, wants.basis)
            if verdict != (last.quotes, last.triggers, last.basis) or keep != last.keep:
                fresh = (strategy, symbol) in self._fresh
                trace = _traced(wants.trace, now_ns) if fresh else Trace(now_ns)
                self.approved[strategy, symbol] = now = Wants(
                    strategy, symbol, *verdict, trace, keep
                )
                said.append(now)
                if fresh:
                    before = last.quotes + last.triggers
                    if new := [intent for intent in quotes + armed if intent not in before]:
                        self._count_approved(strategy, symbol, len(new), now_ns)
        fair, slack = check.fair, check.slack
        self._steady[symbol] = (0, 0) if fair is None else (fair - slack, fair + slack)
        if self._state.disagreeing or not self._state.session.open:  # in a reload, or at the close
            self.objections[symbol] = []
        elif check.objections and self._is_early(check, *(w.trace for w in all_wants.values())):
            self._early_symbols[symbol] = None
        elif check.objections or self.objections[symbol]:
            said += self._object(symbol, check.objections, now_ns)
        return said

    def _count_approved(self, strategy: str, symbol: str, intents: int, now_ns: int) -> None:
        self.funnel.count(strategy, "approved", intents)
        self.symbols_of[strategy].add(symbol)
        self.active_ns[symbol] = now_ns

    def _is_early(self, check: IntentCheck, *traces: Trace) -> bool:
        on_price = any(objection.breach.code in _ON_PRICE for objection in check.objections)
        return on_price and any(trace.decided_ns > self._priced_ns for trace in traces)

    # --- Objections -----------------------------------------------------------------------------

    def _object(self, symbol: str, objections: list[Objection], now_ns: int) -> list[Message]:
        """An objection to a standing intent is counted once, however often it is found again."""
        known = [_same(objection) for objection in self.objections[symbol]]
        self.objections[symbol] = objections
        said: list[Message] = []
        for objection in objections:
            if _same(objection) not in known:
                self._count(symbol, objection)
            said += self._tell_sparingly(symbol, objection, now_ns)
        return said

    def _count(self, symbol: str, objection: Objection) -> None:
        words, code = sentence(self._state, symbol, objection), objection.breach.code.name
        self.funnel.explain(
            objection.strategy, "cut" if objection.allowed else "refused", code, words
        )

    def _refuse(self, objection: Objection, action: Action, now_ns: int) -> Refusal:
        """Its strategy waits for the answer, so a refused action is told every time."""
        self._count(action.symbol, objection)
        return self._tell(action.symbol, objection, now_ns, action.id)

    def _tell_sparingly(self, symbol: str, objection: Objection, now_ns: int) -> list[Message]:
        """A cut to the room that is left is how limits work every day; only the funnel has it."""
        code = objection.breach.code
        if objection.allowed and code is not Code.ORDER_SIZE:
            return []
        told_ns = self._told_ns.get((code, objection.strategy, symbol))
        if told_ns is not None and now_ns - told_ns < REPEAT_REFUSAL_NS:
            return []
        return [self._tell(symbol, objection, now_ns)]

    def _tell(self, symbol: str, objection: Objection, now_ns: int, action: int = 0) -> Refusal:
        strategy, (code, figure, limit, _) = objection.strategy, objection.breach
        if (code, strategy, symbol) not in self._told_ns:
            words = sentence(self._state, symbol, objection)
            log.info("%s: %s More of this kind are only counted.", strategy, words)
        self._told_ns[code, strategy, symbol] = now_ns
        self._tally.count("refusals_total", code.name)
        return Refusal(code.name, strategy, symbol, figure, limit, action)


def _quoted(wants: Wants) -> int:
    return sum([quote.size for quote in wants.quotes])


def _same(objection: Objection) -> tuple[object, ...]:
    return objection.strategy, objection.intent, objection.breach.code, not objection.allowed


def _traced(trace: Trace, approved_ns: int) -> Trace:
    return Trace(trace.event_ns, trace.priced_ns, trace.decided_ns, approved_ns)
