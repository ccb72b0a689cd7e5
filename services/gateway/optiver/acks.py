"""Follows each part of an order from the wire to its end.

waiting --ack, or never sent--> closed --another ack--> a copy, or a second fill
   |                              ^
   +--no ack in time--> overdue --+ a late ack takes the doubt back; if none comes, it stays
"""

from collections.abc import Collection
from enum import Enum, auto

from services.core.settings import Settings
from services.gateway.bookkeeper import NOBODY, Bookkeeper
from services.gateway.optiver.doubt import Doubts, Unanswered
from services.gateway.optiver.order_entry import Flight, OptiverOrderEntry, Part
from services.gateway.optiver.reliability import ARRIVED, LONGEST_WAIT_NS, Reliability
from services.gateway.optiver.wire import Ack

KEPT_ACKS = 8
"""Of one part, to tell a copy from a second fill."""
_CHANNEL_AT = 32
"""The bits of an order's id."""


class Outcome(Enum):
    ANSWER = auto()
    COPY = auto()
    """The network doubled the ack."""
    SECOND_FILL = auto()
    """The acks differ, so the network doubled the order."""


def _key(channel: int, order_id: int) -> int:
    """Names a part in the journal. The first release wrote the order's id alone."""
    return (channel + 1) << _CHANNEL_AT | order_id


def _could_answer(ack: Ack, part: Part) -> bool:
    order = part.flight.order
    return ack.symbol in (None, order.symbol) and 0 <= ack.shares * order.side <= part.size


class Answers:
    def __init__(
        self, settings: Settings, entry: OptiverOrderEntry, bookkeeper: Bookkeeper, now_ns: int
    ) -> None:
        self._entry = entry
        self._bookkeeper = bookkeeper
        self._estimating = settings.auto_limit
        self._doubts_copies = settings.repeated_ack == "doubt"
        self._doubts = Doubts(bookkeeper, settings.instruments, self._estimating)
        self._reliability = entry.reliability = Reliability(bool(bookkeeper.account.doubt))
        self._last_lost = 0
        self._lost_in_a_row: dict[tuple[str, int], int] = {}
        """The lots, by symbol and side, of the parts up to number `_last_lost`."""
        self._recover(now_ns)

    def _recover(self, now_ns: int) -> None:
        before, lots = self._bookkeeper.recovered, dict[int, int]()
        for channel, mark, price in self._entry.recover():
            self._bookkeeper.answered.append(key := _key(channel, mark.order))
            if key not in before.answered and mark.order not in before.answered:
                lost = Unanswered(NOBODY, before.symbols[mark.symbol], mark.side, price, mark.size)
                self._doubts.add(lost, ARRIVED, now_ns, lots.get(mark.order, 0))
                lots[mark.order] = lots.get(mark.order, 0) + mark.size

    def _settle(self, channel: int, part: Part) -> None:
        self._bookkeeper.answered.append(_key(channel, part.flight.order.id))

    def on_ack(self, channel: int, ack: Ack, now_ns: int) -> tuple[Flight | None, Outcome]:
        """The caller books the fill. There is no flight for an ack that fits no order of ours."""
        entry, part = self._entry, self._entry.parts.get(channel)
        if part is None or not _could_answer(ack, part):
            return None, Outcome.ANSWER
        flight, order = part.flight, part.flight.order
        if part.acks:
            return flight, self._on_second_ack(part, ack, now_ns)
        if part.doubted:
            self._doubts.withdraw(part.doubted, now_ns)
        else:
            flight.waiting -= 1
        part.acks.append(ack)
        flight.answered = True
        if channel in entry.waiting or channel in entry.overdue:
            entry.close(channel)
        self._settle(channel, part)
        share, took_ns = abs(ack.shares) / part.size, now_ns - order.sent_ns
        self._reliability.on_answer(order.origin, share, took_ns, late=bool(part.doubted))
        return flight, Outcome.ANSWER

    def _on_second_ack(self, part: Part, ack: Ack, now_ns: int) -> Outcome:
        if ack not in part.acks:
            part.acks = [*part.acks, ack][-KEPT_ACKS:]
            return Outcome.SECOND_FILL
        if self._doubts_copies and ack.shares:
            order = part.flight.order
            again = Unanswered(order.strategy, order.symbol, order.side, 0, abs(ack.shares))
            self._doubts.add(again, ARRIVED, now_ns)
        return Outcome.COPY

    def on_unsent(self, channel: int) -> Flight | None:
        """Return the order's flight, if that was the last of it."""
        if (part := self._entry.waiting.get(channel)) is None:
            return None
        self._entry.close(channel)
        self._settle(channel, self._entry.parts.pop(channel))
        part.flight.waiting -= 1
        part.flight.error = part.flight.error or "not sent: the network is down"
        return None if part.flight.waiting else part.flight

    def give_up_overdue(self, now_ns: int) -> list[Flight]:
        """Turn what has waited too long into doubt, and return the flights that this ends."""
        sent_by_ns = now_ns - (self._reliability.wait_ns if self._estimating else LONGEST_WAIT_NS)
        ended = []
        for channel, part in list(self._entry.waiting.items()):
            flight = part.flight
            if flight.order.sent_ns < sent_by_ns:
                self._doubt(part, now_ns)
                self._entry.give_up(channel)
                self._settle(channel, part)
                flight.waiting -= 1
                self._reliability.on_unanswered(whole_order=not (flight.waiting or flight.answered))
                ended += [] if flight.waiting else [flight]
        return ended

    def _doubt(self, part: Part, now_ns: int) -> None:
        order = part.flight.order
        if part.number != self._last_lost + 1:
            self._lost_in_a_row.clear()
        before = self._lost_in_a_row.get((order.symbol, order.side), 0)
        self._lost_in_a_row[order.symbol, order.side] = before + part.size
        self._last_lost = part.number
        lost = Unanswered(order.strategy, order.symbol, order.side, order.price, part.size)
        chance = self._reliability.chance_of_fill(order.origin)
        part.doubted = self._doubts.add(lost, chance, now_ns, before)

    def likely_price(self, symbol: str, shares: int) -> float | None:
        """The ticks at which unanswered orders would have traded `shares` more than is booked."""
        if estimate := self._bookkeeper.account.estimates.get(symbol):
            return estimate.price
        orders = (part.flight.order for part in self._entry.overdue.values())
        return next((o.price for o in orders if o.symbol == symbol and o.side * shares > 0), None)

    def forget_overdue(self, symbols: Collection[str]) -> None:
        """The position is known again, so a late ack must not change it."""
        self._lost_in_a_row.clear()
        for channel, part in list(self._entry.parts.items()):
            if part.doubted and not part.acks and part.flight.order.symbol in symbols:
                del self._entry.parts[channel]
                if channel in self._entry.overdue:
                    self._entry.close(channel)
                    self._settle(channel, part)
