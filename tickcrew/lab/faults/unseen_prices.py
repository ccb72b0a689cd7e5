"""Invariant 9: no order on a price that we cannot see, and no sure profit from one.

It is checked link by link. What the exchange hides, the pricer gives no value. Where the pricer
gives no value, no order goes or stays, the profit is marked, and risk says why. A lease tells how
far its giver has read, so each link is held to that and not to the clock, whatever is frozen.
"""

from services.core.actor import MS, SECOND
from services.core.instruments import digest
from services.core.messages import (
    Account,
    Fair,
    Frame,
    Lease,
    Listing,
    Message,
    NotTrading,
    Profit,
    Session,
)
from tickcrew.lab.faults.exchanges import FaultyEtc, FaultyOptiver
from tickcrew.lab.faults.invariants import Invariant, require
from tickcrew.lab.faults.network import SLACK_NS
from tickcrew.lab.faults.taps import Sent

TO_NOTICE_NS = 3 * SECOND
"""For a stock's silence or empty side to be more than chance: some 50 books at the usual pace."""
TO_READ_NS = {"etc": 300 * MS, "optiver": SECOND}
"""For what one message shows. At Optiver that is the symbol's next PRICE."""
TO_EXPLAIN_NS = 2 * SECOND


class UnseenPriceChecker:
    def __init__(self, exchange: FaultyEtc | FaultyOptiver, lease_ns: int) -> None:
        self._exchange = exchange
        self._lease_ns = lease_ns
        self._listing = Listing("", {})
        self._digest = 0
        self._session = Session()
        self._session_ns = 0
        self._started_ns = {"pricer": 0, "risk": 0}
        self._blind_ns: dict[str, int] = {}
        """Since when the pricer has given each symbol no value."""
        self._held_ns: dict[str, int] = {}
        self._unseen: tuple[str, ...] = ()
        self._idle: set[str] = set()

    def hear(self, frame: Frame, feed_whole_ns: int, risk_whole_ns: int) -> None:
        """The times are since when the pricer, and risk, have heard everything as it came."""
        if frame.form == "snapshot" and frame.source in self._started_ns:
            self._started_ns[frame.source] = frame.at_ns
        for message in frame.messages:
            if type(message) is not Lease:
                self._note(message, frame.at_ns)
            elif frame.source == "pricer" and message.instruments == self._digest:
                self._check_pricer(message.until_ns - self._lease_ns, feed_whole_ns)
            elif frame.source == "risk" and frame.form == "stream":
                self._check_risk(message.until_ns - self._lease_ns, risk_whole_ns)

    def _note(self, message: Message, at_ns: int) -> None:
        if type(message) is Fair:
            if message.value is None:
                self._blind_ns.setdefault(message.symbol, at_ns)
            else:
                self._blind_ns.pop(message.symbol, None)
        elif type(message) is Account:
            self._held_ns = {s: self._held_ns.get(s, at_ns) for s in message.total.positions}
        elif type(message) is Session:
            self._session, self._session_ns = message, at_ns
        elif type(message) is Listing:
            self._listing, self._digest = message, digest(message.instruments)
        elif type(message) is Profit:
            self._unseen = message.unseen
        elif type(message) is NotTrading:
            self._idle = {idle.symbol for idle in message.symbols}

    def _check_pricer(self, read_ns: int, feed_whole_ns: int) -> None:
        instruments, etc = self._listing.instruments, isinstance(self._exchange, FaultyEtc)
        for symbol, (kind, since_ns) in self._exchange.hidden.items():
            if (one := instruments.get(symbol)) is None or one.value is not None:
                continue
            if kind in ("closed", "crossed") or (kind != "silent" and not etc):
                allowed_ns = TO_READ_NS["etc" if etc else "optiver"]
            elif not one.basket:
                allowed_ns = TO_NOTICE_NS
            else:
                continue  # its books are rare, and its legs price it
            if read_ns > max(since_ns, feed_whole_ns, self._started_ns["pricer"]) + allowed_ns:
                wrappers = [s for s, other in instruments.items() if symbol in other.basket]
                for priced in (symbol, *wrappers):
                    story = "{} has a fair value, though {} is {}"
                    blind = priced in self._blind_ns
                    require(blind, Invariant.NO_UNSEEN_PRICE, story, priced, symbol, kind)

    def _check_risk(self, read_ns: int, risk_whole_ns: int) -> None:
        session = self._session
        for symbol, blind_ns in self._blind_ns.items():
            one = self._listing.instruments.get(symbol)
            if one is None or one.value is not None or session.ended:
                continue
            since_ns = max(blind_ns, self._session_ns, self._started_ns["risk"])
            if symbol in self._held_ns and read_ns > max(since_ns, self._held_ns[symbol]):
                story = "the profit is shown as sure, though we hold {} and cannot see it"
                require(symbol in self._unseen, Invariant.NO_UNSEEN_PRICE, story, symbol)
            listed = session.connected and symbol not in session.absent
            if listed and read_ns > max(since_ns, risk_whole_ns) + TO_EXPLAIN_NS:
                story = "nothing says why {} is not traded"
                require(symbol in self._idle, Invariant.IDLENESS_IS_EXPLAINED, story, symbol)

    def see_order(self, order: Sent, now_ns: int) -> None:
        legs = self._listing.instruments[order.symbol].basket if order.price is None else ()
        for symbol in (order.symbol, *legs):
            story = "{} was sent, though {} has no fair value"
            seen = not self._long_unseen(symbol, now_ns)
            require(seen, Invariant.NO_UNSEEN_PRICE, story, order, symbol)

    def see_resting(self, symbol: str, now_ns: int) -> None:
        story = "an order rests in {}, which has no fair value"
        seen = not self._long_unseen(symbol, now_ns - SLACK_NS)
        require(seen, Invariant.NO_UNSEEN_PRICE, story, symbol)

    def _long_unseen(self, symbol: str, now_ns: int) -> bool:
        """For so long that every lease from before has run out."""
        if now_ns <= self._blind_ns.get(symbol, now_ns) + self._lease_ns:
            return False
        one = self._listing.instruments.get(symbol)
        return one is None or one.value is None
