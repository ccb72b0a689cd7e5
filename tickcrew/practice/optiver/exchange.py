"""The Optiver exchange as a state machine without I/O: datagrams and the time in, datagrams out.

The book of an instrument is its last PRICE. An order trades at once against that one level, or
not at all, and what it takes is gone until the next PRICE. Teams never move prices and never show
in the feed. Nothing on the wire tells of rounds, so a round's end only writes down the scores.

Every call first plays what has come due, so the order of calls and their times fix the outcome.
"""

import heapq
from collections import deque
from collections.abc import Callable, Hashable
from functools import partial
from itertools import count
from typing import Any, Literal

from services.core.instruments import MICROS
from tickcrew.practice.optiver import market, wire
from tickcrew.practice.optiver.config import EDITIONS, OptiverConfig
from tickcrew.practice.optiver.events import SECOND_NS, SYMBOLS, Event, Price, Trade
from tickcrew.practice.optiver.pacing import pace
from tickcrew.practice.optiver.rivals import RIVALS, BigTradeFollower, rival_team
from tickcrew.practice.optiver.teams import CAPITAL_MICROS, Team, log_in

__all__ = ["Datagram", "OptiverConfig", "OptiverExchange"]

MAX_SUBSCRIBERS = 500
KEPT_ROUNDS = 1_000
"""Both bound the memory of an exchange that is left running."""
SHOWN_TRADES = 30
"""A screenful, for the live page."""
GRACE_NS = SECOND_NS // 4
"""A capture stays open this long after its last row, and a closed market answers as long again."""

Datagram = tuple[Literal["feed", "ack"], Hashable | None, bytes]
"""The port that it leaves from, the client (None is the multicast group), and the bytes."""


