"""The rules of trading for one round: limits, matching, converts and the blow-out."""

from collections.abc import Mapping

from tickcrew.practice.etc.account import Account, Fill
from tickcrew.practice.etc.book import BUY, SELL, Book, Order
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.feed import Feed
from tickcrew.practice.etc.wire import Add, Cancel, Convert, Request

BLOW_OUT_PNL = -30_000
NUMBER_BOUND = 1_000_000


class MatchingEngine:
    def __init__(self, config: EtcConfig, feed: Feed, fair: Mapping[str, float]) -> None:
        self._config = config
        self._feed = feed
        self._fair = fair
        self.books = {symbol: Book(symbol) for symbol in config.instruments}
        self.accounts: dict[str, Account] = {}
        self.last_prices: dict[str, int] = {}
        self.is_open = False

    def blank_account(self, name: str) -> Account:
        config = self._config
        add_limit = config.add_rate_limit or config.rate_limit
        return Account(name, config.instruments, config.rate_limit, add_limit)

    def handle(self, account: Account, request: Request, now_ns: int) -> None:
        if isinstance(request, Cancel):
            self._cancel(account, request.order_id)
        elif reason := self._objection(account, request, now_ns):
            self.reject(account, request.order_id, reason)
        elif isinstance(request, Add):
            self._add(account, request, now_ns)
        else:
            self._convert(account, request)

    def reject(self, account: Account, order_id: int, reason: str) -> None:
        account.rejects[reason] += 1
        account.listener.on_reject(order_id, reason)

    def place(self, order: Order, now_ns: int, rests: bool = True) -> None:
        """Match an accepted order. Only the marketplace has orders that do not rest."""
        book = self.books[order.symbol]
        traded = False
        while order.size and book.crosses(order.side, order.price):
            resting, shares = book.match_first(order)
            self._settle(order, resting, shares, now_ns)
            traded = True
        if rests and order.size:
            book.rest(order)
        elif not traded:
            return
        self._feed.book(book)
        if traded:
            self.stop_blown_out_teams()

    def pull(self, order: Order) -> None:
        book = self.books[order.symbol]
        book.remove(order)
        if self.is_open:
            self._feed.book(book)

    def cancel_all(self, account: Account) -> None:
        for order_id in list(account.open_orders):
            self._cancel(account, order_id)

    def stop_blown_out_teams(self) -> None:
        for account in self.accounts.values():
            if not account.blown_out and (pnl := account.pnl(self._fair)) <= BLOW_OUT_PNL:
                account.blown_out = True
                self.cancel_all(account)
                account.cash = round(pnl)
                account.positions.update(dict.fromkeys(account.positions, 0))
                account.listener.on_error("BLOWN_OUT")

    def _objection(self, account: Account, request: Add | Convert, now_ns: int) -> str | None:
        instrument = self._config.instruments.get(request.symbol)
        if instrument is None:
            return "UNKNOWN_SYMBOL"
        if request.dir not in (BUY, SELL):
            return "BAD_DIR"
        if not 0 < request.size < NUMBER_BOUND:
            return "BAD_SIZE"
        if request.order_id in account.open_orders:
            return "DUPLICATE_ORDER_ID"
        if not self.is_open:
            return "TRADING_CLOSED"
        if account.blown_out:
            return "BLOWN_OUT"
        if isinstance(request, Convert):
            if not instrument.basket:
                return "NOT_CONVERTIBLE"
            if request.size % instrument.lot:
                return "BAD_SIZE"
        elif not 0 < request.price < NUMBER_BOUND:
            return "BAD_PRICE"
        elif self._outside_band(request):
            return "LIMIT:PRICE_BAND"
        elif len(account.open_orders) >= self._config.max_open_orders:
            return "LIMIT:OPEN_ORDERS"
        elif not account.add_rate.admits(now_ns):
            return "LIMIT:ADD_RATE"
        for symbol, change in self._changes(request).items():
            sign, side = (1, BUY) if change > 0 else (-1, SELL)
            worst = sign * (account.positions[symbol] + change) + account.open_shares[symbol, side]
            if worst > self._config.instruments[symbol].limit:
                return "LIMIT:POSITION"
        return None

    def _outside_band(self, add: Add) -> bool:
        """The band is around a public price, or rejects would give the hidden value away."""
        config, symbol = self._config, add.symbol
        if config.flavour == "empty":
            return False  # nothing there says what a price should be
        centre = config.instruments[symbol].value or self.last_prices.get(symbol)
        centre = centre or self.books[symbol].mid()
        return centre is not None and abs(add.price - centre) > centre * config.price_band

    def _changes(self, request: Add | Convert) -> dict[str, int]:
        shares = request.size if request.dir == BUY else -request.size
        changes = {request.symbol: shares}
        if isinstance(request, Convert):
            instrument = self._config.instruments[request.symbol]
            for leg, weight in instrument.basket.items():
                changes[leg] = -shares * weight // instrument.lot
        return changes

    def _add(self, account: Account, add: Add, now_ns: int) -> None:
        order = Order(add.symbol, add.dir, add.price, add.size, account.name, add.order_id, now_ns)
        account.open_orders[order.id] = order
        account.open_shares[order.symbol, order.side] += order.size
        account.listener.on_ack(order.id)
        self.place(order, now_ns)

    def _cancel(self, account: Account, order_id: int) -> None:
        account.listener.on_out(order_id)
        if order := account.open_orders.pop(order_id, None):
            account.open_shares[order.symbol, order.side] -= order.size
            self.pull(order)

    def _convert(self, account: Account, convert: Convert) -> None:
        for symbol, change in self._changes(convert).items():
            account.positions[symbol] += change
        account.cash -= self._config.instruments[convert.symbol].fee
        account.listener.on_ack(convert.order_id)
        self.stop_blown_out_teams()

    def _settle(self, taker: Order, resting: Order, shares: int, now_ns: int) -> None:
        symbol, price = resting.symbol, resting.price
        self.last_prices[symbol] = price
        self._feed.trade(symbol, price, shares)
        if taker.team and taker.team == resting.team:
            self.accounts[taker.team].self_trades += 1
        for order in (resting, taker):
            if not order.team:
                continue
            account = self.accounts[order.team]
            bought = shares if order.side == BUY else -shares
            account.positions[symbol] += bought
            account.cash -= bought * price
            account.open_shares[symbol, order.side] -= shares
            account.fill_count += 1
            if self._config.keep_fills:
                account.fills.append(Fill(order.id, symbol, order.side, price, shares, now_ns))
            account.listener.on_fill(order.id, symbol, order.side, price, shares)
            if not order.size:
                del account.open_orders[order.id]
                account.listener.on_out(order.id)
