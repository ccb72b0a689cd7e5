"""The bots that won past contests, as their teams described them."""

from collections import deque
from math import ceil, floor

from services.core.instruments import Instrument, Instruments
from tickcrew.practice.etc.book import BUY, SELL, Level, Order
from tickcrew.practice.etc.rival import SIDES, Rival


class BondQuoter(Rival):
    """Rests a dollar either side of a fixed value, up to the limit."""

    MAX_ORDERS = 80
    """Each refill is a new order, and exchanges cap those."""

    def decide(self) -> None:
        for symbol, instrument in self.instruments.items():
            if instrument.value is None:
                continue
            for side, price in (
                (BUY, ceil(instrument.value) - 1),
                (SELL, floor(instrument.value) + 1),
            ):
                room = self.room(symbol, side)
                if room > 0 and len(self.orders) < self.MAX_ORDERS and self.may_send(1):
                    self.add(symbol, side, price, room)


class LastTradeMaker(Rival):
    """First in 2022. On every trade it cancels its two quotes in that symbol, and posts one share
    a dollar either side of the price, even where that crosses the book or passes its limit."""

    def __init__(self, instruments: Instruments, rate_limit: int) -> None:
        super().__init__(instruments, rate_limit)
        self._due: deque[tuple[str, int, int]] = deque(maxlen=rate_limit)
        """The (symbol, bid, ask) that it has yet to post."""
        self._quotes: dict[str, list[Order]] = {}

    def on_trade(self, symbol: str, price: int) -> None:
        self.post(symbol, price - 1, price + 1)

    def post(self, symbol: str, bid: int, ask: int) -> None:
        self._due.append((symbol, bid, ask))
        self.has_news = True

    def decide(self) -> None:
        while self._due and self.may_send(2 * len(SIDES)):
            symbol, bid, ask = self._due.popleft()
            for quote in self._quotes.get(symbol, ()):
                if quote.size:
                    self.cancel(quote)
            self._quotes[symbol] = [self.add(symbol, BUY, bid, 1), self.add(symbol, SELL, ask, 1)]


class WideLastTradeMaker(LastTradeMaker):
    """Third in 2023. It rests one share two dollars either side of the last trade, or a dollar
    either side of a fixed value, and renews both only after a fill of its own."""

    def __init__(self, instruments: Instruments, rate_limit: int) -> None:
        super().__init__(instruments, rate_limit)
        self._started: set[str] = set()

    def width(self, price: int) -> int:
        return 2

    def on_trade(self, symbol: str, price: int) -> None:
        if symbol not in self._started:
            self._started.add(symbol)
            self._renew(symbol, price)

    def on_fill(self, order_id: int, symbol: str, side: str, price: int, size: int) -> None:
        super().on_fill(order_id, symbol, side, price, size)
        self._renew(symbol, price)

    def _renew(self, symbol: str, last: int) -> None:
        if (value := self.instruments[symbol].value) is not None:
            self.post(symbol, ceil(value) - 1, floor(value) + 1)
        else:
            self.post(symbol, last - self.width(last), last + self.width(last))


class AdrArbitrageur(Rival):
    """Second in 2020. Trades an ADR against its stock, and converts when the limits fill up.

    It values each symbol at the mean of its last ten trades. When the ADR is on offer more than
    GAP from what its stock is worth, and the books leave a profit after the fee, it takes the ADR
    and hedges each fill. It leaves no order resting.
    """

    GAP = 2
    TRADES_IN_MEAN = 10

    def __init__(self, instruments: Instruments, rate_limit: int) -> None:
        super().__init__(instruments, rate_limit)
        self._wrappers = [each for each in instruments.values() if self.trades(each)]
        self._trades: dict[str, deque[int]] = {
            symbol: deque(maxlen=self.TRADES_IN_MEAN) for symbol in instruments
        }
        self._means = {s: each.value for s, each in instruments.items() if each.value is not None}
        self._legs = list(dict.fromkeys(leg for each in self._wrappers for leg in each.basket))

    def trades(self, instrument: Instrument) -> bool:
        return len(instrument.basket) == 1

    def on_book(self, symbol: str, bid: Level | None, ask: Level | None) -> None:
        if self.touch[symbol] != (bid, ask):
            self.touch[symbol] = (bid, ask)
            self.has_news = True

    def on_trade(self, symbol: str, price: int) -> None:
        if self.instruments[symbol].value is None:
            prices = self._trades[symbol]
            prices.append(price)
            self._means[symbol] = sum(prices) / len(prices)

    def decide(self) -> None:
        if self.converts:
            return
        for wrapper in self._wrappers:
            if self._free_room(wrapper):
                return
            for side, sign in SIDES:
                if self._pays(wrapper, side, sign):
                    self.take(wrapper.symbol, side, wrapper.limit)
        for leg in self._legs:
            self._hedge(leg)

    def take(self, symbol: str, side: str, most: int) -> None:
        best = self.best(symbol, side)
        if best is None or self.open_shares[symbol, BUY] or self.open_shares[symbol, SELL]:
            return
        size = min(most, best[1], self.room(symbol, side))
        if size > 0 and self.may_send(2):
            self.cancel(self.add(symbol, side, best[0], size))

    def _pays(self, wrapper: Instrument, side: str, sign: int) -> bool:
        best = self.best(wrapper.symbol, side)
        if best is None:
            return False
        worth = hedged_at = 0.0
        for leg, weight in wrapper.basket.items():
            hedge = self.touch[leg][side == SELL]
            if hedge is None or leg not in self._means:
                return False
            worth += weight * self._means[leg]
            hedged_at += weight * hedge[0]
        return (
            sign * (worth / wrapper.lot - best[0]) > self.GAP
            and sign * (hedged_at / wrapper.lot - best[0]) > wrapper.fee / wrapper.limit
        )

    def _hedge(self, leg: str) -> None:
        exposure: float = self.positions[leg]
        for wrapper in self._wrappers:
            exposure += self.positions[wrapper.symbol] * wrapper.basket.get(leg, 0) / wrapper.lot
        # A fixed value carries no risk, so it is only worth a spread to keep room for converts.
        instrument = self.instruments[leg]
        excess = round(abs(exposure)) - (0 if instrument.value is None else instrument.limit // 2)
        if excess > 0:
            self.take(leg, SELL if exposure > 0 else BUY, excess)

    def _free_room(self, wrapper: Instrument) -> bool:
        held = self.positions[wrapper.symbol]
        if abs(held) < wrapper.limit or self.orders:
            return False
        shares = -int(held / wrapper.lot) * wrapper.lot
        changes = wrapper.legs(shares).items()
        fits = all(abs(n) <= self.room(leg, BUY if n > 0 else SELL) for leg, n in changes)
        if not (shares and fits and self.may_send(1)):
            return False
        self.convert(wrapper.symbol, shares)
        return True


class Arbitrageur(AdrArbitrageur):
    """The same for ETFs too, and takes any price on the wrong side of a fixed value."""

    def trades(self, instrument: Instrument) -> bool:
        return bool(instrument.basket)

    def decide(self) -> None:
        super().decide()
        for symbol, instrument in self.instruments.items():
            if instrument.value is None or self.converts:
                continue
            for side, sign in SIDES:
                best = self.best(symbol, side)
                if best and sign * (instrument.value - best[0]) > 0:
                    self.take(symbol, side, instrument.limit // 2 - sign * self.positions[symbol])