class OptiverExchange:
    def __init__(self, config: OptiverConfig, now_ns: int) -> None:
        self.config = config
        self.results: list[dict[str, Any]] = []
        self.finished = False
        self._phase: Literal["waiting", "open", "closed"] = "waiting"
        self._now_ns = self._opened_ns = now_ns
        self._round = 1
        self._round_end_ns: int | None = None
        self._due: list[tuple[int, int, Callable[[], None]]] = []
        self._sequence = count()
        self._ack_styles, self._feed_styles = count(), count()
        events = config.capture.events if config.capture else None
        self._events = pace(events or market.generate(config.seed, config.gain), config)
        self._books: dict[str, Price] = {}
        self._mids: dict[str, int] = {}
        self._trades: deque[Trade] = deque(maxlen=SHOWN_TRADES)
        self._subscribers: dict[Hashable, None] = {}
        self._outbox: list[Datagram] = []
        self._rivals: dict[str, BigTradeFollower] = {}
        for index, name in enumerate(config.rivals):
            team = rival_team(name, config.rivals[: index + 1].count(name))
            self._rivals[team] = RIVALS[name](team)
        self._teams = {team: Team() for team in self._rivals}
        if not config.wait_for_team:
            self._open()

    def subscribe(self, client: Hashable, data: bytes, now_ns: int) -> None:
        """A datagram on the feed port. It gets no answer, as at the real exchange."""
        # Whoever subscribes at the very instant of an event is in time for it.
        self.advance(now_ns - 1)
        self._now_ns = max(self._now_ns, now_ns)
        if not wire.is_subscription(data):
            return
        # Nobody says goodbye over UDP, so the longest silent subscriber makes room.
        self._subscribers.pop(client, None)
        self._subscribers[client] = None
        if len(self._subscribers) > MAX_SUBSCRIBERS:
            del self._subscribers[next(iter(self._subscribers))]
        if self._phase == "waiting":
            self._open()

    def order(self, client: Hashable, data: bytes, now_ns: int) -> None:
        """A datagram on the order port. It gets exactly one ack."""
        self.advance(now_ns)
        self._outbox.append(("ack", client, self._answer(data, from_rival=False)))

    def advance(self, now_ns: int) -> None:
        while self._due and self._due[0][0] <= now_ns:
            self._now_ns, _, happen = heapq.heappop(self._due)
            happen()
        self._now_ns = max(self._now_ns, now_ns)

    def next_ns(self) -> int | None:
        """When something next happens by itself. None while waiting for a team, and at the end."""
        return self._due[0][0] if self._due else None

    def drain(self) -> list[Datagram]:
        sent, self._outbox = self._outbox, []
        return sent

    def team(self, name: str) -> Team:
        """For judges. A team that never sent an order has empty books."""
        return self._teams.get(name) or Team()

    def mids(self) -> dict[str, float]:
        return {symbol: mid / MICROS for symbol, mid in self._mids.items()}

    def scores(self) -> dict[str, Any]:
        """The running round, as it would stand if it ended now."""
        if self._phase == "closed":
            return self.results[-1]
        teams = {name: team.score(self._mids) for name, team in self._teams.items()}
        return {"round": self._round, "teams": teams}

    def view(self) -> dict[str, Any]:
        """What the live page shows."""
        books = {
            symbol: {
                "bids": [[book.bid / MICROS, book.bid_volume]],
                "asks": [[book.ask / MICROS, book.ask_volume]],
            }
            for symbol in SYMBOLS
            if (book := self._books.get(symbol))
        }
        end_ns = self._round_end_ns
        return self.scores() | {
            "title": f"Optiver {EDITIONS[self.config.edition]} practice exchange",
            "seconds_left": None if end_ns is None else max(end_ns - self._now_ns, 0) / SECOND_NS,
            "books": books,
            "trades": [
                {"symbol": trade.symbol, "price": trade.price / MICROS, "size": trade.volume}
                for trade in self._trades
            ],
            "rounds": list(self.results),
        }

    def _at(self, due_ns: int, happen: Callable[[], None]) -> None:
        heapq.heappush(self._due, (due_ns, next(self._sequence), happen))

    def _open(self) -> None:
        self._phase, self._opened_ns = "open", self._now_ns
        self._start_round()
        self._schedule_event()

    def _start_round(self) -> None:
        if self.config.capture is None:
            self._round_end_ns = self._now_ns + round(self.config.round_s * SECOND_NS)
            self._at(self._round_end_ns, self._end_round)

    def _end_round(self) -> None:
        self.results.append(self.scores())
        del self.results[:-KEPT_ROUNDS]
        if self.config.capture or self._round == self.config.rounds:
            self._phase = "closed"
            self._due.clear()
            self._at(self._now_ns + GRACE_NS, self._finish)
            return
        for team in self._teams.values():
            team.start_round(self._mids)
        self._round += 1
        self._start_round()

    def _finish(self) -> None:
        self.finished = True

    def _schedule_event(self) -> None:
        if upcoming := next(self._events, None):
            self._at(self._opened_ns + upcoming[0], partial(self._publish, upcoming[1]))
        else:
            self._at(self._now_ns + GRACE_NS, self._end_round)

    def _publish(self, event: Event) -> None:
        if isinstance(event, Trade):
            self._trades.append(event)
        else:
            self._books[event.symbol] = event
            self._mids[event.symbol] = (event.bid + event.ask) // 2
            for team in self._teams.values():
                self._check_capital(team)
        data = wire.feed(event, next(self._feed_styles))
        if self.config.edition == "masterclass":
            self._outbox.append(("feed", None, data))
        self._outbox += [("feed", client, data) for client in self._subscribers]
        self._schedule_event()
        for rival in self._rivals.values():
            self._after_latency(self._rival_receives, rival, data)

    def _after_latency(
        self, step: Callable[[BigTradeFollower, bytes], None], rival: BigTradeFollower, data: bytes
    ) -> None:
        self._at(self._now_ns + self.config.rival_latency_ns, partial(step, rival, data))

    def _rival_receives(self, rival: BigTradeFollower, data: bytes) -> None:
        if order := rival.receive(data):
            self._after_latency(self._rival_orders, rival, order)

    def _rival_orders(self, rival: BigTradeFollower, data: bytes) -> None:
        self._after_latency(self._rival_receives, rival, self._answer(data, from_rival=True))

    def _answer(self, data: bytes, from_rival: bool) -> bytes:
        name = ""
        try:
            fields = wire.decode(data)
            claimed = wire.username(fields)
            if claimed in self._rivals and not from_rival:
                raise wire.Refused("That USERNAME belongs to a rival")
            name = claimed
            if from_rival:
                team = self._teams[name]
            else:
                team = log_in(self._teams, self.config, name, fields.get("PASSWORD", ""))
            needs_latency = self.config.edition == "masterclass" and not from_rival
            return self._execute(team, wire.read_order(fields, needs_latency))
        except wire.Refused as refusal:
            if name in self._teams:
                self._teams[name].errors[str(refusal)] += 1
            return wire.error_ack(str(refusal))

    def _execute(self, team: Team, order: wire.Order) -> bytes:
        if self._phase != "open":
            raise wire.Refused("The market is closed")
        if team.barred_until_ns is not None and self._now_ns < team.barred_until_ns:
            raise wire.Refused("You are bankrupt and out of the game for now")
        if order.latency_ns is not None:
            team.latencies_ns.append(order.latency_ns)
        price, volume = self._take(order)
        if volume:
            team.fill(self._now_ns, order.symbol, price, volume)
            self._check_capital(team)
        else:
            team.misses += 1
        return wire.ack(
            order.symbol, price, volume, next(self._ack_styles), self.config.empty_error
        )

    def _take(self, order: wire.Order) -> tuple[int, int]:
        """The price and the signed volume that an order gets."""
        book = self._books.get(order.symbol)
        if book and order.buy and order.price >= book.ask:
            volume = min(order.volume, book.ask_volume)
            self._books[order.symbol] = book._replace(ask_volume=book.ask_volume - volume)
            return book.ask, volume
        if book and not order.buy and order.price <= book.bid:
            volume = min(order.volume, book.bid_volume)
            self._books[order.symbol] = book._replace(bid_volume=book.bid_volume - volume)
            return book.bid, -volume
        return 0, 0

    def _check_capital(self, team: Team) -> None:
        if self.config.edition == "optitrade" and team.worth_micros(self._mids) <= -CAPITAL_MICROS:
            team.go_bankrupt(self._mids, self._now_ns + round(self.config.bankruptcy_s * SECOND_NS))
