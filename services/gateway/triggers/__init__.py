"""Triggers: orders and cancels that are approved ahead, and sent the moment an event happens.

A trigger has a *slot*, which stays the same while its strategy updates its prices and size.

    state    means                                   on                               becomes
    -------  --------------------------------------  -------------------------------  -------
    wanted   risk has approved it                    reconciling, if there is room    armed
    armed    its room is reserved, its bytes ready   its event                        fired
                                                     any change to its symbol         wanted
    fired    its order was sent, or waits in the     its strategy has answered the    wanted
             action queue for a quote to make way    `Fired`, and its order is out

Two exceptions. A trigger on a book that is armed again needs a newer book than the one that its
order left. A hedge, which waits on our own fills, is wanted again at once, until its size is used.

`armed` holds the triggers of the last two states. `firing` makes every move between states, and
its `fire` is the one place where a trigger fires. A `matcher` spots an event in undecoded bytes.
"""
