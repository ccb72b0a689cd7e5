"""What a strategy is written against. Every other name in this package is internal."""

import importlib
import os
import sys
from typing import TYPE_CHECKING


def _claim_services() -> None:
    """`services` is a common name: import the one beside this package, whatever comes first."""
    home = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    ours = os.path.join(home, "services", "__init__.py")
    if getattr(sys.modules.get("services"), "__file__", None) != ours:
        for name in [name for name in sys.modules if name.partition(".")[0] == "services"]:
            del sys.modules[name]
        sys.path.insert(0, home)
        try:
            importlib.import_module("services")
        finally:
            del sys.path[0]


_claim_services()

if TYPE_CHECKING:
    from services.core.instruments import Instrument
    from services.core.messages import BUY, SELL, Book, Fill, Impact, Order, Out, Trade, When
    from services.strategy.api import Param, Strategy
    from services.strategy.kept import Kept

__all__ = [
    "BUY",
    "SELL",
    "Book",
    "Fill",
    "Impact",
    "Instrument",
    "Kept",
    "Order",
    "Out",
    "Param",
    "Strategy",
    "Trade",
    "When",
]
_HOMES = {
    "Instrument": "services.core.instruments",
    "Kept": "services.strategy.kept",
    "Param": "services.strategy.api",
    "Strategy": "services.strategy.api",
}


def __getattr__(name: str) -> object:
    """Loaded at first use, since every command and service starts by importing this package."""
    if name not in __all__:
        raise AttributeError(f"module 'tickcrew' has no attribute {name!r}")
    home = _HOMES.get(name, "services.core.messages")
    return getattr(importlib.import_module(home), name)
