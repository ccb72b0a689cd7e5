"""The strategy actor on a bench: say what the gateway would, and see what it asks for."""

from services.core.actor import MS
from services.core.journal import Journal
from services.core.messages import Frame, Roster, Session, Wants
from services.core.settings import Settings
from services.strategy.actor import StrategyActor


class Rig:
    def __init__(self, *kinds, journal=None, **settings):
        for kind in kinds:
            kind.name = kind.__name__.lower()
        settings = Settings(**settings)
        self.actor = StrategyActor(settings, journal or Journal(), {k.name: k for k in kinds})
        self.now_ns = 1_000 * MS
        self.symbols = tuple(settings.instruments)
        self.say(source="pricer", form="snapshot")
        self.opening = self.say(self.session(), form="snapshot")

    def session(self, round=1, link_ns=1):
        return Session(round, connected=True, open=self.symbols, link_ns=link_ns)

    def say(self, *messages, source="gateway", form="stream", after_ms=1):
        self.now_ns += after_ms * MS
        return self.actor.step([Frame(source, 1, 0, 0, self.now_ns, messages, form)], self.now_ns)

    def wants(self, strategy, symbol):
        standing = only(Wants, self.actor.snapshot())
        mine = (w for w in standing if (w.strategy, w.symbol) == (strategy, symbol))
        return next(mine, Wants(strategy, symbol))

    @property
    def roster(self):
        return only(Roster, self.actor.snapshot())[0]


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]
