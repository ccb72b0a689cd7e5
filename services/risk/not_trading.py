"""The rule for silence: for each symbol that the exchange lists and we do not trade, why.

The causes are tried from the widest to the narrowest, and the first that holds is told. Its words
have no running figures and do not name the symbol, so a view can print each change, and put
symbols with one cause on one line.
"""

from collections.abc import Iterator
from enum import Enum

from services.core.actor import PULSE_NS, SECOND
from services.core.messages import BUY, SELL, Idle, NotTrading
from services.risk.approvals import Approvals
from services.risk.codes import Code
from services.risk.sentences import blindness
from services.risk.state import RiskState

PATIENCE_NS = SECOND
"""A restart, or the wait for a round's first books, is over sooner and is no news."""
UNWANTED_AFTER_NS = 10 * SECOND
"""A strategy that only takes is trading a symbol for this long after each order."""


class Cause(Enum):
    """Why, and what to do. The table in the manual is made from this one."""

    OTHER_INSTRUMENTS = (
        "The {services} and risk were started with different [instruments].",
        "Run `tickcrew reload`.",
    )
    UNKNOWN_SYMBOL = (
        "The exchange lists it, and our [instruments] do not.",
        "Paste the table from `tickcrew status` into tickcrew.toml, and run `tickcrew reload`.",
    )
    SERVICE_DOWN = (
        "The {service} is down or behind.",
        "Read logs/{service}.log in the run directory, then run `tickcrew restart {service}`.",
    )
    HALTED = ("Trading is halted.", "Run `tickcrew resume`.")
    LOSS_LIMIT = (
        "The round's loss reached risk.max_loss, {limit}{guess}.",
        "Wait for the next round, or `tickcrew set risk.max_loss AMOUNT` and `tickcrew resume`.",
    )
    DRAWDOWN_LIMIT = (
        "The profit fell from its best by risk.max_drawdown, {limit}{guess}.",
        "Wait for the next round, or run `tickcrew resume`.",
    )
    EXCHANGE_ERROR = (
        "The link is up, but {trouble}.",
        "If that does not clear, read logs/gateway.log and run `tickcrew restart gateway`.",
    )
    MARKET_CLOSED = ("The market is not open.", "Wait: trading starts when it opens.")
    CLOSED = ("The exchange has closed it.", "Wait: trading goes on when it opens.")
    STALE_PRICE = (
        "The exchange has sent no market data for {limit} ms.",
        "Wait, or on a quiet exchange raise the limit: `tickcrew set risk.stale_ms MS`.",
    )
    NO_FAIR_VALUE = (
        "It has no fair value, since {reason}.",
        "Wait: trading goes on when the price can be seen.",
    )
    WRONG_BASKET = (
        "It has no fair value, since {reason}.",
        "Compare its basket in [instruments] with today's rules, and run `tickcrew reload`.",
    )
    REJECTED = (
        "The exchange keeps rejecting our orders: {text}.",
        "Compare our limits and prices with today's rules. The bot keeps trying.",
    )
    REDUCE_ONLY = (
        "The loss has reached risk.reduce_only_loss, {limit}, so positions may only shrink.",
        "Win a tenth of it back, or run `tickcrew set risk.reduce_only_loss AMOUNT`.",
    )
    IN_DOUBT = (
        "Orders that were never answered use up the room under its position limit.",
        "Give the true position with `tickcrew position SYMBOL N`, "
        'or set max_position = "auto" and run `tickcrew reload`.',
    )
    AUTO_LIMIT = (
        "Losses and unanswered orders have brought the automatic position limit down to 0.",
        "Give the true position with `tickcrew position SYMBOL N`.",
    )
    STRATEGY_LOSS_LIMIT = (
        "{strategy} has reached its own max_loss.",
        "Wait for the next round, or `tickcrew set risk.strategies.{strategy}.max_loss AMOUNT`.",
    )
    REFUSED = (
        "Risk refuses all that {strategy} asks for: {code}.",
        "`tickcrew status` gives the figures. Change the strategy, or the limit.",
    )
    STRATEGY_FAILED = (
        "{strategy} has stopped: {text}.",
        "Correct it, and run `tickcrew restart strategy`.",
    )
    NOT_WANTED = (
        "No strategy is asking to trade it.",
        "If one should, check --strategy and its parameters.",
    )

    def words(self, **facts: object) -> tuple[str, str, str]:
        why, cure = self.value
        return self.name, why.format(**facts), cure.format(**facts)


Words = tuple[str, str, str]
"""The code, why, and the cure."""


