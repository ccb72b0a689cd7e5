"""Whenever the bot is connected and does not trade a symbol: which, why, and what to do.

Risk works that out and says it in `NotTrading`. What it cannot say, such as that it is down itself,
is added here from what the services answer.
"""

from collections.abc import Iterable
from typing import NamedTuple

from services.core.bus.protocol import PUBLISHERS
from services.core.messages import Idle
from tickcrew.views.bot_state import BotState
from tickcrew.views.wording import listed, printable

NO_FAULT = ("NOT_WANTED", "MARKET_CLOSED")
"""The codes of an idle symbol with which nothing is wrong."""


class Cause(NamedTuple):
    symbols: list[str]
    code: str
    why: str
    cure: str

    @property
    def fault(self) -> bool:
        return self.code not in NO_FAULT

    @property
    def text(self) -> str:
        return printable(f"not trading {listed(self.symbols)}: {self.why} {self.cure}".rstrip())


def causes(idle: Iterable[Idle]) -> list[Cause]:
    """Symbols that are idle for the same reason share a line. Faults come first."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for one in idle:
        groups.setdefault((one.code, one.why, one.cure), []).append(one.symbol)
    found = [Cause(symbols, *reason) for reason, symbols in groups.items()]
    return sorted(found, key=lambda cause: not cause.fault)


def _service_trouble(state: BotState) -> tuple[str, str, str] | None:
    """What stops every symbol, as (code, why, cure)."""
    for how, words in ("down", "is not running"), ("silent", "does not answer"):
        for name in (name for name in PUBLISHERS if state.health.get(name) == how):
            why = f"The {name} service {words}, and no order is sent without it."
            return "SERVICE_DOWN", why, f"If it stays so, read its log (logs/{name}.log)."
    ours = state.digests.get("gateway")
    if others := [name for name, theirs in state.digests.items() if theirs != ours]:
        why = f"The gateway has other instruments than {listed(others)}."
        return "OTHER_INSTRUMENTS", why, "`tickcrew reload` gives them all the same settings."
    for name in (name for name in PUBLISHERS if state.health.get(name) == "waiting"):
        why = f"The {name} service has not caught up with the others."
        return "SERVICE_DOWN", why, f"If it stays so, read its log (logs/{name}.log)."
    return None


def not_trading(state: BotState) -> list[Idle]:
    if not (state.live and state.session.connected):
        return []
    found = {one.symbol: one for one in state.idle}
    if trouble := _service_trouble(state):
        for symbol in (*state.session.open, *state.session.unknown):
            if symbol not in found or found[symbol].code in NO_FAULT:
                found[symbol] = Idle(symbol, *trouble)
    return list(found.values())


def in_a_word(state: BotState) -> str:
    """TRADING only if nothing is known to stop any symbol."""
    idle = not_trading(state)
    faulty = any(one.code not in NO_FAULT for one in idle)
    none_left = set(state.session.open) <= {one.symbol for one in idle}
    all_failed = state.roster and state.roster.params.keys() <= state.roster.failed.keys()
    words = (
        (not state.health, "LOOKING"),
        (set(state.health.values()) == {"down"}, "NO BOT"),
        (state.terms.halted and state.health.get("risk") != "down", "HALTED"),
        (any(state.health.get(name) != "up" for name in PUBLISHERS), "NOT TRADING"),
        (state.session.ended, "CLOSED"),
        (not state.session.connected, "NO LINK"),
        (none_left and faulty, "NOT TRADING"),
        (not state.session.open, "NOT OPEN"),
        (all_failed, "NOT TRADING"),
        (state.terms.reduce_only, "REDUCE ONLY"),
        (
            faulty or state.session.unknown or (state.roster and state.roster.failed),
            "PARTLY TRADING",
        ),
        (none_left, "IDLE"),
    )
    return next((word for holds, word in words if holds), "TRADING")
