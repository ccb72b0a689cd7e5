"""The exported tables. Each also begins with `round`; prices and money are in currency."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from services.core.instruments import MICROS
from services.core.messages import (
    BUY,
    SELL,
    Adjustment,
    Book,
    Cancel,
    Converted,
    Fair,
    FeedGap,
    Fill,
    Out,
    Plot,
    Profit,
    Refusal,
    Trade,
)
from services.recorder.reader import Recording, Round
from tickcrew.views import funnel, rounds

Kind = Literal["time", "text", "int", "float"]
Row = tuple[int | float | str | None, ...]
Rows = Callable[[Recording, Round], Iterator[Row]]

_SIDES = {BUY: "buy", SELL: "sell"}


class Table(NamedTuple):
    columns: dict[str, Kind]
    rows: Rows


TABLES: dict[str, Table] = {}


def _table(**columns: Kind) -> Callable[[Rows], Rows]:
    def register(rows: Rows) -> Rows:
        TABLES[rows.__name__.lstrip("_")] = Table({"round": "int", **columns}, rows)
        return rows

    return register


def _price(played: Round, symbol: str, ticks: float | None) -> float | None:
    listed = played.listing.instruments.get(symbol)
    return None if ticks is None or listed is None else round(ticks * listed.tick_micros) / MICROS


@_table(
    time="time", closed="time", venue="text", pnl="float", cash="float", fills="int", gaps="int"
)
def _rounds(recording: Recording, played: Round) -> Iterator[Row]:
    money = (recording.pnl(played), played.account.total.cash)
    counts = (recording.count(played, Fill), len(recording.gaps(played)))
    yield played.opened_ns, played.ended_ns, played.listing.venue, *money, *counts


@_table(strategy="text", symbol="text", shares="int", mark="float")
def _positions(recording: Recording, played: Round) -> Iterator[Row]:
    marks = recording.marks(played)
    for strategy, held in played.account.strategies.items():
        for symbol, shares in held.positions.items():
            yield strategy, symbol, shares, _price(played, symbol, marks.get(symbol))


@_table(time="time", pnl="float", unseen="text", cautious="float")
def _profit(recording: Recording, played: Round) -> Iterator[Row]:
    for at_ns, profit in recording.said("risk", Profit, played.id, played.next_ns):
        if profit.round == played.id:
            yield at_ns, profit.pnl, " ".join(profit.unseen), profit.cautious


@_table(
    time="time", entry="int", order="int", strategy="text", symbol="text", side="text",
    price="float", size="int", cash="float",
)  # fmt: skip
def _fills(recording: Recording, played: Round) -> Iterator[Row]:
    for fill in recording.entries(played):
        if isinstance(fill, Fill):
            whose = (fill.entry, fill.order, fill.strategy, fill.symbol, _SIDES[fill.side])
            price = _price(played, fill.symbol, fill.price)
            yield fill.at_ns, *whose, price, fill.size, fill.cash_micros / MICROS


def _legs(entry: Converted | Adjustment) -> Iterator[Row]:
    """A row for each symbol. The cash is on the first alone, so that the column can be summed."""
    for n, (symbol, shares) in enumerate((entry.shares or {"": 0}).items()):
        yield symbol, shares, 0.0 if n else entry.cash_micros / MICROS


@_table(time="time", entry="int", strategy="text", symbol="text", shares="int", cash="float")
def _converts(recording: Recording, played: Round) -> Iterator[Row]:
    for entry in recording.entries(played):
        if isinstance(entry, Converted):
            yield from ((entry.at_ns, entry.entry, entry.strategy, *leg) for leg in _legs(entry))


@_table(time="time", entry="int", reason="text", symbol="text", shares="int", cash="float")
def _adjustments(recording: Recording, played: Round) -> Iterator[Row]:
    for entry in recording.entries(played):
        if isinstance(entry, Adjustment):
            yield from ((entry.at_ns, entry.entry, entry.reason, *leg) for leg in _legs(entry))


@_table(
    time="time", order="int", strategy="text", symbol="text", side="text", price="float",
    size="int", origin="text", cancelled="time", ended="time", filled="int", reject="text",
    latency_ns="int", pricer_ns="int", strategy_ns="int", risk_ns="int", gateway_ns="int",
)  # fmt: skip
def _orders(recording: Recording, played: Round) -> Iterator[Row]:
    span = (played.id, played.next_ns)
    cancels = {c.order: at for at, c in recording.said("gateway", Cancel, *span, backwards=True)}
    outs = {out.order: (at, out.reason) for at, out in recording.said("gateway", Out, *span)}
    filled: dict[int, int] = {}
    for fill in recording.entries(played):
        if isinstance(fill, Fill):
            filled[fill.order] = filled.get(fill.order, 0) + fill.size
    for one in recording.orders(played):
        price = None if one.origin == "convert" else _price(played, one.symbol, one.price)
        terms = (one.strategy, one.symbol, _SIDES[one.side], price, one.size, one.origin)
        ended_ns, reason = outs.get(one.id, (None, ""))
        converted = one.origin == "convert" and ended_ns and not reason
        shares = one.size if converted else filled.get(one.id, 0)
        fate = (cancels.get(one.id), ended_ns, shares, reason)
        stages = (one.latency_ns, one.pricer_ns, one.strategy_ns, one.risk_ns, one.gateway_ns)
        timing = (None,) * len(stages) if one.latency_ns is None else stages
        yield one.sent_ns, one.id, *terms, *fate, *timing


@_table(time="time", symbol="text", side="text", price="float", size="int")
def _trades(recording: Recording, played: Round) -> Iterator[Row]:
    for at_ns, trade in recording.said("gateway", Trade, played.id, played.next_ns):
        price = _price(played, trade.symbol, trade.price)
        yield at_ns, trade.symbol, _SIDES.get(trade.side), price, trade.size


@_table(time="time", symbol="text", bid="float", bid_size="int", ask="float", ask_size="int")
def _books(recording: Recording, played: Round) -> Iterator[Row]:
    tops: dict[str, object] = {}
    for at_ns, book in recording.said("gateway", Book, played.id, played.next_ns):
        symbol, top = book.symbol, (book.bids[:1], book.asks[:1])
        if top != tops.get(symbol):
            tops[symbol] = top
            (bid, bid_size), (ask, ask_size) = (side[0] if side else (None, 0) for side in top)
            prices = (_price(played, symbol, bid), _price(played, symbol, ask))
            yield at_ns, symbol, prices[0], bid_size, prices[1], ask_size


@_table(time="time", symbol="text", value="float", sigma="float", mark="float")
def _fair_values(recording: Recording, played: Round) -> Iterator[Row]:
    for at_ns, fair in recording.said("pricer", Fair, played.id, played.next_ns):
        ticks = (fair.value, fair.sigma, fair.mark)
        yield at_ns, fair.symbol, *(_price(played, fair.symbol, each) for each in ticks)


@_table(time="time", code="text", strategy="text", symbol="text", figure="float", limit="float")
def _refusals(recording: Recording, played: Round) -> Iterator[Row]:
    for at_ns, one in recording.said("risk", Refusal, played.id, played.next_ns):
        yield at_ns, one.code, one.strategy, one.symbol, float(one.figure), float(one.limit)


@_table(time="time", strategy="text", name="text", symbol="text", value="float")
def _plots(recording: Recording, played: Round) -> Iterator[Row]:
    for at_ns, plot in recording.said("strategy", Plot, played.id, played.next_ns):
        yield plot.at_ns or at_ns, plot.strategy, plot.name, plot.symbol, float(plot.value)


@_table(time="time", strategy="text", level="text", text="text")
def _logs(recording: Recording, played: Round) -> Iterator[Row]:
    for at_ns, log in rounds.logs(recording, played):
        yield at_ns, log.strategy, log.level, log.text


_COUNTS: dict[str, Kind] = dict.fromkeys(funnel.COLUMNS, "int")


@_table(strategy="text", **_COUNTS)
def _funnels(recording: Recording, played: Round) -> Iterator[Row]:
    for strategy, merged in funnel.of_round(recording, played).items():
        yield strategy, *(merged["counts"][what] for what in funnel.COLUMNS)


@_table(time="time", datagrams="int")
def _feed_gaps(recording: Recording, played: Round) -> Iterator[Row]:
    for at_ns, gap in recording.said("gateway", FeedGap, played.id, played.next_ns):
        yield at_ns, gap.datagrams


@_table(time="time", until="time", service="text")
def _restarts(recording: Recording, played: Round) -> Iterator[Row]:
    for service, from_ns, to_ns in recording.restarts(played):
        yield from_ns, to_ns, service


@_table(time="time", until="time", service="text", missing="int")
def _gaps(recording: Recording, played: Round) -> Iterator[Row]:
    for gap in recording.gaps(played):
        yield gap.from_ns, gap.to_ns, gap.source, gap.missing
