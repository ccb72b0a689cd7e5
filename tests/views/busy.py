"""A bot in mid-round, as the live views see it."""

from services.core.actor import SECOND
from services.core.bus.protocol import SERVICES
from services.core.instruments import ETC, MICROS
from services.core.ledger import Holding
from services.core.messages import (
    BUY,
    Account,
    Book,
    Fair,
    Fill,
    Funnel,
    Listing,
    Order,
    Pulse,
    Refusal,
    Roster,
    Session,
    Terms,
    Trace,
)
from tickcrew.views.top.observer import BotView

SHORT = Holding({"GS": -35}, (35 * 8310 - 1234) * MICROS)
BUSY = BotView(
    health=dict.fromkeys(SERVICES, "up"),
    live=True,
    digests={"gateway": 1, "pricer": 1, "strategy": 1, "risk": 1},
    listing=Listing("etc", ETC, 300),
    session=Session(SECOND, True, tuple(ETC)),
    pulse=Pulse(84 * SECOND, 84 * SECOND),
    account=Account(SECOND, SHORT, {"maker": SHORT}),
    terms=Terms({"GS": 50}),
    roster=Roster(("maker",), {"maker": {}}, {}),
    books={"GS": Book("GS", ((8309, 4), (8308, 9)), ((8312, 1),))},
    fairs={"GS": Fair("GS", 8310.5, 1.0, 8310.0)},
    orders=(Order(1, "maker", "GS", BUY, 8308, 7, "quote", 0, Trace()),),
    funnels=(
        Funnel(SECOND, "maker", "strategy", {"hooks": 123_456, "intents": 900}),
        Funnel(SECOND, "maker", "gateway", {"orders": 800, "fills": 41}),
    ),
    opened_ns=SECOND,
    curve=((SECOND, 0.0), (40 * SECOND, 500.0), (84 * SECOND, -1234.0)),
    fills=(Fill(SECOND, 1, 61 * SECOND, 1, "maker", "GS", BUY, 8308, 3, 0),),
    refusals=((70 * SECOND, Refusal("POSITION_LIMIT", "maker", "GS", 60, 50)),),
)
