"""Tells which of the books in a snapshot are old, since a book carries no time of its own.

Without it, a pricer that restarts would take the last book of a silent symbol for a new one.
It looks once a pulse, so it costs a book nothing.
"""

from collections.abc import Mapping

from services.core.actor import MS
from services.core.messages import Book

ETC_OLD_NS, OPTIVER_OLD_NS = 500 * MS, 5_000 * MS
"""About ten of a symbol's usual gaps. A book that is wrongly called old costs the wait for one."""


class BookAges:
    def __init__(self, venue: str) -> None:
        self._old_ns = ETC_OLD_NS if venue == "etc" else OPTIVER_OLD_NS
        self._seen: dict[str, tuple[Book, int]] = {}
        """Each symbol's book at the last look, and the feed's time when it was first there."""

    def look(self, books: Mapping[str, Book], feed_ns: int) -> None:
        for symbol, book in books.items():
            if symbol not in self._seen or self._seen[symbol][0] is not book:
                self._seen[symbol] = (book, feed_ns)

    def old(self, books: Mapping[str, Book], feed_ns: int) -> tuple[str, ...]:
        """The symbols whose book has stood while the rest of the feed went on."""
        return tuple(
            symbol
            for symbol, (book, since_ns) in self._seen.items()
            if books.get(symbol) is book and feed_ns - since_ns > self._old_ns
        )
