"""Follows a running bot, at little cost to it.

Books, orders, positions and plots come from a snapshot a few times a second. Only fills, refusals
and log lines are subscribed to. What happened in the round before we looked comes from the
recording.
"""

import contextlib
from dataclasses import dataclass, field, replace

from services.core.actor import SECOND
from services.core.bus import client
from services.core.errors import UserError
from services.core.messages import Fill, Funnel, Log, Message, Profit, Refusal
from services.core.rundir import RunDir
from services.recorder.reader import reading
from tickcrew.views import funnel
from tickcrew.views.bot_state import BotState, updated

KINDS: dict[str, list[type[Message]]] = {
    "gateway": [Fill],
    "strategy": [Log],
    "risk": [Refusal, Log],
}
PATIENCE_S = 0.5
"""For the services' answers. One that takes longer is shown as silent."""
MAX_FILLS = MAX_LOGS = 100
MAX_REFUSALS = 50
"""These three are about what a tall terminal can show."""
MAX_POINTS = 1_200
PLOT_POINTS = 400
"""Of the profit's curve and of a plot's: two to a column of a wide terminal, and some to spare."""
RECORDER_LAG_NS = 2 * SECOND
"""By then the recorder has stored what was said."""

PlotName = tuple[str, str, str | None]
"""Strategy, name and symbol."""


@dataclass(frozen=True)
class BotView(BotState):
    """A `BotState` with the round so far."""

    opened_ns: int = 0
    """When the bot first saw this round open, which may be long after it did."""
    curve: tuple[tuple[int, float], ...] = ()
    fills: tuple[Fill, ...] = ()
    """The newest first, as with `refusals`."""
    refusals: tuple[tuple[int, Refusal], ...] = ()
    """The latest of each code, strategy and symbol, with its time."""
    logs: tuple[Log, ...] = ()
    plotted: dict[PlotName, tuple[float, ...]] = field(default_factory=dict)
    """Each plot's value at our latest looks."""
    earlier_funnels: tuple[Funnel, ...] = ()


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


def _with_points(view: BotView) -> BotView:
    """One more of the profit's curve, and of each plot."""
    plotted = {}
    for plot in view.plots:
        name = (plot.strategy, plot.name, plot.symbol)
        plotted[name] = (*view.plotted.get(name, ())[1 - PLOT_POINTS :], plot.value)
    pnl = view.worth(view.account.total)
    point = [(view.pulse.at_ns, pnl)] if view.session.open and pnl is not None else []
    return replace(view, plotted=plotted, curve=_thinned((*view.curve, *point)))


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
        self._funnels_for: object = None

    def _stop_listening(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None

    def _hear(self, view: BotView) -> BotView:
        if not self._listener or self._run_dir.lock_info("gateway").bus != self._bus:
            self._stop_listening()
            self._bus = self._run_dir.lock_info("gateway").bus
            self._listener = client.Listener(self._run_dir, KINDS, self._bus)
            self._hearing_ns, self._recall_ns = view.pulse.at_ns + SECOND, 0
        heard = self._listener.poll(0)
        view = _with_fills(view, [m for m in heard if isinstance(m, Fill)])
        logs = (*view.logs, *(m for m in heard if isinstance(m, Log)))
        view, now_ns = replace(view, logs=logs[-MAX_LOGS:]), view.pulse.at_ns
        return _with_refusals(view, [(now_ns, m) for m in heard if isinstance(m, Refusal)])

    def _recall(self, view: BotView) -> BotView:
        self._recall_ns = view.pulse.at_ns + RECORDER_LAG_NS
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

    def _with_earlier_funnels(self, view: BotView) -> BotView:
        """Read when a service goes or comes, and once more when the recorder has caught up."""
        settled = view.pulse.at_ns > max(view.epochs.values()) + RECORDER_LAG_NS
        if (key := (view.account.round, view.epochs, settled)) == self._funnels_for:
            return view
        self._funnels_for = key
        return replace(view, earlier_funnels=tuple(funnel.before_restarts(self._run_dir, view)))

    def look(self) -> BotView:
        replies = client.look(self._run_dir, timeout_s=PATIENCE_S)
        view = updated(self._view, self._run_dir, replies)
        if view.account.round != self._view.account.round:
            view = updated(BotView(terms=view.terms, logs=view.logs), self._run_dir, replies)
            self._recall_ns = 0
        if view.live:
            if view.session.open and not view.opened_ns:
                view = replace(view, opened_ns=view.account.round)
            view = self._with_earlier_funnels(self._hear(_with_points(view)))
            if self._recall_ns is not None and view.pulse.at_ns >= self._recall_ns:
                view = self._recall(view)
        elif not replies:
            self._stop_listening()
        self._view = view
        return view
