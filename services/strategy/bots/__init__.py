"""Runs a team's own program, a *bot*, against a loopback port that speaks the contest's protocol.

spec, source     what `--bot` names, and what a Python file is, judged without running it
etc, optiver     the exchange's side of each protocol, without I/O
orders           a bot's orders as intents
actor            the strategy service's actor with bots in it
restarter        when to start a bot's process again, and what to say about it
sockets, child   the real ports and the real process; `live` joins them to the runner
redirect         runs a Python file with every address that it names turned to our port
"""
