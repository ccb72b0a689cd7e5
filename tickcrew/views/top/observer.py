"""Keeps an eye on a running bot, at little cost to it.

Books, orders and positions come from a snapshot a few times a second. Only fills and refusals are
subscribed to. What happened in the round before we looked comes from the recording.
"""

import contextlib
from dataclasses import dataclass, field, replace
from typing import TypeVar

from services.core.actor import SECOND
from services.core.bus import client
from services.core.bus.protocol import SERVICES, ServiceState
from services.core.errors import UserError
from services.core.messages import (
    Account,
    Book,
    Fair,
    Fill,
    Listing,
    Message,
    Order,
    Profit,
    Pulse,
    Refusal,
    Roster,
    Session,
    Terms,
)
from services.core.rundir import RunDir
from services.recorder.reader import reading

T = TypeVar("T")

KINDS: dict[str, list[type[Message]]] = {"gateway": [Fill], "risk": [Refusal]}
PATIENCE_S = 0.5
MAX_FILLS = 100
MAX_REFUSALS = 50
MAX_POINTS = 1_200
RECALL_EVERY_NS = 2 * SECOND


@dataclass(frozen=True)
class BotView:
    """One moment. While the gateway is away, what it last said stays, and `live` is false."""

    health: dict[str, str] = field(default_factory=dict)
    """Each service is `up`, `waiting` for another's state, `silent` or `down`."""
    live: bool = False
    listing: Listing = field(default_factory=lambda: Listing("", {}))
    session: Session = field(default_factory=Session)
    pulse: Pulse = field(default_factory=lambda: Pulse(0, 0))
    account: Account = field(default_factory=Account)
    terms: Terms = field(default_factory=Terms)
    roster: Roster | None = None
    books: dict[str, Book] = field(default_factory=dict)
    fairs: dict[str, Fair] = field(default_factory=dict)
    orders: tuple[Order, ...] = ()
    opened_ns: int = 0
    """When the bot first saw this round open, which may be long after it did."""
    pnl: float | None = None
    strategies: dict[str, float] = field(default_factory=dict)
    curve: tuple[tuple[int, float], ...] = ()
    fills: tuple[Fill, ...] = ()
    """The newest first, as with `refusals`."""
    refusals: tuple[tuple[int, Refusal], ...] = ()
    """The latest of each code, strategy and symbol, with its time."""


def _one(states: dict[str, ServiceState], kind: type[T], otherwise: T) -> T:
    return next(iter(client.seen(states, kind)), otherwise)


