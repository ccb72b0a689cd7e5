"""Which of a frame's messages are worth waking a subscriber for."""

from collections.abc import Sequence

from services.core.actor import MS
from services.core.messages import Book, Message, Session, Trade

LONGEST_LULL_NS = 4 * MS


def selected(
    messages: Sequence[Message], kinds: frozenset[str], every_book: bool = False
) -> tuple[Message, ...]:
    """What a subscriber gets of one frame: its kinds, less books that are already out of date.

    A book that a trade follows is kept, so that each trade is seen against the book that it hit.
    At Optiver, where a trade has a side, it moves the other future, so that book is kept too.
    """
    if len(messages) == 1:
        return tuple(messages) if not kinds or type(messages[0]).__name__ in kinds else ()
    if every_book or (kinds and "Book" not in kinds):
        return tuple([m for m in messages if not kinds or type(m).__name__ in kinds])
    kept: list[Message] = []
    later: set[str] = set()
    for message in messages[::-1]:
        if type(message) is Book:
            if message.symbol in later:
                continue
            later.add(message.symbol)
        elif kinds and type(message).__name__ not in kinds:
            continue
        elif type(message) is Trade:
            if message.side:
                later.clear()
            else:
                later.discard(message.symbol)
        kept.append(message)
    kept.reverse()
    return tuple(kept)


class Touches:
    """For a reader that, in a flood, can do without the books that change only deeper levels."""

    def __init__(self) -> None:
        self._told: dict[str, tuple[object, object]] = {}
        self._due_ns: dict[str, int] = {}

    def is_news(self, messages: Sequence[Message], now_ns: int) -> bool:
        """After a lull in a symbol any book of it is news, so that the reader knows it is alive."""
        news, told, due_ns = False, self._told, self._due_ns
        for message in messages:
            if type(message) is Book:
                symbol, bids, asks = message.symbol, message.bids, message.asks
                touch = (bids and bids[0][0], asks and asks[0][0])
                if told.get(symbol) != touch or now_ns >= due_ns[symbol]:
                    told[symbol], due_ns[symbol], news = touch, now_ns + LONGEST_LULL_NS, True
            else:
                news = True
                if type(message) is Session:  # the reader may drop its books
                    told.clear()
        return news
