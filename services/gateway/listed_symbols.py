"""Compares the symbols that the exchange speaks of with those in the settings."""

from collections.abc import Iterable

from services.core.instruments import MAX_INSTRUMENTS

LONGEST_SYMBOL = 32


class ListedSymbols:
    def __init__(self, ours: Iterable[str]) -> None:
        self.unknown: tuple[str, ...] = ()
        """The exchange's, which the settings lack."""
        self.absent: tuple[str, ...] = ()
        """Those of the settings that the exchange left out of its list, and has not used since."""
        self._ours = tuple(ours)

    def on_list(self, symbols: Iterable[str]) -> None:
        """The exchange has named all that it has. An empty list tells nothing."""
        named = dict.fromkeys(symbols)
        self.unknown = ()
        self.absent = tuple(symbol for symbol in self._ours if named and symbol not in named)
        self.on_mention(named)

    def on_mention(self, symbols: Iterable[str]) -> bool:
        """Return whether that is news."""
        before = (self.unknown, self.absent)
        for symbol in (symbol[:LONGEST_SYMBOL] for symbol in symbols):
            if symbol in self._ours:
                self.absent = tuple(other for other in self.absent if other != symbol)
            elif symbol not in self.unknown and len(self.unknown) < MAX_INSTRUMENTS:
                self.unknown += (symbol,)
        return before != (self.unknown, self.absent)
