"""The gateway: the exchange link, order ids, and the true state of orders and positions.

Each part calls only those below it, and says what happened through the `outbox`:

    etc/, optiver/   a venue's sockets, codec and session, which extends `actor`
    actor            takes in risk's approvals, and ends each step
    reconciler       compares what is wanted with what is in flight, by a `plan`
    triggers/        arms and fires triggers
    actions          sends each take and convert once, when it has room
    sender           the only way out: writes through the venue's `order_entry`, then tracks
    state            the terms, the lease and the books that all of these go by
"""
