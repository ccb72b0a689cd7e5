"""Tells which of the books in a snapshot are old, since a book carries no time of its own.

Without it, a pricer that restarts would take the last book of a silent symbol for a new one. Age
is counted in the feed's messages, so it holds at any speed. It looks once a pulse, so it costs a
book nothing.
"""

from collections.abc import Mapping

from services.core.messages import Book

ETC_OLD_MESSAGES, OPTIVER_OLD_MESSAGES = 50, 20
"""Several of a symbol's usual gaps. A book that is wrongly called old costs the wait for one."""


class BookAges:
    def __init__(self, venue: str) -> None:
        self._old = ETC_OLD_MESSAGES if venue == "etc" else OPTIVER_OLD_MESSAGES
        self._seen: dict[str, tuple[Book, float]] = {}
        """Each symbol's book at the last look, and the message count when it was first there."""

    def look(self, books: Mapping[str, Book], messages: float) -> None:
        for symbol, book in books.items():
            if symbol not in self._seen or self._seen[symbol][0] is not book:
                self._seen[symbol] = (book, messages)

    def old(self, books: Mapping[str, Book], messages: float) -> tuple[str, ...]:
        """The symbols whose book has stood while the rest of the feed went on."""
        return tuple(
            symbol
            for symbol, (book, messages_then) in self._seen.items()
            if books.get(symbol) is book and messages - messages_then > self._old
        )
