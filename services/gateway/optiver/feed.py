"""Watches the feed: when to subscribe again, and why nothing usable comes."""

import math

from services.core.actor import SECOND
from services.core.settings import Settings
from services.gateway.optiver.wire import OffTick, price_text

RESUBSCRIBE_NS = 2 * SECOND
"""Four trades' time. The exchange may have restarted, or lost our request."""
FIRST_RESUBSCRIBE_NS = SECOND // 3
QUIET_NS = 10 * SECOND
"""After this long with no feed the books are dropped: real pauses end in a jump."""


class FeedWatch:
    def __init__(self, settings: Settings, now_ns: int) -> None:
        self.subscribed_ns = 0
        self.stranger = ""
        """The last address that sent us something and is not known to be the exchange's."""
        self._settings = settings
        self._started_ns = now_ns
        self._ticks_micros = {s: one.tick_micros for s, one in settings.instruments.items()}
        """By symbol, the largest tick that fits ours and every price that was off it."""

    def _quiet_ns(self, feed_ns: int, now_ns: int) -> int:
        return now_ns - (feed_ns or self._started_ns)

    def is_lost(self, feed_ns: int, now_ns: int) -> bool:
        return self._quiet_ns(feed_ns, now_ns) > (QUIET_NS if feed_ns else RESUBSCRIBE_NS)

    def must_subscribe(self, feed_ns: int, now_ns: int) -> bool:
        patience_ns = RESUBSCRIBE_NS if feed_ns else FIRST_RESUBSCRIBE_NS
        return min(self._quiet_ns(feed_ns, now_ns), now_ns - self.subscribed_ns) > patience_ns

    def stranger_cure(self) -> str:
        cure = f"if that is the exchange, give --feed-source {self.stranger}"
        return self.stranger and f"datagrams come from {self.stranger}: {cure}"

    def why_lost(self) -> str:
        settings = self._settings
        where = f"{settings.multicast or settings.exchange[0]}:{settings.feed_port}"
        cure = "check it and --feed-port"
        if settings.multicast:
            cure += ", or leave out --multicast to subscribe by unicast"
        elif settings.venue == "masterclass":
            cure += ", or give the feed's group with --multicast"
        return f"no market data from {where}; {self.stranger_cure() or cure}. Retrying"

    def why_off_tick(self, off: OffTick) -> str:
        ours = price_text(self._settings.instruments[off.symbol].tick_micros)
        fits = math.gcd(self._ticks_micros[off.symbol], off.price_micros)
        self._ticks_micros[off.symbol] = fits
        return (
            f"the feed has {off.symbol} at {price_text(off.price_micros)}, off our tick of {ours}; "
            f"give its tick under [instruments] (tick = {price_text(fits)} fits so far)"
        )
