"""A gateway with the test playing both the exchange and risk."""

import json

from services.core.actor import MS, SECOND
from services.core.journal import SIZE, Journal
from services.core.messages import Action, Frame, Lease, Terms, Wants
from services.core.settings import Settings
from services.gateway.etc.session import EtcGateway
from services.gateway.optiver.session import OptiverGateway


class Rig:
    def __init__(self, memory=None, now=10**18, **settings):
        self.settings = Settings(**settings)
        self.memory = memory or bytearray(SIZE)
        self.now = now
        self.said, self.sent = [], []
        self.gateway = self.make(Journal(self.memory))

    @property
    def wrote_ns(self):
        return self.now

    def restarted(self):
        return type(self)(self.memory, self.now + 300 * MS, venue=self.settings.venue)

    def risk(self, *messages):
        self.now += 1000
        self.said += self.gateway.step([Frame("risk", 1, 0, 0, self.now, messages)], self.now)

    def permit(self, for_s=100):
        limits = {symbol: self.settings.limit(symbol) for symbol in self.settings.instruments}
        self.risk(Terms(limits), Lease(self.now + round(for_s * SECOND)))

    def want(self, symbol, *quotes, triggers=(), strategy="s", basis=None):
        self.risk(Wants(strategy, symbol, quotes, triggers, basis or self.gateway.state.stamp))

    def act(self, symbol, side, price, size, id=1):
        deadline = self.now + 100 * MS
        self.risk(Action(id, "s", symbol, side, price, size, deadline, self.gateway.state.stamp))

    def wait(self, seconds):
        end = self.now + round(seconds * SECOND)
        while self.gateway.wake_ns <= end:
            self.now = max(self.now, self.gateway.wake_ns)
            self.said += self.gateway.on_time(self.now)
        self.now = end

    def wrote(self):
        sent, self.sent = self.sent, []
        return sent

    def told(self, kind):
        return [message for message in self.said if isinstance(message, kind)]

    @property
    def account(self):
        return self.gateway.bookkeeper.account

    def skipped(self, reason):
        return self.gateway.tally.values["skipped_input_total", reason]


class EtcRig(Rig):
    """Speaks the plain protocol unless told otherwise, since it reads best."""

    dropped = 0

    def make(self, journal):
        return EtcGateway(self.settings, journal, lambda: self.now, self)

    def __init__(self, *arguments, protocol="plain", **settings):
        super().__init__(*arguments, protocol=protocol, **settings)

    def write(self, data):
        self.sent += data.decode().splitlines()

    def drop(self):
        self.dropped += 1

    def feed(self, data):
        self.now += 1000
        self.said += self.gateway.on_data(data, self.now)

    def hear(self, *lines):
        text = [line if isinstance(line, str) else json.dumps(line) for line in lines]
        self.feed("".join(line + "\n" for line in text).encode())

    def join(self, hello="HELLO USD:0"):
        self.said += self.gateway.on_connect(self.now)
        self.hear(hello, "OPEN " + " ".join(self.settings.instruments))
        self.permit()
        self.wrote()
        return self

    def disconnect(self):
        self.said += self.gateway.on_disconnect(self.now)

    def order(self):
        """The one message that was written, as (id, the rest)."""
        (line,) = self.wrote()
        _, number, rest = line.split(" ", 2)
        return int(number), rest


PRICE = "TYPE=PRICE|FEEDCODE={}|BID_PRICE=3000|BID_VOLUME=500|ASK_PRICE=3000.25|ASK_VOLUME=500"
SP, ESX = "SP-FUTURE", "ESX-FUTURE"


class OptiverRig(Rig):
    subscriptions = 0

    def __init__(self, *arguments, venue="hackdelft", **settings):
        super().__init__(*arguments, venue=venue, **settings)

    def make(self, journal):
        password = "s3cret" if self.settings.venue == "optitrade" else ""
        return OptiverGateway(self.settings, journal, lambda: self.now, self, password)

    def order(self, channel, data):
        self.sent.append((channel, data.decode()))

    def subscribe(self, data):
        self.subscriptions += 1

    def hear(self, text):
        self.now += 1000
        self.said += self.gateway.on_feed(text.encode(), self.now)

    def ack(self, channel, fields):
        self.said += self.gateway.on_ack(channel, f"TYPE=ORDER_ACK|{fields}".encode(), self.now)

    def join(self):
        self.said += self.gateway.on_listening(self.now)
        for symbol in (SP, ESX):
            self.hear(PRICE.format(symbol))
        self.permit()
        return self
