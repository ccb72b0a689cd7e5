"""The envelope in which messages travel."""

from typing import Literal

from services.core.messages.commands import Change, Correction, Halt, NewCode
from services.core.messages.common import (
    Funnel,
    Lease,
    Log,
    Tagged,
)
from services.core.messages.gateway import (
    Account,
    Acked,
    Adjustment,
    Book,
    Cancel,
    Converted,
    Dropped,
    FeedGap,
    Fill,
    Fired,
    Listing,
    Order,
    Out,
    Pulse,
    Session,
    Trade,
)
from services.core.messages.pricer import Drift, Fair, Impact
from services.core.messages.risk import NotTrading, Profit, Refusal, Terms
from services.core.messages.strategy import Action, Plot, Resumed, Roster, Wants

SCHEMA = 1
Form = Literal["stream", "snapshot", "lost", "command"]


class Heard(Tagged, frozen=True):
    """What the strategy service took in at one step, for replay; of a stream, only the numbers."""

    at_ns: int
    frames: tuple["Frame", ...]


Entry = Fill | Converted | Adjustment
Command = Halt | Change | NewCode | Correction
_Market = Session | Listing | Pulse | Book | Trade | FeedGap
_Orders = Order | Acked | Dropped | Cancel | Out | Entry | Account | Fired
_Prices = Fair | Impact | Drift
_Intents = Wants | Action | Lease | Plot | Log | Funnel | Roster | Resumed | Heard
_Risk = Terms | Refusal | Profit | NotTrading
Message = _Market | _Orders | _Prices | _Intents | _Risk | Command


class Frame(Tagged, frozen=True):
    """The messages numbered above `after` and up to `upto` that the reader asked for."""

    source: str
    epoch: int
    after: int
    upto: int
    at_ns: int
    messages: tuple[Message, ...]
    form: Form = "stream"
    schema: int = SCHEMA
