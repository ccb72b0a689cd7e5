"""Finds limits and parameters that are well formed, and yet protect or change nothing."""

from collections.abc import Collection, Iterator

from services.core.config import nearest
from services.core.settings import RUIN, Limits, Settings

RUINOUS = ("etc", "optitrade")
"""The venues whose rules name a loss that ends a team's round."""


def warnings(settings: Settings, limits: Limits, strategies: Collection[str]) -> list[str]:
    """Every finding. With no `strategies` known yet, no name counts as misspelt."""
    misspelt = misnamed(settings, limits, strategies) if strategies else {}
    return [*out_of_reach(settings, limits), *misspelt.values()]


def misnamed(settings: Settings, limits: Limits, strategies: Collection[str]) -> dict[str, str]:
    """By name, a sentence for each table of settings that is for none of these `strategies`."""
    tables = {name: f"params.{name}" for name in settings.params}
    tables |= {name: f"risk.strategies.{name}" for name in limits.strategies}
    return {
        name: f"{table} does nothing: {no_such_strategy(name, strategies)}"
        for name, table in tables.items()
        if name not in strategies
    }


def no_such_strategy(name: str, strategies: Collection[str]) -> str:
    return f"there is no strategy {name!r} in this bot; {nearest(name, strategies)}"


def out_of_reach(settings: Settings, limits: Limits) -> Iterator[str]:
    """A sentence for each limit that another one always comes before."""
    for symbol, own in limits.symbols.items():
        if not settings.auto_limit and (own.max_position or 0) > settings.limit(symbol):
            cure = "the exchange sets that" if settings.venue == "etc" else "raise max_position"
            yield (
                f"risk.symbols.{symbol}.max_position does nothing: it can only lower "
                f"the limit of {settings.limit(symbol):,}; {cure}"
            )
    if (limits.max_loss or 0) > (ruin := RUIN[settings.venue]) and settings.venue in RUINOUS:
        yield f"risk.max_loss does not protect you: the exchange ends your round at {ruin:,}"
