"""The exchange's own books on each team, and who may trade under which name."""

import hmac
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from services.core.instruments import MICROS
from tickcrew.practice.optiver.config import ANY_TEAM, OptiverConfig
from tickcrew.practice.optiver.events import SYMBOLS
from tickcrew.practice.optiver.wire import Refused

CAPITAL_MICROS = 20_000 * MICROS
MAX_TEAMS = 200
KEPT_FILLS = 20_000

_BAD_LOGIN = "Invalid login credentials supplied"


class Fill(NamedTuple):
    at_ns: int
    symbol: str
    price: float
    volume: int
    """Negative for a sale."""


class Team:
    """Cash starts at 0: OptiTrade's capital is only the loss at which a team goes bankrupt."""

    def __init__(self, password: str | None = None) -> None:
        self.password = password
        self.positions = dict.fromkeys(SYMBOLS, 0)
        self.cash_micros = 0
        self.fills: deque[Fill] = deque(maxlen=KEPT_FILLS)
        self.fill_count = 0
        self.misses = 0
        self.errors: Counter[str] = Counter()
        self.latencies_ns: deque[int] = deque(maxlen=KEPT_FILLS)
        self.bankruptcies = 0
        self.barred_until_ns: int | None = None
        self._written_off_micros = 0
        self._scored_micros = 0

    @property
    def cash(self) -> float:
        return self.cash_micros / MICROS

    def fill(self, at_ns: int, symbol: str, price: int, volume: int) -> None:
        self.positions[symbol] += volume
        self.cash_micros -= price * volume
        self.fills.append(Fill(at_ns, symbol, price / MICROS, volume))
        self.fill_count += 1

    def worth_micros(self, mids: Mapping[str, int]) -> int:
        return self.cash_micros + sum(self.positions[name] * mid for name, mid in mids.items())

    def pnl_micros(self, mids: Mapping[str, int]) -> int:
        """With what was lost in bankruptcies, so that going bankrupt never improves a score."""
        return self.worth_micros(mids) + self._written_off_micros

    def go_bankrupt(self, mids: Mapping[str, int], until_ns: int) -> None:
        self._written_off_micros += self.worth_micros(mids)
        self.positions = dict.fromkeys(SYMBOLS, 0)
        self.cash_micros = 0
        self.bankruptcies += 1
        self.barred_until_ns = until_ns

    def score(self, mids: Mapping[str, int]) -> dict[str, Any]:
        """Every figure but `round_pnl` counts from the open, because nothing resets at a round."""
        pnl_micros = self.pnl_micros(mids)
        return {
            "pnl": pnl_micros / MICROS,
            "round_pnl": (pnl_micros - self._scored_micros) / MICROS,
            "cash": self.cash,
            "positions": dict(self.positions),
            "fills": self.fill_count,
            "misses": self.misses,
            "rejects": dict(self.errors),
            "bankruptcies": self.bankruptcies,
        }

    def start_round(self, mids: Mapping[str, int]) -> None:
        self._scored_micros = self.pnl_micros(mids)


def log_in(teams: dict[str, Team], config: OptiverConfig, name: str, password: str) -> Team:
    """The team that an order is for, which its first good order enrols."""
    team = teams.get(name)
    if config.edition == "optitrade":
        if config.passwords is not None:
            expected = config.passwords.get(name, config.passwords.get(ANY_TEAM))
        else:
            expected = team.password if team else password
        if not expected or not hmac.compare_digest(expected.encode(), password.encode()):
            raise Refused(_BAD_LOGIN)
    if team is None:
        if len(teams) >= MAX_TEAMS:
            raise Refused(f"The exchange is full: it takes {MAX_TEAMS} teams")
        team = teams[name] = Team(password)
    return team
