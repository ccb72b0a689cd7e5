"""Which symbols are open. A team that joins late is sent no `open`, so books count as one."""

from collections.abc import Iterable


class MarketHours:
    """For one connection."""

    def __init__(self, symbols: Iterable[str], ended: bool) -> None:
        self._symbols = tuple(symbols)
        self._open: dict[str, bool] = dict.fromkeys(self._symbols, False) if ended else {}
        """A symbol that nothing has been heard of has no entry."""
        self._closed_by_reject: set[str] = set()

    @property
    def open(self) -> tuple[str, ...]:
        return tuple(symbol for symbol in self._symbols if self._open.get(symbol))

    def set(self, symbols: Iterable[str], is_open: bool) -> None:
        """An `open` or `close` that names no symbol is about all."""
        for symbol in symbols or self._symbols:
            if symbol in self._symbols:
                self._open[symbol] = is_open
                self._closed_by_reject.discard(symbol)

    def on_reject(self, symbol: str) -> None:
        """The exchange called this symbol closed."""
        if self._open.get(symbol):
            self._open[symbol] = False
            self._closed_by_reject.add(symbol)

    def on_market(self, symbol: str, traded: bool) -> bool:
        """Return whether this book or trade shows the symbol to be open."""
        if symbol in self._open and not (traded and symbol in self._closed_by_reject):
            return False
        self.set([symbol], True)
        return True
