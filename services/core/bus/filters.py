"""Which of a frame's messages are worth waking a subscriber for."""

from collections.abc import Sequence

from services.core.actor import MS
from services.core.messages import Book, Message, Session, Trade

LONGEST_LULL_NS = 50 * MS


def selected(messages: Sequence[Message], kinds: frozenset[str]) -> tuple[Message, ...]:
    """What a subscriber gets of one frame: its kinds, less books that are already out of date.

    A book that a trade follows is kept, so that each trade is seen against the book that it hit.
    """
    if len(messages) == 1:
        return tuple(messages) if not kinds or type(messages[0]).__name__ in kinds else ()
    if kinds and "Book" not in kinds:
        return tuple([message for message in messages if type(message).__name__ in kinds])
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
            later.clear()
        kept.append(message)
    kept.reverse()
    return tuple(kept)


class Touches:
    """For a reader of best prices alone. Three frames in four at ETC change only deeper levels."""

    def __init__(self) -> None:
        self._told: dict[str, tuple[object, object]] = {}
        self._due_ns = 0

    def is_news(self, messages: Sequence[Message], now_ns: int) -> bool:
        """After a lull any frame is news, since the reader tells the time by them."""
        news, told = now_ns >= self._due_ns, self._told
        for message in messages:
            if type(message) is Book:
                bids, asks = message.bids, message.asks
                touch = (bids and bids[0][0], asks and asks[0][0])
                if told.get(message.symbol) != touch:
                    told[message.symbol], news = touch, True
            else:
                news = True
                if type(message) is Session:  # the reader may drop its books
                    told.clear()
        if news:
            self._due_ns = now_ns + LONGEST_LULL_NS
        return news
