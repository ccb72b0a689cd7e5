"""Checks the invariants after every step, against the exchange's own books."""

from collections import Counter
from collections.abc import Iterator

from services.core.actor import MS
from services.core.bus.protocol import decode, encode
from services.core.instruments import MICROS
from services.core.ledger import Holding
from services.core.messages import BUY, SELL, Adjustment, Fill, Frame, Terms
from services.gateway.actor import Gateway
from services.recorder.actor import Recorder
from tickcrew.lab.faults.actions import ActionChecker
from tickcrew.lab.faults.approvals import Approvals
from tickcrew.lab.faults.exchanges import FaultyEtc, FaultyOptiver
from tickcrew.lab.faults.invariants import Invariant, require
from tickcrew.lab.faults.network import LATE_ACK_NS, SLACK_NS, NetworkFaults
from tickcrew.lab.faults.taps import Sent
from tickcrew.lab.faults.unseen_prices import UnseenPriceChecker
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.udp import PASSWORD
from tickcrew.practice.etc.account import Account


class InvariantChecker:
    def __init__(
        self, bot: SimulatedBot, network: NetworkFaults, exchange: FaultyEtc | FaultyOptiver
    ) -> None:
        self.orders_sent = 0
        self.gone_ns: dict[str, int] = {}
        """Since when each service that is dead or frozen has been so."""
        self.disturbed_ns = 0
        """When the gateway or its link was last in trouble."""
        self._risk_gone_ns = 0
        self._bot = bot
        self._network = network
        self._exchange = exchange
        self._team = bot.settings.team_name
        self._approvals = Approvals(splits=bot.settings.venue != "etc")
        self._actions = ActionChecker()
        self._unseen = UnseenPriceChecker(exchange, bot.settings.lease_ms * MS)
        self._highest_limits: dict[str, int] = {}
        """Optiver's `auto`: the highest that risk has given, by symbol."""
        self._just_sent: list[Sent] = []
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
                risk_whole_ns = max(self._risk_gone_ns, self._network.until_ns["bus-loss"])
                self._unseen.hear(frame, self._feed_whole_since_ns(), risk_whole_ns)
                self._actions.hear(frame)
                if frame.source == "risk":
                    self._approvals.hear(frame)
                    self._note_limits(frame)
                if self._bot.settings.venue == "optitrade":
                    secret = PASSWORD.encode() in encode(frame)
                    require(not secret, Invariant.NO_PASSWORD, "on the bus: {}", frame)
        self._bot.answers.clear()

    def _feed_whole_since_ns(self) -> int:
        """Since when all that the exchange sent has reached the pricer, and in order."""
        until_ns = self._network.until_ns
        lossless_ns = max(until_ns["bus-loss"], until_ns["wire-loss"] + LATE_ACK_NS)
        return max(self.disturbed_ns, until_ns["stall"], lossless_ns)

    def _note_limits(self, frame: Frame) -> None:
        for terms in (message for message in frame.messages if type(message) is Terms):
            for symbol, limit in terms.limits.items():
                self._highest_limits[symbol] = max(limit, self._highest_limits.get(symbol, 0))

    def see_order(self, order: Sent) -> None:
        self._listen()
        self.orders_sent += 1
        approved = self._approvals.use(order, self._bot.timeline.now_ns)
        require(approved, Invariant.ONLY_APPROVED_ORDERS, "nothing approves {}", order)
        self._unseen.see_order(order, self._bot.timeline.now_ns)
        self._just_sent.append(order)
        require(order.id not in self._ids, Invariant.BOOKS_EQUAL, "an id is reused by {}", order)
        if order.id is not None:
            self._ids.add(order.id)

    def check(self) -> None:
        now_ns = self._bot.timeline.now_ns
        if "gateway" in self.gone_ns or not self._gateway.connected:
            self.disturbed_ns = now_ns
        if "risk" in self.gone_ns:
            self._risk_gone_ns = now_ns
        self._listen()
        if isinstance(self._exchange, FaultyEtc):
            self._check_etc(self._exchange.team(self._team), now_ns)
        else:
            self._check_optiver(self._exchange)
        self._just_sent.clear()
        recorder = self._bot.actor("recorder")
        if "recorder" not in self.gone_ns and isinstance(recorder, Recorder) and recorder.writer:
            changes = recorder.writer.db.total_changes
            if changes != self._recorded_changes:
                self._recorded_changes = changes
                self.check_recording(complete=False)

    def _check_etc(self, account: Account, now_ns: int) -> None:
        assert isinstance(self._exchange, FaultyEtc)
        listed, gateway = self._exchange.config.instruments, self._gateway
        for symbol, position in account.positions.items():
            most = position + account.open_shares[symbol, "BUY"]
            least = position - account.open_shares[symbol, "SELL"]
            inside = max(most, -least) <= listed[symbol].limit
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
        calm_ns = max(self.disturbed_ns, self._network.until_ns["stall"])
        if now_ns - SLACK_NS < calm_ns:
            return
        while len(self._truths) > 1 and self._truths[1][1] < now_ns - SLACK_NS:
            del self._truths[0]
        ours = gateway.bookkeeper.account.total
        known = any(ours == truth for truth, _ in self._truths)
        story = "we hold {}, the exchange says {}"
        # A blow-out closes our positions at prices that the exchange does not tell.
        require(known or account.blown_out, Invariant.BOOKS_EQUAL, story, ours, truth)

        lapsed = [
            name
            for name, since_ns in self.gone_ns.items()
            if name != "recorder" and now_ns > since_ns + gateway.settings.lease_ms * MS + SLACK_NS
        ]
        for order in account.open_orders.values():
            owned = order.id in gateway.orders.by_id and not lapsed
            story = "{} rests, and {} is gone"
            require(
                owned, Invariant.NO_ORDER_OUTLIVES_ITS_LEASE, story, order, lapsed or "its owner"
            )
            self._unseen.see_resting(order.symbol, now_ns)

    def _check_optiver(self, exchange: FaultyOptiver) -> None:
        team, gateway = exchange.team(self._team), self._gateway
        for symbol, position in team.positions.items():
            inside = gateway.settings.auto_limit or abs(position) <= gateway.settings.limit(symbol)
            require(inside, Invariant.WORST_CASE_POSITION, "{} is at {}", symbol, position)
        if not self._bot.processes["gateway"].alive:
            return
        account = gateway.bookkeeper.account
        for symbol, side, *_ in self._just_sent:  # under `auto`, it is the booked position
            reach = side * account.total.position(symbol) + gateway.orders.reach(symbol, side)
            inside = reach <= self._highest_limits[symbol]
            require(inside, Invariant.WORST_CASE_POSITION, "{} can reach {}", symbol, side * reach)
        for symbol, position in team.positions.items():
            held = account.total.position(symbol)
            most = held + account.doubted(symbol, BUY) + gateway.orders.reach(symbol, BUY)
            least = held - account.doubted(symbol, SELL) - gateway.orders.reach(symbol, SELL)
            story = "{} is at {}, but we think {} to {}"
            inside = least <= position <= most
            require(inside, Invariant.BOOKS_EQUAL, story, symbol, position, least, most)
        if not (
            account.doubt or account.estimates or gateway.orders.by_id or "" in account.strategies
        ):
            cash = (account.total.cash_micros, team.cash_micros)
            require(cash[0] == cash[1], Invariant.BOOKS_EQUAL, "cash is {}, not {}", *cash)

    def _true_fills(self) -> Iterator[tuple[str, int, float]]:
        if isinstance(self._exchange, FaultyOptiver):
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
        db, tick = recorder.writer.db, next(iter(self._bot.settings.instruments.values())).tick
        rows = db.execute("SELECT kind, body FROM entries").fetchall()
        fills = [decode(body, Fill) for kind, body in rows if kind == "Fill"]
        recorded = Counter((f.symbol, f.side * f.size, f.price * tick) for f in fills)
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
