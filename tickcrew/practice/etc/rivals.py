"""The approaches that have done well at past contests, as opponents."""

from collections import deque
from math import ceil, floor

from services.core.instruments import Instrument, Instruments
from tickcrew.practice.etc.book import BUY, SELL, Level, Order
from tickcrew.practice.etc.rival import Rival

SIDES = ((BUY, 1), (SELL, -1))


class BondQuoter(Rival):
    """Rests a dollar either side of a fixed value, up to the limit."""

    MAX_ORDERS = 80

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
    """After each trade, quotes one share a dollar either side of its price.

    It answers only the last trade of a sweep, keeps a quote that is already right, and leaves
    out one that would cross the book.
    """

    def __init__(self, instruments: Instruments, rate_limit: int) -> None:
        super().__init__(instruments, rate_limit)
        self._traded: dict[str, int] = {}
        self._quotes: dict[tuple[str, str], Order] = {}

    def on_trade(self, symbol: str, price: int) -> None:
        self._traded[symbol] = price
        self.has_news = True

    def decide(self) -> None:
        while self._traded and self.may_send(4):
            symbol, last = self._traded.popitem()
            for side, sign in SIDES:
                quote = self._quotes.pop((symbol, side), None)
                if quote and quote.size and quote.price == last - sign:
                    self._quotes[symbol, side] = quote
                elif quote and quote.size:
                    self.cancel(quote)
            for side, sign in SIDES:
                best = self.best(symbol, side)
                crosses = best is not None and sign * (last - sign - best[0]) >= 0
                wanted = (symbol, side) not in self._quotes and not crosses and last > sign
                if wanted and self.room(symbol, side) > 0:
                    self._quotes[symbol, side] = self.add(symbol, side, last - sign, 1)


class AdrArbitrageur(Rival):
    """Trades an ADR against its stock, and converts when the limits fill up.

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


RIVALS: dict[str, type[Rival]] = {
    "bond-quoter": BondQuoter,
    "last-trade-maker": LastTradeMaker,
    "arbitrageur": Arbitrageur,
    "adr-arbitrageur": AdrArbitrageur,
}


def rival_team(name: str) -> str:
    """The team name that a rival trades under."""
    return name.replace("-", "").upper()
