"""What the messages are built from, and those that several services say."""

from typing import Literal

from msgspec import Struct

BUY = 1
SELL = -1


class Tagged(Struct, frozen=True, array_like=True, tag=True, gc=False):
    """Goes over the bus under its class name."""


class Part(Struct, frozen=True, array_like=True, gc=False):
    """Goes over the bus inside a message."""


class Trace(Part, frozen=True):
    """When the event behind an order arrived, and when each stage had it. 0: stage not passed."""

    event_ns: int = 0
    priced_ns: int = 0
    decided_ns: int = 0
    approved_ns: int = 0

    def stages_ns(self, sent_ns: int) -> list[int | None]:
        """What pricer, strategy, risk and gateway each added, the hop to it included."""
        stages: list[int | None] = []
        before_ns = self.event_ns
        for at_ns in (self.priced_ns, self.decided_ns, self.approved_ns, sent_ns):
            stages.append(at_ns - before_ns if at_ns else None)
            before_ns = at_ns or before_ns
        return stages


class Lease(Tagged, frozen=True):
    """What this service has said so far holds until then."""

    until_ns: int
    instruments: int = 0
    """A digest of its instruments. Services that differ in this do not trade."""


class Log(Tagged, frozen=True):
    """A line from a strategy or bot, or a warning or an error about one."""

    strategy: str
    text: str
    level: Literal["info", "warning", "error"] = "info"
    at_ns: int = 0
    """As for a `Plot`."""


Verdict = Literal["dropped", "cut", "refused", "rejected"]


class Reason(Part, frozen=True):
    """Why `count` intents or orders went no further, as a code and in a sentence."""

    verdict: Verdict
    code: str
    count: int
    sentence: str


class Funnel(Tagged, frozen=True):
    """What one service (`stage`) did with one strategy's intents, since it started this round."""

    round: int
    strategy: str
    stage: str
    counts: dict[str, int]
    """Strategy: hooks, intents. Risk: approved. Gateway: orders, fills. Any: each verdict."""
    reasons: tuple[Reason, ...] = ()
