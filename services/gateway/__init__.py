"""The gateway: the exchange link, order ids, and the true state of orders and positions."""
