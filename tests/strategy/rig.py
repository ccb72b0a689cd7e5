"""The strategy actor alone: say what the gateway would, and see what it asks for."""

from services.core.actor import MS
from services.core.journal import Journal
from services.core.messages import Frame, Pulse, Roster, Session, Wants
from services.core.settings import Settings
from services.strategy.actor import StrategyActor
from tickcrew import Strategy


class Rig:
    def __init__(self, *kinds, journal=None, now_ms=1_000, round=1, **settings):
        for kind in kinds:
            kind.name = kind.__name__.lower()
        settings = Settings(**settings)
        self.actor = StrategyActor(settings, journal or Journal(), {k.name: k for k in kinds})
        self.now_ns = now_ms * MS
        self.symbols = tuple(settings.instruments)
        self.say(source="pricer", form="snapshot")
        self.opening = self.say(self.session(round), form="snapshot")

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


class Puppet(Strategy):
    """Does at each timer whatever the test has put in `script`."""

    def on_timer(self):
        Puppet.answer = Puppet.script(self)


def do(rig, script, after_ms=1):
    Puppet.script = script
    return rig.say(Pulse(rig.now_ns, rig.now_ns), after_ms=after_ms)


def ask(rig, script, after_ms=1):
    do(rig, script, after_ms)
    assert rig.roster.failed == {}
    return Puppet.answer


def shown(rig, script, after_ms=1):
    """All that is said for `script`, and at a pulse a second later."""
    return do(rig, script, after_ms) + do(rig, lambda s: None, after_ms=1_000)
