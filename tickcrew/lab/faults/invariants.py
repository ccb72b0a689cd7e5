"""The eight invariants, checked against the exchange's own books."""

from collections import Counter
from collections.abc import Iterator
from enum import Enum

from services.core.actor import MS
from services.core.bus.protocol import decode, encode
from services.core.instruments import MICROS
from services.core.ledger import Holding
from services.core.messages import BUY, SELL, Adjustment, Fill, Frame
from services.gateway.actor import Gateway
from services.recorder.actor import Recorder
from tickcrew.lab.faults.approvals import Approvals
from tickcrew.lab.faults.network import SLOWEST_NS, NetworkFaults
from tickcrew.lab.faults.taps import Sent
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.udp import PASSWORD
from tickcrew.practice.etc.account import Account
from tickcrew.practice.etc.exchange import EtcExchange
from tickcrew.practice.optiver.exchange import OptiverExchange

SLACK_NS = 2 * SLOWEST_NS + 5 * MS
"""For a message to cross the wire, and its answer to come back."""


class Invariant(Enum):
    ONLY_APPROVED_ORDERS = 1
    WORST_CASE_POSITION = 2
    NO_SELF_TRADE = 3
    MESSAGE_RATE = 4
    BOOKS_EQUAL = 5
    NO_ORDER_OUTLIVES_ITS_LEASE = 6
    EVERY_FILL_RECORDED_ONCE = 7
    NO_PASSWORD = 8
    TRADING_RESUMES = 9
    """Not one of the design's: a bot that did nothing would keep the other eight."""


class Broken(AssertionError):
    def __init__(self, invariant: Invariant, story: str) -> None:
        super().__init__(f"{invariant.name}: {story}")
        self.invariant = invariant


def require(holds: object, invariant: Invariant, story: str, *figures: object) -> None:
    if not holds:
        raise Broken(invariant, story.format(*figures))


