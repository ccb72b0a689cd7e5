"""Risk's actor, fed by hand. Every symbol but `unpriced` has a fair value of 1,000."""

from services.core.actor import PULSE_NS
from services.core.journal import SIZE, Journal
from services.core.ledger import Holding
from services.core.messages import (
    Account,
    Fair,
    Frame,
    Lease,
    Listing,
    Pulse,
    Quote,
    Refusal,
    Session,
    Terms,
    Wants,
)
from services.core.settings import Limits, Settings
from services.risk.actor import Risk

NOW = 10**18
SOURCES = dict.fromkeys((Account, Pulse, Session, Listing), "gateway") | {Fair: "pricer"}


def holding(cash=0, round=1, **positions):
    held = Holding(positions, cash * 1_000_000)
    return Account(round, held, {"s": held})


class Rig:
    def __init__(self, memory=None, account=None, venue="etc", unpriced=(), given=None, **limits):
        self.memory = memory or bytearray(SIZE)
        self.settings = Settings(venue=venue, risk=Limits(**limits), **(given or {}))
        self.risk = Risk(self.settings, Journal(self.memory))
        self.now = NOW
        symbols = tuple(self.settings.instruments)
        self.session = Session(1, connected=True, open=symbols)
        state = {
            "gateway": [self.session, account or holding(), Pulse(NOW, NOW)],
            "pricer": [Fair(s, 1000.0, 0, 1000.0) for s in symbols if s not in unpriced],
            "strategy": [],
        }
        self.risk.step(
            [Frame(s, 1, 0, 0, NOW, tuple(m), "snapshot") for s, m in state.items()], NOW
        )

    def hear(self, message, source=None):
        source = source or SOURCES.get(type(message), "strategy")
        return self.risk.step([Frame(source, 1, 0, 0, self.now, (message,))], self.now)

    def quote(self, symbol, *terms, strategy="s"):
        return self.hear(Wants(strategy, symbol, (Quote(*terms),)))

    def wait(self, seconds, alive=("pricer", "strategy"), feed=True):
        """Let pulses go by, and return all that risk said."""
        said = []
        for _ in range(round(seconds * 1e9 / PULSE_NS)):
            self.now += PULSE_NS
            said += self.hear(Pulse(self.now, self.now if feed else NOW))
            for source in alive:
                said += self.hear(Lease(self.now + 3 * PULSE_NS), source)
        return said

    def state(self, kind):
        return next(m for m in self.risk.snapshot() if isinstance(m, kind))

    @property
    def terms(self):
        return self.state(Terms)


def approved(said):
    return [quote for m in said if isinstance(m, Wants) for quote in m.quotes]


def refused(said):
    return [(m.code, m.figure, m.limit) for m in said if isinstance(m, Refusal)]
