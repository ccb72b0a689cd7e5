from collections import Counter
from random import Random

import pytest

from tickcrew.practice.etc.book import BUY, SELL, Book, Order


class NaiveBook:
    """Every order in one list, oldest first."""

    def __init__(self):
        self.orders = []

    def place(self, order_id, side, price, size):
        sign, trades = (1 if side == BUY else -1), []
        others = [o for o in self.orders if o["side"] != side and sign * (price - o["price"]) >= 0]
        for other in sorted(others, key=lambda o: sign * o["price"]):
            if shares := min(size, other["size"]):
                trades.append((other["id"], other["price"], shares))
                other["size"] -= shares
                size -= shares
        self.orders.append({"id": order_id, "side": side, "price": price, "size": size})
        self.orders = [o for o in self.orders if o["size"]]
        return trades

    def levels(self, side):
        sizes = Counter()
        for order in self.orders:
            if order["side"] == side:
                sizes[order["price"]] += order["size"]
        return sorted(sizes.items(), reverse=side == BUY)


@pytest.mark.parametrize("seed", range(5))
def test_the_book_trades_and_queues_like_a_naive_one(seed):
    random, book, naive, orders = Random(seed), Book("X"), NaiveBook(), {}
    for order_id in range(2000):
        if naive.orders and random.random() < 0.35:
            gone = naive.orders.pop(random.randrange(len(naive.orders)))
            book.remove(orders[gone["id"]])
        else:
            side = random.choice((BUY, SELL))
            price = random.randint(90, 102) + (8 if side == SELL else 0)
            size = random.randint(1, 9)
            order = orders[order_id] = Order("X", side, price, size, id=order_id)
            trades = []
            while order.size and book.crosses(side, price):
                resting, shares = book.match_first(order)
                trades.append((resting.id, resting.price, shares))
            if order.size:
                book.rest(order)
            assert trades == naive.place(order_id, side, price, size)
        assert (book.bids, book.asks) == (naive.levels(BUY), naive.levels(SELL))
