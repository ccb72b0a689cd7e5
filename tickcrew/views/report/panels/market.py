"""Each symbol's price with our fills, and our position. Bid, ask and quotes come from `book`."""

from typing import Any

from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.size_budget import Room, steps


def _symbol(one: RoundAnalysis, symbol: str, room: Room) -> dict[str, Any]:
    fills, owners = room.drawn_fills(one, symbol), list(one.curves.strategies)
    marks = [one.marks.at(at_ns, [symbol]).get(symbol) for at_ns in one.times_ns]
    took, rested = one.liquidity.took, one.liquidity.rested
    return {
        "symbol": symbol,
        "tick": one.played.listing.instruments[symbol].tick,
        "limit": one.exposures[symbol].limit,
        "marks": steps((mark for mark in marks if mark is not None), 0.1),
        "positions": steps(one.curves.positions[symbol]),
        "fills": sum(fill.symbol == symbol for fill in one.fills),
        "times": steps(max(0, fill.at_ns - one.played.opened_ns) // 1000 for fill in fills),
        "prices": steps(fill.price for fill in fills),
        "shares": [fill.side * fill.size for fill in fills],
        "owners": [owners.index(fill.strategy) for fill in fills],
        "how": "".join(
            "t" if f.entry in took else "r" if f.entry in rested else "-" for f in fills
        ),
    }


def data(one: RoundAnalysis, room: Room) -> list[dict[str, Any]]:
    return [_symbol(one, symbol, room) for symbol in one.played.listing.instruments]