def _thinned(curve: tuple[tuple[int, float], ...]) -> tuple[tuple[int, float], ...]:
    """Evenly in time, so that the old part of a long round keeps its shape."""
    if len(curve) <= MAX_POINTS:
        return curve
    step_ns = 2 * (curve[-1][0] - curve[0][0]) // MAX_POINTS + 1
    return tuple({point[0] // step_ns: point for point in curve}.values())


def _with_fills(view: BotView, fills: list[Fill]) -> BotView:
    ours = {f.entry: f for f in (*view.fills, *fills) if f.round == view.account.round}
    return replace(view, fills=tuple(ours[n] for n in sorted(ours, reverse=True)[:MAX_FILLS]))


def _with_refusals(view: BotView, refusals: list[tuple[int, Refusal]]) -> BotView:
    in_order = sorted((*view.refusals, *refusals), key=lambda told: told[0])
    latest = {(r.code, r.strategy, r.symbol): (at_ns, r) for at_ns, r in in_order}
    newest = sorted(latest.values(), key=lambda told: -told[0])
    return replace(view, refusals=tuple(newest[:MAX_REFUSALS]))


def _with_profit(view: BotView) -> BotView:
    marks = {symbol: fair.mark for symbol, fair in view.fairs.items() if fair.mark is not None}
    account, instruments = view.account, view.listing.instruments
    own = {
        name: held.pnl(marks, instruments)
        for name, held in account.strategies.items()
        if held.positions.keys() <= marks.keys()
    }
    if not account.total.positions.keys() <= marks.keys():
        return replace(view, pnl=None, strategies=own)
    pnl = account.total.pnl(marks, instruments)
    point = [(view.pulse.at_ns, pnl)] if view.session.open else []
    return replace(view, pnl=pnl, strategies=own, curve=_thinned((*view.curve, *point)))


class BotObserver:
    """Its sockets belong to one thread at a time."""

    def __init__(self, run_dir: RunDir) -> None:
        self._run_dir = run_dir
        self._view = BotView()
        self._listener: client.Listener | None = None
        self._bus = ""
        self._hearing_ns = 0
        """From about when the listener has heard everything."""
        self._recall_ns: int | None = 0
        """When next to try the recording; None once it has been read for this round."""

    def _stop_listening(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None

    def _health(self, service: str, reply: ServiceState | None) -> str:
        if reply:
            return "up" if reply.ready else "waiting"
        return "silent" if self._run_dir.holder(service) else "down"

    def _hear(self, view: BotView) -> BotView:
        if not self._listener or self._run_dir.lock_info("gateway").bus != self._bus:
            self._stop_listening()
            self._bus = self._run_dir.lock_info("gateway").bus
            self._listener = client.Listener(self._run_dir, KINDS, self._bus)
            self._hearing_ns, self._recall_ns = view.pulse.at_ns + SECOND, 0
        heard = self._listener.poll(0)
        view = _with_fills(view, [m for m in heard if isinstance(m, Fill)])
        now_ns = view.pulse.at_ns
        return _with_refusals(view, [(now_ns, m) for m in heard if isinstance(m, Refusal)])

    def _recall(self, view: BotView) -> BotView:
        self._recall_ns = view.pulse.at_ns + RECALL_EVERY_NS
        with contextlib.suppress(UserError), reading(self._run_dir.recording) as recording:
            for played in (one for one in recording.rounds() if one.id == view.account.round):
                until_ns = view.curve[0][0] if view.curve else played.ended_ns or played.next_ns
                profits = recording.said("risk", Profit, played.opened_ns, until_ns)
                past = [(at_ns, one.pnl) for at_ns, one in profits if one.round == played.id]
                curve = _thinned(((played.opened_ns, 0.0), *past, *view.curve))
                view = replace(view, opened_ns=played.opened_ns, curve=curve)
                entries = recording.entries(played)
                view = _with_fills(view, [one for one in entries if isinstance(one, Fill)])
                refusals = recording.said("risk", Refusal, played.id, played.next_ns)
                view = _with_refusals(view, list(refusals))
                # The recorder lags, so a fill may be too new for it and too old for the listener.
                if recording.last_heard_ns("gateway", self._hearing_ns, played.next_ns):
                    self._recall_ns = None
        return view

    def look(self) -> BotView:
        states, before = client.look(self._run_dir, timeout_s=PATIENCE_S), self._view
        account = _one(states, Account, before.account)
        if account.round != before.account.round:
            before, self._recall_ns = BotView(terms=before.terms), 0
        view = replace(
            before,
            health={service: self._health(service, states.get(service)) for service in SERVICES},
            live="gateway" in states,
            listing=_one(states, Listing, before.listing),
            session=_one(states, Session, before.session),
            pulse=_one(states, Pulse, before.pulse),
            account=account,
            terms=_one(states, Terms, before.terms),
            roster=next(iter(client.seen(states, Roster)), None),
            books={book.symbol: book for book in client.seen(states, Book)},
            fairs={fair.symbol: fair for fair in client.seen(states, Fair)},
            orders=tuple(o for o in client.seen(states, Order) if o.origin == "quote"),
        )
        if view.live:
            if view.session.open and not view.opened_ns:
                view = replace(view, opened_ns=account.round)
            view = self._hear(_with_profit(view))
            if self._recall_ns is not None and view.pulse.at_ns >= self._recall_ns:
                view = self._recall(view)
        elif not states:
            self._stop_listening()
        self._view = view
        return view
