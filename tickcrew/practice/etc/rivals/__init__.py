"""The opponents of the ETC practice exchange: past winners, and tuned bots of the usual kinds."""

from collections.abc import Callable

from services.core.instruments import Instruments
from tickcrew.practice.etc.rival import Rival
from tickcrew.practice.etc.rivals.etf import EtfArbitrageur
from tickcrew.practice.etc.rivals.historical import (
    AdrArbitrageur,
    Arbitrageur,
    BondQuoter,
    LastTradeMaker,
    WideLastTradeMaker,
)
from tickcrew.practice.etc.rivals.makers import FixedWidthMaker, PennyMaker

RIVALS: dict[str, Callable[[Instruments, int], Rival]] = {
    "bond-quoter": BondQuoter,
    "last-trade-maker": LastTradeMaker,
    "wide-last-trade-maker": WideLastTradeMaker,
    "arbitrageur": Arbitrageur,
    "adr-arbitrageur": AdrArbitrageur,
    "penny-maker": PennyMaker,
    "fixed-width-maker": FixedWidthMaker,
    "etf-arbitrageur": EtfArbitrageur,
}


def rival_team(name: str) -> str:
    """The team name that a rival trades under."""
    return name.replace("-", "").upper()
