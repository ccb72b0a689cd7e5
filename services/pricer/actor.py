"""The pricer's actor: feeds the venue's model, and publishes the fair values that moved."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Protocol

from services.core.actor import MS, Actor
from services.core.instruments import digest
from services.core.journal import Journal
from services.core.messages import Book, Fair, Frame, Lease, Message, Pulse, Session, Trace, Trade
from services.core.metrics import Reading
from services.core.settings import Settings
from services.pricer.etc.baskets import Baskets
from services.pricer.optiver.futures import Futures


class Model(Protocol):
    step_ticks: float
    """The least move of a fair value that is worth a message."""

    def reset(self) -> None:
        """Forget the prices: there is a hole in the feed."""

    def on_book(self, book: Book, at_ns: int) -> None: ...

    def on_trade(self, trade: Trade, at_ns: int) -> None: ...

    def changed(self) -> Iterable[tuple[str, float | None, float, float | None]]:
        """(symbol, value, sigma, mark) for all that may have moved since the last call."""

    def findings(self, everything: bool) -> list[Message]:
        """What it has fitted: all of it, or what is new since the last call."""


class Pricer(Actor):
    name = "pricer"
    hears: ClassVar = {"gateway": (Session, Pulse, Book, Trade)}

    def __init__(self, settings: Settings, journal: Journal) -> None:
        super().__init__()
        self._instruments = instruments = settings.instruments
        self._lease_ns = settings.lease_ms * MS
        self._model: Model = (
            Baskets(instruments) if settings.venue == "etc" else Futures(instruments, journal)
        )
        self.touch_only = settings.venue == "etc"
        self._fairs: dict[str, Fair] = {}
        self._digest = digest(instruments)
        self._lease = Lease(0, self._digest)
        self._link_ns = -1

    def step(self, frames: Sequence[Frame], now_ns: int) -> list[Message]:
        model, lease, afresh = self._model, self._lease, False
        for frame in frames:
            if frame.form != "stream":
                self.follow(frame)
            for message in frame.messages:
                if type(message) is Book:
                    model.on_book(message, frame.at_ns)
                elif type(message) is Trade:
                    model.on_trade(message, frame.at_ns)
                elif type(message) is Pulse:
                    self._lease = Lease(message.at_ns + self._lease_ns, self._digest)
                elif type(message) is Session and (
                    message.link_ns != self._link_ns or frame.form == "snapshot"
                ):
                    self._link_ns, afresh = message.link_ns, True
                    model.reset()
        said = model.findings(everything=False)
        for symbol, value, sigma, mark in model.changed():
            last = self._fairs.get(symbol)
            if afresh or last is None or self._moved(last, value, mark):
                mark = last.mark if mark is None and last else mark
                trace = Trace(max(frames[-1].at_ns, self._link_ns), now_ns)
                self._fairs[symbol] = fair = Fair(symbol, value, sigma, mark, trace)
                said.append(fair)
        if self._lease is not lease and self.ready:
            said.append(self._lease)
        return said

    def _moved(self, last: Fair, value: float | None, mark: float | None) -> bool:
        step = self._model.step_ticks
        if value is None or mark is None or last.value is None or last.mark is None:
            return value != last.value
        return abs(value - last.value) >= step or abs(mark - last.mark) >= step

    def snapshot(self) -> list[Message]:
        return [*self._model.findings(everything=True), *self._fairs.values(), self._lease]

    def gauges(self, now_ns: int) -> Iterable[Reading]:
        for symbol, fair in self._fairs.items():
            if fair.value is not None:
                yield ("fair_value", symbol), fair.value * self._instruments[symbol].tick
