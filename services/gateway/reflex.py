"""The race: the least that can be done between an event's bytes and its order's.

After a sleep the caches are cold, and every call, attribute and object costs most of a
microsecond. So these are closures that cut a message open for the one figure that a trigger needs,
and write before they tell anyone. They are only a short cut: the event is then decoded in full, and
the desk fires whatever they passed over, such as a message in an unusual spelling.
"""

from collections.abc import Callable, Iterable

from services.core.messages import BUY
from services.gateway.desk import Desk
from services.gateway.etc_wire import Spelling
from services.gateway.optiver_wire import SIDES
from services.gateway.orders import Working

Reflex = Callable[[bytes, int], None]


def on_etc_book(
    desk: Desk, symbols: Iterable[str], spelling: Spelling, write: Callable[[bytes], None]
) -> Reflex:
    """Looks at the first book in a read."""
    _, before_bid, before_ask, after_price = spelling
    heads = {spelling.head % symbol.encode(): symbol for symbol in symbols}
    armed = desk.triggers.on_book

    def reflex(data: bytes, now_ns: int) -> None:
        head, _, rest = data.partition(before_bid)
        if head not in heads:
            head = head.rpartition(b"\n")[2]
        if now_ns >= desk.hot_until_ns:
            return
        for shot in armed.get(heads.get(head, ""), ()):
            when = shot.when
            top = rest if when.side == BUY else rest.partition(b"\n")[0].partition(before_ask)[2]
            price, whole, _ = top.partition(after_price)
            try:
                hit = whole and when.low <= int(price) <= when.high
            except ValueError:
                return
            if hit:
                if shot.wire:
                    write(shot.wire)
                    desk.written(shot, now_ns)
                return

    return reflex


def on_optiver_trade(
    desk: Desk, symbols: Iterable[str], transmit: Callable[[Working, int], None]
) -> Reflex:
    heads = {
        f"TYPE=TRADE|FEEDCODE={symbol}|SIDE={word}".encode(): (symbol, -side)
        for symbol in symbols
        for word, side in SIDES.items()
    }
    armed = desk.triggers.on_trade

    def reflex(data: bytes, now_ns: int) -> None:
        head, _, rest = data.partition(b"|PRICE=")
        if head not in heads or now_ns >= desk.hot_until_ns:
            return
        symbol, other_side = heads[head]
        try:
            size = int(rest.partition(b"|VOLUME=")[2])
        except ValueError:
            return
        for shot in armed.get(symbol, ()):
            if shot.when.min_size <= size < 1_000_000 and shot.when.side != other_side:
                if shot.wire and shot.order:
                    transmit(shot.order, now_ns)
                    desk.written(shot, now_ns)
                return

    return reflex
