"""A running bot at one moment, put together from the snapshots of its services."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from services.core.bus import client
from services.core.bus.protocol import SERVICES, ServiceState
from services.core.instruments import digest
from services.core.ledger import Holding
from services.core.messages import (
    Account,
    Book,
    Fair,
    Funnel,
    Idle,
    Lease,
    Listing,
    NotTrading,
    Order,
    Plot,
    Profit,
    Pulse,
    Roster,
    Session,
    Terms,
)
from services.core.rundir import RunDir

T = TypeVar("T")
State = TypeVar("State", bound="BotState")


@dataclass(frozen=True)
class BotState:
    run_dir: str = ""
    health: dict[str, str] = field(default_factory=dict)
    """Each service is `up`, `waiting` for another's state, `silent` or `down`."""
    live: bool = False
    """Whether the gateway answered."""
    epochs: dict[str, int] = field(default_factory=dict)
    """When each service that answered had started."""
    digests: dict[str, int] = field(default_factory=dict)
    """Of the instruments that each service has."""
    listing: Listing = field(default_factory=lambda: Listing("", {}))
    session: Session = field(default_factory=Session)
    pulse: Pulse = field(default_factory=lambda: Pulse(0, 0))
    account: Account = field(default_factory=Account)
    terms: Terms = field(default_factory=Terms)
    roster: Roster | None = None
    profit: Profit | None = None
    idle: tuple[Idle, ...] = ()
    books: dict[str, Book] = field(default_factory=dict)
    fairs: dict[str, Fair] = field(default_factory=dict)
    orders: tuple[Order, ...] = ()
    plots: tuple[Plot, ...] = ()
    funnels: tuple[Funnel, ...] = ()
    """What the running processes have counted in this round."""

    def worth(self, held: Holding) -> float | None:
        """None if something in it has no mark, or is no longer among the instruments."""
        marks = {symbol: fair.mark for symbol, fair in self.fairs.items() if fair.mark is not None}
        if not held.positions.keys() <= marks.keys() & self.listing.instruments.keys():
            return None
        return held.pnl(marks, self.listing.instruments)

    @property
    def unseen(self) -> tuple[str, ...]:
        """What we hold at a price that is a guess. Risk says so; without it, the pricer."""
        if self.profit:
            return self.profit.unseen
        held = self.account.total.positions
        return tuple(
            symbol for symbol, fair in self.fairs.items() if fair.bounds and symbol in held
        )

    @property
    def cautious(self) -> float | None:
        return self.profit.cautious if self.profit else None

    def limit(self, symbol: str) -> int:
        listed = self.listing.instruments.get(symbol)
        return self.terms.limits.get(symbol, listed.limit if listed else 0)


def _health(run_dir: RunDir, service: str, reply: ServiceState | None) -> str:
    if reply:
        return "up" if reply.ready else "waiting"
    return "silent" if run_dir.holder(service) else "down"


def _digests(replies: dict[str, ServiceState]) -> dict[str, int]:
    found = {}
    for service, reply in replies.items():
        for message in reply.messages:
            if isinstance(message, Listing):
                found[service] = digest(message.instruments)
            elif isinstance(message, Lease) and message.instruments:
                found[service] = message.instruments
    return found


def updated(before: State, run_dir: RunDir, replies: dict[str, ServiceState]) -> State:
    """While the gateway or risk is away, the account and the terms stay as `before` has them."""

    def every(kind: type[T]) -> list[T]:
        return client.seen(replies, kind)

    def one(kind: type[T], otherwise: T) -> T:
        return next(iter(every(kind)), otherwise)

    account = one(Account, before.account)
    return replace(
        before,
        run_dir=str(run_dir.path),
        health={service: _health(run_dir, service, replies.get(service)) for service in SERVICES},
        live="gateway" in replies,
        epochs={service: reply.epoch for service, reply in replies.items()},
        digests=_digests(replies),
        listing=one(Listing, before.listing),
        session=one(Session, before.session),
        pulse=one(Pulse, before.pulse),
        account=account,
        terms=one(Terms, before.terms),
        roster=next(iter(every(Roster)), None),
        profit=next((profit for profit in every(Profit) if profit.round == account.round), None),
        idle=one(NotTrading, NotTrading()).symbols,
        books={book.symbol: book for book in every(Book)},
        fairs={fair.symbol: fair for fair in every(Fair)},
        orders=tuple(every(Order)),
        plots=tuple(every(Plot)),
        funnels=tuple(funnel for funnel in every(Funnel) if funnel.round == account.round),
    )
