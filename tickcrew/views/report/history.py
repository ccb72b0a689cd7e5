"""A round's books, our orders, fair values, plots and log lines, for the page to look up by time.

Each is a `Series` of whole states. If they outgrow their room, all keep only the last state in each
`grain_us`, which doubles until they fit. The state just before each of our fills is kept too, since
that is what people come to see.
"""

import base64
import zlib
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any

from msgspec import Raw, json

from services.core.messages import (
    Account,
    Book,
    Cancel,
    Fair,
    Fill,
    Frame,
    Log,
    Order,
    Out,
    Plot,
    Session,
    Trade,
)
from services.recorder.reader import Recording
from tickcrew.views.report.analysis import RoundAnalysis

DEPTH = 8
"""Levels a side. The real books seldom have more."""
MAX_PLOTS = 200
FIRST_GRAIN_US = 5_000
COARSE_STEPS = 600
"""With fewer grains than this in a round, the states before fills have to go as well."""
SQUEEZE = 8
"""States pack to no less than about an eighth, so holding more than that would be in vain."""
KINDS = ("books", "orders", "fairs", "positions", "trades")


class Series:
    def __init__(self, fills_us: Sequence[int] = ()) -> None:
        self.fills_us = fills_us
        self.times_us: list[int] = []
        self.states: list[bytes] = []

    def _same_grain(self, a_us: int, b_us: int, grain_us: int) -> bool:
        if a_us // grain_us != b_us // grain_us:
            return False
        return bisect_right(self.fills_us, a_us) == bisect_right(self.fills_us, b_us)

    def add(self, at_us: int, state: bytes, grain_us: int) -> int:
        """Returns the bytes by which it has grown."""
        if self.times_us:
            at_us = max(at_us, self.times_us[-1])
            if grain_us and self._same_grain(self.times_us[-1], at_us, grain_us):
                before, self.states[-1], self.times_us[-1] = self.states[-1], state, at_us
                return len(state) - len(before)
        self.times_us.append(at_us)
        self.states.append(state)
        return len(state)

    def thin(self, grain_us: int) -> int:
        """Returns the bytes that are left."""
        held = zip(self.times_us, self.states, strict=True)
        self.times_us, self.states = [], []
        return sum(self.add(at_us, state, grain_us) for at_us, state in held)

    def plain(self) -> dict[str, Any]:
        steps = [now - before for before, now in pairwise([0, *self.times_us])]
        return {"times": steps, "states": Raw(b"[%s]" % b",".join(self.states))}


def _packed(content: object) -> str:
    return base64.b64encode(zlib.compress(json.encode(content))).decode()


