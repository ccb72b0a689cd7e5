"""How a team did in one round, and where a bot's profit came from."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from services.core.actor import SECOND
from services.core.bus.protocol import Subscribe
from services.core.errors import UserError
from services.core.ledger import Holding
from services.core.messages import (
    Account,
    Adjustment,
    Converted,
    Entry,
    Fair,
    Fill,
    Frame,
    Funnel,
    Log,
    Profit,
    Roster,
    Terms,
)
from services.risk.codes import Code
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.transcript import Transcript

OTHER = "(other)"
"""What no order of ours explains, such as a position that the exchange closed at ruin."""


@dataclass
class Score:
    """The exchange's verdict on a team and, for a bot, its own split of that."""

    pnl: float = 0.0
    fills: int = 0
    rejects: int = 0
    """Including the messages that were ignored for the rate."""
    ruined: bool = False
    drawdown: float = 0.0
    by_strategy: dict[str, float] = field(default_factory=dict)
    messages: int = 0
    by_symbol: dict[str, float] = field(default_factory=dict)
    halted: str = ""
    """Why risk had stopped the bot by the end, if it had."""
    limited_s: dict[str, float] = field(default_factory=dict)
    """By code, the second of the round from which a loss limit held the bot back."""
    strategies: tuple[str, ...] = ()
    funnels: list[Funnel] = field(default_factory=list)
    """The last of each service for each strategy."""
    warnings: list[str] = field(default_factory=list)


Scores = dict[str, Score]
"""By the name that each team has at the exchange."""


class Scorer:
    """Looks at one bot once a second, so that nothing piles up in a long round."""

    def __init__(self, bot: SimulatedBot, number: int = 0) -> None:
        """With the round's `number`, what the strategies print is shown."""
        self._bot = bot
        self._began_ns = bot.timeline.now_ns
        self._transcript = Transcript(number, self._began_ns)
        self._limited_s: dict[str, float] = {}
        self._drawdown = 0.0
        self._symbols: defaultdict[str, Holding] = defaultdict(Holding)
        bot.ask("gateway", Subscribe(("Fill", "Converted", "Adjustment")))
        bot.ask("strategy", Subscribe(("Log",)))
        self._keep_looking()

    def _keep_looking(self) -> None:
        self._look()
        self._bot.timeline.at(self._bot.timeline.now_ns + SECOND, self._keep_looking)

    def _look(self) -> None:
        bot = self._bot
        for frame in bot.answers:
            if type(frame) is Frame and frame.form == "stream":
                for entry in frame.messages:
                    if isinstance(entry, Fill | Converted | Adjustment):
                        self._book(entry)
                    elif type(entry) is Log:
                        self._transcript.hear(entry, frame.at_ns)
        bot.answers.clear()
        self._transcript.show_warnings_if_slow()
        for message in (*bot.actor("risk").snapshot(), *bot.actor("strategy").snapshot()):
            if type(message) is Profit:
                self._drawdown = max(self._drawdown, message.peak - message.pnl)
            elif type(message) is Terms and message.reason:
                self._limit(message.reason.partition(":")[0])
            elif type(message) is Funnel:
                if any(why.code == Code.STRATEGY_LOSS_LIMIT.name for why in message.reasons):
                    self._limit(Code.STRATEGY_LOSS_LIMIT.name)
            elif type(message) is Roster:
                for name, failure in message.failed.items():
                    if name in message.bots:  # it is restarted, and the warnings say so
                        continue
                    calls = self._transcript.calls(name)
                    raise UserError(f"{name} failed: {failure}; correct it and try again{calls}")

    def _limit(self, code: str) -> None:
        self._limited_s.setdefault(code, (self._bot.timeline.now_ns - self._began_ns) // SECOND)

    def _book(self, entry: Entry) -> None:
        held = self._symbols
        if isinstance(entry, Fill):
            shares = {entry.symbol: entry.side * entry.size}
            held[entry.symbol] = held[entry.symbol].plus(shares, entry.cash_micros)
            return
        # A convert buys and sells its legs at their marks. The fee and the rest is the basket's.
        fairs = self._bot.actor("pricer").snapshot()
        marks = {fair.symbol: fair.mark or 0.0 for fair in fairs if type(fair) is Fair}
        rest_micros = entry.cash_micros
        for symbol, change in entry.shares.items():
            tick_micros = self._bot.settings.instruments[symbol].tick_micros
            cost_micros = round(change * marks.get(symbol, 0.0) * tick_micros)
            held[symbol] = held[symbol].plus({symbol: change}, -cost_micros)
            rest_micros += cost_micros
        owner = entry.symbol if isinstance(entry, Converted) else OTHER
        held[owner] = held[owner].plus({}, rest_micros)

    def complete(self, score: Score, marks: Mapping[str, float]) -> None:
        """Add the bot's own view to the exchange's verdict, at the exchange's closing marks."""
        self._look()
        bot = self._bot

        def split(holdings: Mapping[str, Holding]) -> dict[str, float]:
            instruments = bot.settings.instruments
            parts = {name or OTHER: h.pnl(marks, instruments) for name, h in holdings.items()}
            if abs(rest := score.pnl - sum(parts.values())) > 0.01:
                parts[OTHER] = parts.get(OTHER, 0.0) + rest
            return parts

        services = ("strategy", "risk", "gateway")
        for message in (message for name in services for message in bot.actor(name).snapshot()):
            if type(message) is Account:
                score.by_strategy = split(message.strategies)
            elif type(message) is Terms and message.halted:
                score.halted = message.reason
            elif type(message) is Funnel:
                score.funnels.append(message)
            elif type(message) is Roster:
                score.strategies = tuple(message.params)
        score.limited_s, score.warnings = self._limited_s, self._transcript.warnings
        score.by_symbol, score.drawdown = split(self._symbols), self._drawdown
        sent = bot.actor("gateway").tally.values.items()
        score.messages = int(sum(n for k, n in sent if k[0] in ("orders_total", "cancels_total")))
