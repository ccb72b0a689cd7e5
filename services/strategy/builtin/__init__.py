"""The built-in strategies. Each uses the public API alone, and loads only when it is named."""

from typing import NamedTuple


class BuiltIn(NamedTuple):
    where: str
    etc: bool
    default: bool = True


BUILT_IN = {
    "bond": BuiltIn("etc.bond:Bond", etc=True),
    "arbitrage": BuiltIn("etc.arbitrage:Arbitrage", etc=True),
    "maker": BuiltIn("etc.maker:Maker", etc=True),
    "signal": BuiltIn("optiver.signal:Signal", etc=False),
}


def default_set(venue: str) -> tuple[str, ...]:
    return tuple(n for n, one in BUILT_IN.items() if one.default and one.etc == (venue == "etc"))
