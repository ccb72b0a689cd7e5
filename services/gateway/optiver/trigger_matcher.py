"""Spots a trigger's event in Optiver's undecoded bytes."""

from functools import lru_cache

from services.core.messages import When
from services.gateway.optiver.wire import SIDES
from services.gateway.triggers.armed import ArmedTrigger
from services.gateway.triggers.matcher import PAST, TriggerMatcher, by_width

SizePattern = tuple[bytes, bytes, slice, bytes, bytes, slice]


class TradeMatcher(TriggerMatcher[SizePattern]):
    """Optiver: the side and size of a trade."""

    def __init__(self, by_symbol: dict[str, tuple[ArmedTrigger, ...]]) -> None:
        super().__init__(by_symbol)
        table = self._table

        def spot(data: bytes) -> ArmedTrigger | None:
            for head, past, patterns in table:
                if head <= data < past:
                    for (side, past_side, tail, low, high, digits), armed in patterns:
                        if (
                            side <= data < past_side
                            and low <= data[tail] <= high
                            and data[digits].isdigit()
                        ):
                            return armed
                    break
            return None

        self.spot = spot

    def _head(self, symbol: str) -> bytes:
        return _trade_head(symbol)

    def _patterns(self, when: When) -> tuple[SizePattern, ...]:
        return _size_patterns(when)


def _trade_head(symbol: str) -> bytes:
    return b"TYPE=TRADE|FEEDCODE=%b|SIDE=" % symbol.encode()


@lru_cache(512)
def _size_patterns(when: When) -> tuple[SizePattern, ...]:
    heads = [
        _trade_head(when.symbol) + word.encode() + b"|PRICE="
        for word, side in SIDES.items()
        if when.side in (0, side)
    ]
    patterns = []
    for least, most in by_width(when.min_size, max(9_999, 2 * when.min_size)):
        low, high = b"|VOLUME=" + least, b"|VOLUME=" + most
        sizes = (slice(-len(low), None), low, high, slice(-len(least), None))
        patterns += [(head, head + PAST, *sizes) for head in heads]
    return tuple(patterns)