class NotTradingWatch:
    def __init__(self, state: RiskState, approvals: Approvals) -> None:
        self.told = NotTrading()
        self._state = state
        self._approvals = approvals
        self._idle_since_ns: dict[str, int] = {}
        self._unwanted_since_ns: dict[str, int] = {}
        self._looked_ns = 0

    def begin_link(self) -> None:
        """Each symbol has a second again to get its first books."""
        self._idle_since_ns.clear()
        self._looked_ns = 0

    def update(self, down: list[str], now_ns: int, *, ready: bool) -> list[NotTrading]:
        """The list, if it has changed. `down` are the services whose lease has run out."""
        everywhere = self._everywhere(down)
        idle, since_ns, unwanted_ns = [], {}, {}
        # Nothing was traded without pulses, or while risk was not `ready`, so that time counts too.
        interrupted = 0 < self._looked_ns < now_ns - 2 * PULSE_NS
        noticed_ns = self._looked_ns if interrupted else now_ns
        if ready or not self._looked_ns:
            self._looked_ns = now_ns
        for symbol in self._listed():
            words = self._unknown(symbol) or everywhere or self._barred(symbol)
            if words is None and not self._is_wanted(symbol):
                unwanted_ns[symbol] = began_ns = self._unwanted_since(symbol, now_ns)
                words = self._unwanted(symbol, now_ns)
                if words is None and now_ns - began_ns >= UNWANTED_AFTER_NS:
                    words = self._in_doubt(symbol, surely=False) or Cause.NOT_WANTED.words()
            if words:
                since_ns[symbol] = self._idle_since_ns.get(symbol, noticed_ns)
                if now_ns - since_ns[symbol] >= PATIENCE_NS:
                    idle.append(Idle(symbol, *words))
        self._idle_since_ns, self._unwanted_since_ns = since_ns, unwanted_ns
        before, self.told = self.told, NotTrading(tuple(idle))
        return [self.told] if self.told != before else []

    def _listed(self) -> Iterator[str]:
        session = self._state.session
        if session.connected:
            yield from (s for s in self._state.gateway_symbols if s not in session.absent)
            yield from session.unknown

    # --- What keeps every strategy out ----------------------------------------------------------

    def _unknown(self, symbol: str) -> Words | None:
        state = self._state
        if state.disagreeing:
            return Cause.OTHER_INSTRUMENTS.words(services=", the ".join(state.disagreeing))
        return None if symbol in state.instruments else Cause.UNKNOWN_SYMBOL.words()

    def _everywhere(self, down: list[str]) -> Words | None:
        state, session = self._state, self._state.session
        if down:
            return Cause.SERVICE_DOWN.words(service=down[0])
        if breach := state.loss_state.breach():
            guess = ", with unseen prices at their worst" if state.loss_state.guessed else ""
            return Cause[breach.code.name].words(limit=f"{breach.limit:,.0f}", guess=guess)
        if session.trouble:
            return Cause.EXCHANGE_ERROR.words(trouble=session.trouble.rstrip("."))
        return None if session.open else Cause.MARKET_CLOSED.words()

    def _barred(self, symbol: str) -> Words | None:
        state, rules = self._state, self._state.rules
        if symbol not in state.session.open:
            return Cause.CLOSED.words()
        if breach := state.blind(symbol):
            if breach.code is Code.STALE_PRICE:
                return Cause.STALE_PRICE.words(limit=f"{breach.limit:,.0f}")
            kind, clause = blindness(state, symbol)
            cause = Cause.WRONG_BASKET if kind == "mismatch" else Cause.NO_FAIR_VALUE
            return cause.words(reason=clause)
        if symbol in state.session.rejecting:
            return Cause.REJECTED.words(text=state.session.rejecting[symbol])
        if state.loss_state.reduce_only:
            return Cause.REDUCE_ONLY.words(limit=f"{rules.reduce_only_loss:,.0f}")
        if symbol in rules.auto and not state.position_limits[symbol]:
            return Cause.AUTO_LIMIT.words()
        return self._in_doubt(symbol, surely=True)

    def _in_doubt(self, symbol: str, *, surely: bool) -> Words | None:
        """Doubt that shuts one side still leaves room to trade back and forth, until it has taken
        half of the range between the limits. Less than that is blamed only if nothing is traded."""
        state, account = self._state, self._state.account
        if symbol not in account.doubt or symbol in state.rules.auto:
            return None
        limit, position = state.position_limits[symbol], account.total.position(symbol)
        shut = any(
            0 < account.doubted(symbol, side) >= limit - side * position for side in (BUY, SELL)
        )
        blocked = shut and (not surely or sum(account.doubt[symbol]) >= limit)
        return Cause.IN_DOUBT.words() if blocked else None

    # --- What the strategies ask for ------------------------------------------------------------

    def _is_wanted(self, symbol: str) -> bool:
        approvals = self._approvals
        standing = (approvals.approved.get((name, symbol)) for name in approvals.wants[symbol])
        return any(w.quotes or w.keep or any(t.size for t in w.triggers) for w in standing if w)

    def _unwanted_since(self, symbol: str, now_ns: int) -> int:
        """Orders that came and went between two looks count too."""
        return max(self._unwanted_since_ns.get(symbol, now_ns), self._approvals.active_ns[symbol])

    def _unwanted(self, symbol: str, now_ns: int) -> Words | None:
        """A cause more telling than that nobody asks."""
        approvals, failed = self._approvals, self._state.roster.failed
        refused = [objection for objection in approvals.objections[symbol] if not objection.allowed]
        at_ns, objection = approvals.refused_action.get(symbol, (0, None))
        if objection and at_ns > max(approvals.active_ns[symbol], now_ns - UNWANTED_AFTER_NS):
            refused.append(objection)
        for strategy, _, breach, _ in refused:
            if breach.code is Code.STRATEGY_LOSS_LIMIT:
                return Cause.STRATEGY_LOSS_LIMIT.words(strategy=strategy)
            doubt = breach.code is Code.POSITION_LIMIT and self._in_doubt(symbol, surely=False)
            return doubt or Cause.REFUSED.words(strategy=strategy, code=breach.code.name)
        for strategy, failure in failed.items():
            traded = approvals.symbols_of.get(strategy)
            if not traded or symbol in traded:
                return Cause.STRATEGY_FAILED.words(strategy=strategy, text=failure.rstrip("."))
        return None
