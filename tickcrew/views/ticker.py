"""The lines that `tickcrew up` prints while the bot trades."""

import time
from collections.abc import Iterator, Sequence

from services.core.actor import SECOND
from services.core.bus import client
from services.core.instrument_table import table_for
from services.core.messages import (
    BUY,
    ESTIMATED,
    Account,
    Adjustment,
    Fill,
    Funnel,
    Idle,
    Lease,
    Listing,
    Log,
    Message,
    NotTrading,
    Profit,
    Pulse,
    Roster,
    Session,
    Terms,
)
from services.core.rundir import RunDir
from tickcrew.views import funnel, silence, wording
from tickcrew.views.bot_state import BotState, updated

KINDS: dict[str, tuple[type[Message], ...]] = {
    "gateway": (Listing, Session, Pulse, Fill, Adjustment, Account, Funnel),
    "strategy": (Roster, Log),
    "risk": (Profit, Terms, NotTrading, Lease, Funnel, Log),
}
FILL_LINE_S = 0.25
"""Fills that come faster than this share a line."""
LAPSED_NS = 3 * SECOND
"""With no lease for this long, a service is more than restarting, and we ask which."""
UNSEEN_PULSES = 4
"""A second's worth. A price that is unseen for less is not worth a line."""
PATIENCE_S = 0.3
"""For the answers. A frozen service holds up the lines by this much."""
_ROUTINE = ("POSITION_LIMIT", "STRATEGY_POSITION_LIMIT", "NO_FAIR_VALUE", "HALTED")
"""Refusals that a sound strategy meets in every round, or that have a line of their own."""


class Ticker:
    def __init__(self, run_dir: RunDir) -> None:
        self._run_dir = run_dir
        self._listing = Listing("", {})
        self._session = Session()
        self._profit = Profit(0, 0.0, 0.0, {})
        self._unseen_pulses = 0
        self._doubt = ""
        self._leased_ns = 0
        """Until when risk's lease holds, or when we last asked why it has none."""
        self._idle: set[tuple[str, str, str]] = set()
        self._stopped: dict[str, None] = {}
        """The symbols that were told to be idle for a fault."""
        self._latest: Fill | None = None
        self._unshown = 0
        self._shown_at = 0.0
        self._states: dict[object, str] = {}

    def _news(self, topic: object, text: str, state: str | None = None) -> Iterator[str]:
        """`text`, if the topic's state has changed. By default the text is the state."""
        state = text if state is None else state
        if state != self._states.get(topic, ""):
            self._states[topic] = state
            yield from filter(None, [wording.printable(text)])

    def _on_idle(self, idle: Sequence[Idle]) -> Iterator[str]:
        now = {(one.symbol, one.code, one.why): one for one in idle}
        for cause in silence.causes(one for key, one in now.items() if key not in self._idle):
            if cause.code != "MARKET_CLOSED":  # which has a line of its own
                yield cause.text
        still = {one.symbol for one in idle}
        if again := [s for s in self._stopped if s not in still and s in self._session.open]:
            yield wording.printable(f"trading {wording.listed(again)} again")
        self._idle = set(now)
        self._stopped = {one.symbol: None for one in idle if one.code not in silence.NO_FAULT}

    def _unseen(self) -> Iterator[str]:
        self._unseen_pulses += 1
        if self._unseen_pulses == UNSEEN_PULSES and self._profit.unseen and self._session.open:
            yield wording.printable(wording.unseen_text(self._profit.unseen, self._profit.cautious))

    def _on_pulse(self, pulse: Pulse) -> Iterator[str]:
        """Risk cannot say that it is down, so a lease that stays lapsed is looked into."""
        if not self._session.open or not self._leased_ns:
            self._leased_ns = pulse.at_ns
        elif pulse.at_ns - self._leased_ns > LAPSED_NS:
            self._leased_ns = pulse.at_ns
            replies = client.look(self._run_dir, timeout_s=PATIENCE_S)
            if (state := updated(BotState(), self._run_dir, replies)).live:
                yield from self._on_idle(silence.not_trading(state))

    def _on_session(self, session: Session) -> Iterator[str]:
        self._session = session
        yield from self._news("trouble", session.trouble)
        if session.open or "market" in self._states:
            state = "open" if session.open else "closed" if session.ended else ""
            yield from self._news("market", state and f"the market is {state}")
        table = table_for(self._listing, session)
        if session.connected and table != self._states.get("table", ""):
            self._states["table"] = table
            if table:
                lines = ["the exchange has symbols that the settings lack:", ""]
                yield "\n".join([*lines, *wording.printable_lines(table), ""])

    def _on_funnel(self, said: Funnel) -> Iterator[str]:
        """Each kind of refusal and reject, the first time that a strategy meets it."""
        for why in funnel.merge([said])[said.strategy]["reasons"]:
            if why["verdict"] in ("refused", "rejected") and why["code"] not in _ROUTINE:
                who = "risk refuses" if why["verdict"] == "refused" else "the exchange rejects"
                text = f"{who} {said.strategy}: {why['code']}: {why['sentence']}"
                yield from self._news((said.strategy, why["code"]), text, "told")

    def _hear(self, message: Message) -> Iterator[str]:
        match message:
            case Fill():
                self._latest, self._unshown = message, self._unshown + 1
            case Profit():
                if message.unseen != self._profit.unseen:
                    self._unseen_pulses = 0
                self._profit = message
            case Listing():
                self._listing = message
            case Session():
                yield from self._on_session(message)
            case Pulse():
                yield from self._unseen()
                yield from self._on_pulse(message)
            case Lease():
                self._leased_ns = max(self._leased_ns, message.until_ns)
            case NotTrading():
                yield from self._on_idle(message.symbols)
            case Adjustment() if message.reason != ESTIMATED:
                topic = (message.round, message.entry)
                yield from self._news(topic, wording.adjustment_text(message))
            case Account():
                self._doubt = doubt = ", ".join(sorted(message.doubt))
                cure = "see `tickcrew status`"
                yield from self._news("doubt", doubt and f"in doubt about {doubt}; {cure}")
            case Terms():
                cure = "; `tickcrew resume` trades again" * message.halted
                yield from self._news("risk", message.reason and f"risk: {message.reason}{cure}")
            case Funnel():
                yield from self._on_funnel(message)
            case Log():
                yield "\n".join(wording.log_lines(message))
            case Roster():
                for name in message.params:
                    why = message.failed.get(name, "")
                    yield from self._news(("failed", name), why and f"{name} has stopped: {why}")

    def _fill_line(self, fill: Fill) -> str:
        listed = self._listing.instruments.get(fill.symbol)
        price = fill.price * (listed.tick if listed else 1)
        what = f"{'bought' if fill.side == BUY else 'sold'} {fill.size} {fill.symbol}"
        more = f"+{self._unshown - 1} more" if self._unshown > 1 else ""
        fill_text = wording.printable(f"{what} at {price:.10g} ({fill.strategy})")
        guess = "?" * bool(self._profit.unseen or self._doubt)
        return f"{fill_text:<42} {more:<9} profit {self._profit.pnl:>10,.0f}{guess}"

    def lines(self, messages: list[Message]) -> Iterator[str]:
        """One may be several lines long, and is then to be printed as it is."""
        yield from self._news("disk", self._run_dir.disk_trouble())
        for message in messages:
            yield from self._hear(message)
        now = time.monotonic()
        if self._latest and now - self._shown_at >= FILL_LINE_S:
            yield self._fill_line(self._latest)
            self._latest, self._unshown, self._shown_at = None, 0, now