class InvariantChecker:
    def __init__(
        self, bot: SimulatedBot, network: NetworkFaults, exchange: EtcExchange | OptiverExchange
    ) -> None:
        self.orders_sent = 0
        self.gone_ns: dict[str, int] = {}
        """Since when each service that is dead or frozen has been so."""
        self.disturbed_ns = 0
        """When the gateway or its link was last in trouble."""
        self._bot = bot
        self._network = network
        self._exchange = exchange
        self._team = bot.settings.team_name
        self._approvals = Approvals()
        self._ids: set[int] = set()
        self._truths: list[tuple[Holding, int]] = []
        """ETC: each state of our account at the exchange, and when it began."""
        self._accounts: list[Account] = []
        self._recorded_changes = 0

    @property
    def _gateway(self) -> Gateway:
        gateway = self._bot.actor("gateway")
        assert isinstance(gateway, Gateway)
        return gateway

    def _listen(self) -> None:
        for frame in self._bot.answers:
            if isinstance(frame, Frame):
                if frame.source == "risk":
                    self._approvals.hear(frame)
                if self._bot.settings.venue == "optitrade":
                    secret = PASSWORD.encode() in encode(frame)
                    require(not secret, Invariant.NO_PASSWORD, "on the bus: {}", frame)
        self._bot.answers.clear()

    def see_order(self, order: Sent) -> None:
        self._listen()
        self.orders_sent += 1
        approved = self._approvals.use(order, self._bot.timeline.now_ns)
        require(approved, Invariant.ONLY_APPROVED_ORDERS, "nothing approves {}", order)
        require(order.id not in self._ids, Invariant.BOOKS_EQUAL, "an id is reused by {}", order)
        if order.id is not None:
            self._ids.add(order.id)

    def check(self) -> None:
        now_ns = self._bot.timeline.now_ns
        self._listen()
        if "gateway" in self.gone_ns:
            self.disturbed_ns = now_ns
        if isinstance(self._exchange, EtcExchange):
            self._check_etc(self._exchange.team(self._team), now_ns)
        else:
            self._check_optiver(self._exchange)
        recorder = self._bot.actor("recorder")
        if "recorder" not in self.gone_ns and isinstance(recorder, Recorder) and recorder.writer:
            changes = recorder.writer.db.total_changes
            if changes != self._recorded_changes:
                self._recorded_changes = changes
                self.check_recording(complete=False)

    def _check_etc(self, account: Account, now_ns: int) -> None:
        settings, gateway = self._bot.settings, self._gateway
        for symbol, position in account.positions.items():
            most = position + account.open_shares[symbol, "BUY"]
            least = position - account.open_shares[symbol, "SELL"]
            inside = max(most, -least) <= settings.limit(symbol)
            require(inside, Invariant.WORST_CASE_POSITION, "{} {} to {}", symbol, least, most)
        refused = account.rejects["LIMIT:POSITION"]
        require(not refused, Invariant.WORST_CASE_POSITION, "the exchange refused an order")
        require(not account.self_trades, Invariant.NO_SELF_TRADE, "we traded with ourselves")
        require(not account.ignored, Invariant.MESSAGE_RATE, "the exchange ignored a message")

        if account.fills and not (self._accounts and self._accounts[-1] is account):
            self._accounts.append(account)
        truth = Holding({s: n for s, n in account.positions.items() if n}, account.cash * MICROS)
        if not self._truths or self._truths[-1][0] != truth:
            self._truths.append((truth, now_ns))
        if not gateway.connected:
            self.disturbed_ns = now_ns
        calm_ns = max(self.disturbed_ns, self._network.until_ns["stall"])
        if now_ns - SLACK_NS < calm_ns:
            return
        while len(self._truths) > 1 and self._truths[1][1] < now_ns - SLACK_NS:
            del self._truths[0]
        ours = gateway.bookkeeper.account.total
        known = any(ours == truth for truth, _ in self._truths)
        require(known, Invariant.BOOKS_EQUAL, "we hold {}, the exchange says {}", ours, truth)

        lapsed = [
            name
            for name, since_ns in self.gone_ns.items()
            if name != "recorder" and now_ns > since_ns + settings.lease_ms * MS + SLACK_NS
        ]
        for order in account.open_orders.values():
            owned = order.id in gateway.orders.by_id and not lapsed
            story = "{} rests, and {} is gone"
            require(
                owned, Invariant.NO_ORDER_OUTLIVES_ITS_LEASE, story, order, lapsed or "its owner"
            )

    def _check_optiver(self, exchange: OptiverExchange) -> None:
        team, gateway = exchange.team(self._team), self._gateway
        for symbol, position in team.positions.items():
            inside = abs(position) <= self._bot.settings.limit(symbol)
            require(inside, Invariant.WORST_CASE_POSITION, "{} is at {}", symbol, position)
        if not self._bot.processes["gateway"].alive:
            return
        account = gateway.bookkeeper.account
        for symbol, position in team.positions.items():
            held = account.total.position(symbol)
            most = held + account.doubted(symbol, BUY) + gateway.orders.reach(symbol, BUY)
            least = held - account.doubted(symbol, SELL) - gateway.orders.reach(symbol, SELL)
            story = "{} is at {}, but we think {} to {}"
            inside = least <= position <= most
            require(inside, Invariant.BOOKS_EQUAL, story, symbol, position, least, most)
        if not (account.doubt or gateway.orders.by_id or "" in account.strategies):
            cash = (account.total.cash_micros, team.cash_micros)
            require(cash[0] == cash[1], Invariant.BOOKS_EQUAL, "cash is {}, not {}", *cash)

    def _true_fills(self) -> Iterator[tuple[str, int, float]]:
        if isinstance(self._exchange, OptiverExchange):
            yield from (
                (f.symbol, f.volume, f.price) for f in self._exchange.team(self._team).fills
            )
        for account in self._accounts:
            for fill in account.fills:
                yield fill.symbol, fill.size * (BUY if fill.side == "BUY" else SELL), fill.price

    def check_recording(self, *, complete: bool) -> None:
        """`complete` once all is quiet, when nothing may be missing unless it is marked."""
        recorder, invariant = self._bot.actor("recorder"), Invariant.EVERY_FILL_RECORDED_ONCE
        assert isinstance(recorder, Recorder) and recorder.writer
        db, listed = recorder.writer.db, self._bot.settings.instruments
        rows = db.execute("SELECT kind, body FROM entries").fetchall()
        fills = [decode(body, Fill) for kind, body in rows if kind == "Fill"]
        recorded = Counter(
            (f.symbol, f.side * f.size, f.price * listed[f.symbol].tick) for f in fills
        )
        true = Counter(self._true_fills())
        require(not recorded - true, invariant, "recorded too often: {}", recorded - true)
        if not complete or db.execute("SELECT count(*) FROM gaps").fetchone()[0]:
            return
        holes = db.execute(
            "SELECT source FROM frames GROUP BY source, epoch HAVING sum(upto - after) != max(upto)"
        ).fetchall()
        require(not holes, invariant, "an unmarked hole in what {} said", holes)
        numbers = db.execute(
            "SELECT round FROM entries GROUP BY round HAVING count(*) != max(entry)"
        )
        require(not numbers.fetchall(), invariant, "an entry of the ledger is missing")
        adjusted = any(kind == Adjustment.__name__ for kind, _ in rows)
        marked = adjusted or self._gateway.bookkeeper.account.doubt
        require(marked or not true - recorded, invariant, "missing, unmarked: {}", true - recorded)
