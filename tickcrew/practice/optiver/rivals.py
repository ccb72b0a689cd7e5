"""Opponents. Each is a client like any other: it reads datagrams and answers with an order."""

from collections import deque

from services.core.instruments import OPTIVER
from tickcrew.practice.optiver import wire
from tickcrew.practice.optiver.events import OTHER, SYMBOLS


class BigTradeFollower:
    """After a big trade in one instrument, goes the same way in the other, as far as its limit."""

    BIG_PERCENT = 15

    def __init__(self, team: str) -> None:
        self.team = team
        self._books: dict[str, dict[str, str]] = {}
        self._positions = dict.fromkeys(SYMBOLS, 0)
        self._unanswered: deque[tuple[str, int]] = deque()

    def receive(self, data: bytes) -> bytes | None:
        fields = wire.decode(data)
        if fields["TYPE"] == "TRADE":
            return self._follow(fields)
        if fields["TYPE"] == "PRICE":
            self._books[fields["FEEDCODE"]] = fields
            return None
        symbol, _ = self._unanswered.popleft()
        self._positions[symbol] += int(fields.get("TRADED_VOLUME", 0))
        if "bankrupt" in fields.get("ERROR", ""):
            self._positions = dict.fromkeys(SYMBOLS, 0)
        return None

    def _follow(self, trade: dict[str, str]) -> bytes | None:
        symbol = OTHER[trade["FEEDCODE"]]
        traded, other = self._books.get(trade["FEEDCODE"]), self._books.get(symbol)
        if traded is None or other is None:
            return None
        depth = int(traded["BID_VOLUME"]) + int(traded["ASK_VOLUME"])
        if 100 * int(trade["VOLUME"]) < self.BIG_PERCENT * depth:
            return None
        sign = 1 if trade["SIDE"] == "ASK" else -1
        in_flight = sum(max(sign * size, 0) for name, size in self._unanswered if name == symbol)
        volume = OPTIVER[symbol].limit - sign * self._positions[symbol] - in_flight
        if volume <= 0:
            return None
        self._unanswered.append((symbol, sign * volume))
        action, price = ("BUY", other["ASK_PRICE"]) if sign > 0 else ("SELL", other["BID_PRICE"])
        return (
            f"TYPE=ORDER|USERNAME={self.team}|FEEDCODE={symbol}"
            f"|ACTION={action}|PRICE={price}|VOLUME={volume}"
        ).encode()


RIVALS = {"big-trade-follower": BigTradeFollower}


def rival_team(name: str, copy: int = 1) -> str:
    """The team under which a rival trades. A rival that is named twice plays twice."""
    return name.upper() if copy == 1 else f"{name.upper()}-{copy}"
