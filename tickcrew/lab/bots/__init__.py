"""Teams' own bots in the lab.

stepped   a Python file, in a process of its own that takes turns with the simulated clock
inside/   what runs in that process: stand-ins for its sockets, clock, sleeps and threads
paced     any other command, with the simulated clock held to real time
hosting   the strategy service with bots in it
rival     a bot as a team of its own, straight at the exchange: by `wires`, or by `live_rival`
"""
