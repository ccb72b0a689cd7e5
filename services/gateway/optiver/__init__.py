"""Optiver's game.

link          the sockets, which `sockets` opens
session       the gateway: what each datagram means
feed          keeps the subscription up, and says why nothing usable comes
troubles      what stops trading at the moment
answers       follows each order to its ack, or to doubt
order_entry   sends each order, in parts if need be, on sockets that tell the acks apart
reliability   learns how orders fare on the network, and so how large each may be
doubt         books the orders that were never answered
matcher, wire the bytes
"""
