"""The ETC exchange as a state machine without I/O: bytes and the time go in, bytes come out.

A round goes through three phases, each ended by a deadline:

    before the open --open--> trading --close--> closed --drop everyone, reset--> before the open

Every call that takes the time first catches up with it, and each event on the way happens at its
own time. So the result does not depend on how often `advance` is called.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import isinf

from tickcrew.practice.etc.account import SECOND_NS, Account, TeamResult
from tickcrew.practice.etc.config import REGIMES, EtcConfig
from tickcrew.practice.etc.connection import Connection
from tickcrew.practice.etc.fair import FairValues
from tickcrew.practice.etc.feed import Feed
from tickcrew.practice.etc.figures import opening_order
from tickcrew.practice.etc.marketplace import Marketplace
from tickcrew.practice.etc.matching import MatchingEngine
from tickcrew.practice.etc.rival import Rival
from tickcrew.practice.etc.rivals import RIVALS, rival_team
from tickcrew.practice.etc.wire import CODECS, MAX_LINE_BYTES, Hello, MalformedError, Request

__all__ = ["NEVER_NS", "REGIMES", "EtcConfig", "EtcExchange", "RoundResult"]

NEVER_NS = 2**63 - 1
LINGER_S = 0.2
KEPT_RESULTS = 1000
MAX_TEAMS = 64
MAX_CONNECTIONS = 256
MAX_NAME_LENGTH = 32
TIE_BREAK_NS = 1000


@dataclass(frozen=True)
class RoundResult:
    round: int
    regime: str
    teams: dict[str, TeamResult]
    fair_values: dict[str, float]


class EtcExchange:
    def __init__(self, config: EtcConfig, now_ns: int) -> None:
        self.config = config
        self.round = 0
        self.finished = False
        self.results: list[RoundResult] = []
        self.feed = Feed()
        self._symbols = sorted(config.instruments)
        self._opening_order = opening_order(config.instruments)
        self._connections: dict[int, Connection] = {}
        self._farewells: list[tuple[int, bytes | None]] = []
        self._market: Marketplace | None = None
        self._rivals: list[tuple[Rival, Account]] = []
        self._in_flight: list[tuple[int, int, Account, list[Request]]] = []
        self._last_arrival_ns: dict[str, int] = {}
        self._serial = count()
        self._awaits_team = config.wait_for_team
        self._deadline_ns = NEVER_NS if config.wait_for_team else now_ns
        self._reopens_ns = NEVER_NS
        self._at_deadline: Callable[[int], None] = self._open
        self._prepare_round()

    def connect(self, conn: int, protocol: str, now_ns: int) -> None:
        self.advance(now_ns)
        self._connections[conn] = Connection(CODECS[protocol])
        if self.finished:
            self._drop(conn)
        elif len(self._connections) > MAX_CONNECTIONS:
            # There are fewer teams than connections, so the oldest silent one can make room.
            silent = next(number for number, each in self._connections.items() if not each.team)
            self._drop(silent, "TOO_MANY_CONNECTIONS")

    def receive(self, conn: int, data: bytes, now_ns: int) -> None:
        self.advance(now_ns)
        connection = self._connections.get(conn)
        if connection is None:
            return
        for line in connection.lines(data):
            if len(line) > MAX_LINE_BYTES:
                self._drop(conn, "LINE_TOO_LONG")
            elif line.strip() and connection.team:
                self._read(connection, line, now_ns)
            elif line.strip():
                self._greet(conn, line, now_ns)
            if conn not in self._connections:
                break
        self._hear_rivals(now_ns)

    def disconnect(self, conn: int, now_ns: int) -> None:
        self.advance(now_ns)
        if conn in self._connections:
            self._leave(conn)
            self._hear_rivals(now_ns)

    def advance(self, now_ns: int) -> None:
        while (due_ns := self.next_ns()) <= now_ns and due_ns != NEVER_NS:
            market = self._market
            if due_ns == self._deadline_ns:
                self._at_deadline(due_ns)
            elif market and due_ns == market.next_ns:
                market.step()
            else:
                _, _, account, requests = heappop(self._in_flight)
                for request in requests:
                    if self._admits(account, due_ns):
                        self.engine.handle(account, request, due_ns)
            if self._rivals:
                self._hear_rivals(due_ns)

    def next_ns(self) -> int:
        """When `advance` is next needed; NEVER_NS if only a client can make something happen."""
        due_ns = self._deadline_ns
        if self._market and self._market.next_ns < due_ns:
            due_ns = self._market.next_ns
        if self._in_flight and self._in_flight[0][0] < due_ns:
            return self._in_flight[0][0]
        return due_ns

    def drain(self) -> list[tuple[int, bytes | None]]:
        """What to send on each connection, in order. None means: close it."""
        sends, self._farewells = self._farewells, []
        for conn, connection in self._connections.items():
            if output := connection.output:
                sends.append((conn, b"".join(output)))
                output.clear()
        return sends

    def closes_ns(self) -> int | None:
        return self._deadline_ns if self.engine.is_open and self._deadline_ns < NEVER_NS else None

    def team(self, name: str) -> Account:
        """For judges: a team's live account in this round, blank if it has not joined."""
        return self.engine.accounts.get(name) or self.engine.blank_account(name)

    def fair_values(self) -> dict[str, float]:
        """For judges: what no team may see."""
        return dict(self._fair.values)

    def standings(self, values: Mapping[str, float]) -> dict[str, TeamResult]:
        return {name: account.result(values) for name, account in self.engine.accounts.items()}

    def _prepare_round(self) -> None:
        config = self.config
        self.round += 1
        figures = config.figures_of(self.round)
        self._fair = FairValues(config.instruments, figures, config.stream(self.round, "fair"))
        self._ties = config.stream(self.round, "ties")
        self.engine = MatchingEngine(config, self.feed, self._fair.values)
        self.feed.recent_trades.clear()
        for team in map(rival_team, config.rivals):
            self.engine.accounts[team] = self.engine.blank_account(team)

    def _open(self, now_ns: int) -> None:
        config = self.config
        if config.flavour != "empty" and config.instruments:
            self._market = Marketplace(config, self.round, self._fair, self.engine, now_ns)
            self.feed.address(())
            self._market.fill_books()
            self.feed.address(self._connections.values())
        for name in config.rivals:
            account = self.engine.accounts[rival_team(name)]
            account.listener = rival = RIVALS[name](config.instruments, config.rate_limit)
            self._rivals.append((rival, account))
            self.feed.rivals.append(rival)
        self.engine.is_open = True
        self.feed.hours("open", self._symbols)
        for symbol in self._opening_order:
            self.feed.book(self.engine.books[symbol])
        endless = isinf(config.round_s)
        self._deadline_ns = NEVER_NS if endless else now_ns + round(config.round_s * SECOND_NS)
        self._at_deadline = self._close

    def _close(self, now_ns: int) -> None:
        self.engine.is_open = False
        self.feed.hours("close", self._symbols)
        for account in self.engine.accounts.values():
            self.engine.cancel_all(account)
        self._market = None
        self._rivals.clear()
        self.feed.rivals.clear()
        self._in_flight.clear()
        values, regime = self.fair_values(), self.config.regime_of(self.round)
        self.results.append(RoundResult(self.round, regime, self.standings(values), values))
        del self.results[:-KEPT_RESULTS]
        self._reopens_ns = now_ns + round(self.config.pause_s * SECOND_NS)
        self._deadline_ns = now_ns + round(min(LINGER_S, self.config.pause_s / 2) * SECOND_NS)
        self._at_deadline = self._shut_down

    def _shut_down(self, now_ns: int) -> None:
        for conn in list(self._connections):
            self._drop(conn)
        self.finished = self.round == self.config.rounds
        self._deadline_ns = NEVER_NS if self.finished else self._reopens_ns
        self._at_deadline = self._open
        if not self.finished:
            self._prepare_round()

    def _greet(self, conn: int, line: bytes, now_ns: int) -> None:
        connection, accounts = self._connections[conn], self.engine.accounts
        try:
            hello = connection.codec.read(line)
        except MalformedError:
            hello = None
        if not isinstance(hello, Hello):
            return self._drop(conn, "HELLO_FIRST")
        name = hello.team.upper()
        if not (hello.team.isascii() and name.isalpha() and len(name) <= MAX_NAME_LENGTH):
            return self._drop(conn, f"BAD_TEAM_NAME: use 1 to {MAX_NAME_LENGTH} letters")
        present = [each.team for each in self._connections.values()]
        if name in present or name in map(rival_team, self.config.rivals):
            return self._drop(conn, "ALREADY_CONNECTED: a team has one connection")
        if name not in accounts and len(accounts) >= MAX_TEAMS:
            return self._drop(conn, "TOO_MANY_TEAMS")
        account = accounts[name] = self.team(name)
        account.listener = connection
        connection.team = name
        codec = connection.codec
        connection.output.append(codec.hello(account.positions | {"USD": account.cash}))
        self.feed.address(self._connections.values())
        if self.engine.is_open:
            connection.output.append(codec.hours("open", self._symbols))
            connection.output += [codec.book(self.engine.books[s]) for s in self._opening_order]
        elif self._awaits_team:
            self._awaits_team = False
            self._open(now_ns)

    def _read(self, connection: Connection, line: bytes, now_ns: int) -> None:
        account = self.engine.accounts[connection.team]
        if not self._admits(account, now_ns):
            return
        try:
            request = connection.codec.read(line)
        except MalformedError as malformed:
            if malformed.order_id is None:
                connection.on_error(malformed.reason)
            else:
                self.engine.reject(account, malformed.order_id, malformed.reason)
            return
        if isinstance(request, Hello):
            connection.on_error("DUPLICATE_HELLO")
        else:
            self.engine.handle(account, request, now_ns)

    @staticmethod
    def _admits(account: Account, now_ns: int) -> bool:
        admitted = account.message_rate.admits(now_ns)
        account.ignored += not admitted
        return admitted

    def _hear_rivals(self, now_ns: int) -> None:
        for rival, account in self._rivals:
            if rival.has_news and not account.blown_out and (requests := rival.act(now_ns)):
                # A hair early or late at random, so that a dead heat goes either way.
                nudge_ns = self._ties.choice((-1, 1)) * self._ties.randint(1, TIE_BREAK_NS)
                arrival_ns = self._last_arrival_ns[account.name] = max(
                    now_ns + max(1, 2 * self.config.rival_latency_ns + nudge_ns),
                    self._last_arrival_ns.get(account.name, now_ns),
                )
                heappush(self._in_flight, (arrival_ns, next(self._serial), account, requests))

    def _leave(self, conn: int) -> None:
        connection = self._connections.pop(conn)
        if connection.team:
            self.feed.address(self._connections.values())
            self.engine.cancel_all(self.engine.accounts[connection.team])

    def _drop(self, conn: int, reason: str = "") -> None:
        connection = self._connections[conn]
        if reason:
            connection.on_error(reason)
        if connection.output:
            self._farewells.append((conn, b"".join(connection.output)))
        self._farewells.append((conn, None))
        self._leave(conn)