class History:
    def __init__(
        self, one: RoundAnalysis, fills: Mapping[str, Sequence[Fill]], most_bytes: int
    ) -> None:
        self.grain_us = 0
        self._played = played = one.played
        self._resting = one.liquidity.resting_orders
        self._length_us = self._us(one.end_ns)
        self._most_bytes = most_bytes
        self._bytes = 0
        self._symbols: dict[str, dict[str, Series]] = {}
        for symbol in played.listing.instruments:
            fills_us = [self._us(fill.at_ns) for fill in fills.get(symbol, ())]
            self._symbols[symbol] = {kind: Series(fills_us) for kind in KINDS}
        self._plots: dict[tuple[str, str, str | None], Series] = {}
        self._log = Series()
        self._live: dict[str, dict[int, list[Any]]] = {symbol: {} for symbol in self._symbols}
        """Our orders by symbol and id: side, price, size left, strategy, and what it is doing."""
        self._symbol_of: dict[int, str] = {}
        self._upto = 0

    def _us(self, at_ns: int) -> int:
        return max(0, at_ns - self._played.opened_ns) // 1000

    def _thin(self) -> None:
        self.grain_us, self._bytes = 2 * self.grain_us or FIRST_GRAIN_US, 0
        by_symbol = (series for kinds in self._symbols.values() for series in kinds.values())
        for series in (*by_symbol, *self._plots.values(), self._log):
            if self.grain_us * COARSE_STEPS > self._length_us:
                series.fills_us = ()
            self._bytes += series.thin(self.grain_us)

    def _add(self, series: Series, at_us: int, state: bytes) -> None:
        self._bytes += series.add(at_us, state, self.grain_us)
        if self._bytes > SQUEEZE * self._most_bytes and self.grain_us < self._length_us:
            self._thin()

    def _set(self, symbol: str, kind: str, at_us: int, state: object) -> None:
        if symbol in self._symbols:
            series, encoded = self._symbols[symbol][kind], json.encode(state)
            if kind == "trades" or series.states[-1:] != [encoded]:
                self._add(series, at_us, encoded)

    def _on_own(self, message: Order | Cancel | Fill | Out, at_us: int) -> None:
        if isinstance(message, Order):
            if message.origin == "convert" or (symbol := message.symbol) not in self._live:
                return
            self._symbol_of[message.id] = symbol
            doing = "" if message.origin == "quote" or message.id in self._resting else "taking"
            terms = [message.side, message.price, message.size, message.strategy, doing]
            self._live[symbol][message.id] = terms
        elif not (symbol := self._symbol_of.get(message.order, "")):
            return
        elif isinstance(message, Cancel):
            terms = self._live[symbol][message.order]
            terms[4] = terms[4] or "cancelling"
        elif isinstance(message, Fill):
            self._live[symbol][message.order][2] -= message.size
        else:
            del self._symbol_of[message.order], self._live[symbol][message.order]
        self._set(symbol, "orders", at_us, [o for o in self._live[symbol].values() if o[2] > 0])

    def _void(self, at_us: int) -> None:
        self._symbol_of.clear()
        for symbol, orders in self._live.items():
            orders.clear()
            self._set(symbol, "orders", at_us, [])
            self._set(symbol, "books", at_us, None)

    def _on_gateway(self, frame: Frame) -> None:
        at_us = frame_us = self._us(frame.at_ns)
        if frame.after != self._upto:  # a restart or a gap, in which an order may have ended
            self._void(at_us)
        self._upto = frame.upto
        for fill in (message for message in frame.messages if type(message) is Fill):
            at_us = min(at_us, max(0, self._us(fill.at_ns) - 1))  # what it follows came before it
        for message in frame.messages:
            if type(message) is Book:
                sides = [[*chain(*levels[:DEPTH])] for levels in (message.bids, message.asks)]
                self._set(message.symbol, "books", at_us, sides)
            elif type(message) is Trade:
                self._set(message.symbol, "trades", at_us, (message.price, message.size))
            elif isinstance(message, Order | Cancel | Fill | Out):
                at_us = frame_us if type(message) is Fill else at_us
                self._on_own(message, at_us)
            elif type(message) is Account and message.round == self._played.id:
                for symbol in self._symbols:
                    self._set(symbol, "positions", at_us, message.total.position(symbol))
            elif type(message) is Session and not message.connected:
                self._void(at_us)

    def read(self, recording: Recording, logs: Iterable[tuple[int, Log]]) -> None:
        span = (self._played.id, self._played.next_ns)
        for frame in recording.frames(*span, ["gateway"]):
            self._on_gateway(frame)
        for at_ns, fair in recording.said("pricer", Fair, *span):
            state = fair.blind if fair.value is None else round(fair.value, 2)
            self._set(fair.symbol, "fairs", self._us(at_ns), state)
        for at_ns, plot in recording.said("strategy", Plot, *span):
            name = (plot.strategy, plot.name, plot.symbol)
            if name in self._plots or len(self._plots) < MAX_PLOTS:
                value = json.encode(float(f"{plot.value:.7g}"))
                self._add(
                    self._plots.setdefault(name, Series()), self._us(plot.at_ns or at_ns), value
                )
        for at_ns, log in logs:
            self._add(self._log, self._us(at_ns), json.encode((log.strategy, log.level, log.text)))

    def packed(self) -> tuple[list[str], str]:
        """Each symbol's part and the strategies', packed apart so that the page opens only two."""
        while True:
            symbols = [
                _packed({kind: series.plain() for kind, series in kinds.items()})
                for kinds in self._symbols.values()
            ]
            plots = [
                {"strategy": strategy, "name": name, "symbol": symbol, **series.plain()}
                for (strategy, name, symbol), series in self._plots.items()
            ]
            said = _packed({"plots": plots, "log": self._log.plain()})
            over = (sum(map(len, symbols)) + len(said)) / self._most_bytes
            if over <= 1 or self.grain_us > self._length_us:
                return symbols, said
            target = self._bytes / over
            while self._bytes > target and self.grain_us <= self._length_us:
                self._thin()
