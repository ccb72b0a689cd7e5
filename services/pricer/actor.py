"""The pricer's actor: feeds the venue's model, and publishes the fair values that moved."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Protocol

from services.core.actor import MS, Actor
from services.core.instruments import digest
from services.core.journal import Journal
from services.core.messages import (
    Book,
    Fair,
    Fill,
    Frame,
    Lease,
    Message,
    Order,
    Out,
    Pulse,
    Session,
    Trace,
    Trade,
)
from services.core.metrics import Reading
from services.core.settings import Settings
from services.pricer.estimate import Estimate
from services.pricer.etc.baskets import Baskets
from services.pricer.optiver.futures import Futures


class Model(Protocol):
    step_ticks: float
    """The least move of a fair value that is worth a message."""

    def reset(self) -> None:
        """Forget the prices: there is a hole in the feed."""

    def on_book(self, book: Book, at_ns: int) -> None: ...

    def on_trade(self, trade: Trade, at_ns: int) -> None: ...

    def changed(self) -> Iterable[Estimate]:
        """An estimate for all that may have moved since last time."""

    def findings(self, everything: bool) -> list[Message]:
        """What it has fitted: all of it, or what is new since the last call."""


class Pricer(Actor):
    name = "pricer"
    hears: ClassVar = {"gateway": (Session, Pulse, Book, Trade)}

    def __init__(self, settings: Settings, journal: Journal) -> None:
        super().__init__()
        self._instruments = instruments = settings.instruments
        self._lease_ns = settings.lease_ms * MS
        self._baskets = Baskets(instruments) if settings.venue == "etc" else None
        self._model: Model = self._baskets or Futures(instruments, journal)
        if self._baskets:  # only at ETC do our orders show in the books
            vars(self)["hears"] = {"gateway": (*self.hears["gateway"], Order, Fill, Out)}
            self.touch_only = True
        self._fairs: dict[str, Fair] = {}
        self._digest = digest(instruments)
        self._lease = Lease(0, self._digest)
        self._link_ns = -1

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        model, lease, afresh = self._model, self._lease, False
        for frame in frames:
            messages: Sequence[Message] = frame.messages
            if frame.form != "stream":
                self.follow(frame)
                messages = _usable(messages)
            for message in messages:
                if type(message) is Book:
                    model.on_book(message, frame.at_ns)
                elif type(message) is Trade:
                    model.on_trade(message, frame.at_ns)
                else:
                    if type(message) is Pulse:
                        self._lease = Lease(message.at_ns + self._lease_ns, self._digest)
                    elif type(message) is Session and (
                        message.link_ns != self._link_ns or frame.form == "snapshot"
                    ):
                        self._link_ns, afresh = message.link_ns, True
                        model.reset()
                    if self._baskets:
                        self._baskets.on_message(message, frame.at_ns)
        said = model.findings(everything=False)
        for new in model.changed():
            last = self._fairs.get(new.symbol)
            if afresh or last is None or self._baskets or self._moved(last, new):
                mark = last.mark if new.mark is None and last else new.mark
                trace = Trace(max(frames[-1].at_ns, self._link_ns), now_ns)
                fair = Fair(
                    new.symbol, new.value, new.sigma, mark, trace, new.blind, new.cause, new.bounds
                )
                self._fairs[new.symbol] = fair
                said.append(fair)
        if self._lease is not lease and self.ready:
            said.append(self._lease)
        return said

    def _moved(self, last: Fair, new: Estimate) -> bool:
        step = self._model.step_ticks
        if new.value is None or new.mark is None or last.value is None or last.mark is None:
            return new.value != last.value or new.blind != last.blind
        return abs(new.value - last.value) >= step or abs(new.mark - last.mark) >= step

    def snapshot(self) -> list[Message]:
        return [*self._model.findings(everything=True), *self._fairs.values(), self._lease]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        for symbol, fair in self._fairs.items():
            if fair.value is not None:
                yield ("fair_value", symbol), fair.value * self._instruments[symbol].tick


def _usable(snapshot: Sequence[Message]) -> list[Message]:
    """Its books last, since they hold our orders, and without those of silent symbols."""
    old = [symbol for m in snapshot if type(m) is Pulse for symbol in m.old_books]
    books = [m for m in snapshot if type(m) is Book and m.symbol not in old]
    return [*(m for m in snapshot if type(m) is not Book), *books]
