"""Counts what became of each strategy's intents in one service, to answer "why no trades?"."""

from collections import Counter

from services.core.actor import SECOND
from services.core.messages import Funnel, Message, Reason, Verdict

EVERY_NS = SECOND
MAX_REASONS = 20
"""For one strategy. An exchange's reject texts are reasons too, and nothing else bounds those."""


class FunnelCounts:
    def __init__(self, stage: str) -> None:
        self._stage = stage
        self._round = self._due_ns = 0
        self._counts: dict[str, Counter[str]] = {}
        self._reasons: dict[str, dict[tuple[Verdict, str], tuple[int, str]]] = {}
        self._changed: dict[str, None] = {}

    def begin_round(self, round_id: int) -> None:
        if round_id != self._round:
            self._round, self._counts, self._reasons, self._changed = round_id, {}, {}, {}

    def count(self, strategy: str, what: str, by: int = 1) -> None:
        if (counts := self._counts.get(strategy)) is None:
            counts = self._counts[strategy] = Counter()
        counts[what] += by
        self._changed[strategy] = None

    def explain(self, strategy: str, verdict: Verdict, code: str, sentence: str) -> None:
        """Count one intent or order that went no further. The latest sentence for a code stays."""
        self.count(strategy, verdict)
        reasons, key = self._reasons.setdefault(strategy, {}), (verdict, code)
        if key in reasons or len(reasons) < MAX_REASONS:
            reasons[key] = (reasons.get(key, (0, ""))[0] + 1, sentence)

    def due(self, now_ns: int) -> list[Message]:
        """The funnels that have changed, at most once a second."""
        if now_ns < self._due_ns:
            return []
        self._due_ns = now_ns + EVERY_NS
        return self.changed()

    def changed(self) -> list[Message]:
        changed, self._changed = self._changed, {}
        return [self._funnel(strategy) for strategy in changed]

    def snapshot(self) -> list[Message]:
        return [self._funnel(strategy) for strategy in self._counts]

    def _funnel(self, strategy: str) -> Funnel:
        found = self._reasons.get(strategy, {})
        reasons = tuple(Reason(*key, *rest) for key, rest in found.items())
        return Funnel(self._round, strategy, self._stage, dict(self._counts[strategy]), reasons)
