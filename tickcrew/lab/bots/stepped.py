"""A bot's Python file on the simulated clock. See `inside.turns` for how the two take turns."""

import contextlib
import os
import select
import sys
from typing import BinaryIO

from services.core.actor import NEVER
from services.core.errors import UserError
from services.strategy.bots.child import Child, environment
from services.strategy.bots.program import MAX_LINES_A_LOOK, scrubbed
from services.strategy.bots.restarter import Listener, ending
from services.strategy.bots.spec import BotSpec
from tickcrew.lab.bots.inside import turns
from tickcrew.lab.simulator.timeline import Timeline

REACTION_NS = 100_000
"""From data at its socket to its answer: about what a short Python bot takes, on loopback."""
PATIENCE_S = 30.0
"""Of real time, for one turn. Enough to import a large library on a busy machine."""
NOMINAL_PORT = 25_000
"""For its arguments. No port is opened."""
LIFE_BITS = 32


class SteppedProgram:
    def __init__(
        self, spec: BotSpec, listener: Listener, timeline: Timeline, venue: str, seed: int
    ) -> None:
        self._spec = spec
        self._listener = listener
        self._timeline = timeline
        self._arguments = ("tcp" if venue == "etc" else "udp", str(seed))
        self._child: Child | None = None
        self._to_bot: BinaryIO
        self._from_bot: BinaryIO
        self._life = 0
        """Counts its starts. Each numbers its sockets afresh, so this is part of a connection's."""
        self._arrived: turns.Traffic = []
        self._listening = False
        self._turn_ns = NEVER

    def start(self) -> None:
        (their_input, ours_out), (ours_in, their_output) = os.pipe(), os.pipe()
        theirs = (their_input, their_output)
        argv = [sys.executable, "-P", "-m", f"{__package__}.inside", *map(str, theirs)]
        argv += [*self._arguments, *self._spec.argv(NOMINAL_PORT, NOMINAL_PORT + 1)]
        # The order of a set of strings depends on the hash seed.
        env = environment() | {"PYTHONHASHSEED": "0"}
        self._child = Child(argv, env, pass_fds=theirs, stdout=2)
        for fd in theirs:
            os.close(fd)
        self._to_bot, self._from_bot = os.fdopen(ours_out, "wb"), os.fdopen(ours_in, "rb")
        self._life += 1
        self._arrived, self._turn_ns = [], NEVER
        self._wake_at(self._timeline.now_ns + REACTION_NS)

    def is_outdated(self) -> bool:
        return False

    def send(self, conn: int, data: bytes | None) -> None:
        life, number = divmod(conn, 2**LIFE_BITS)
        if self._child and life == self._life:
            self._arrived.append((number, data))
            if self._listening:
                self._wake_at(self._timeline.now_ns + REACTION_NS)

    def _wake_at(self, due_ns: int) -> None:
        if due_ns < self._turn_ns:
            self._turn_ns = due_ns
            self._timeline.at(due_ns, self._turn, self._life, due_ns)

    def _turn(self, life: int, due_ns: int) -> None:
        if not self._child or (life, due_ns) != (self._life, self._turn_ns):
            return
        arrived, self._arrived, self._turn_ns = self._arrived, [], NEVER
        try:
            turns.write(self._to_bot, (self._timeline.now_ns, arrived))
            if not select.select([self._from_bot], [], [], PATIENCE_S)[0]:
                raise UserError(
                    f"{self._spec.name} ran for {PATIENCE_S:g} s without reading or sleeping; "
                    "look for an endless loop, or give it as a command to play it in real time"
                )
            sent, printed, wake_ns, self._listening, status = turns.read(self._from_bot)
        except (EOFError, OSError):
            return self._listener.on_exit(ending(self._reap()))
        self._wake_at(wake_ns)
        if printed:
            for line in scrubbed(printed.decode(errors="replace")).splitlines()[-MAX_LINES_A_LOOK:]:
                self._listener.on_print(line)
        for number, data in _joined(sent, streams=self._arguments[0] == "tcp"):
            self._listener.on_data(life << LIFE_BITS | number, data)
        if status is not None:
            self._reap()
            self._listener.on_exit(ending(status))
        return None

    def _reap(self) -> int:
        """The closing of its pipes is its Ctrl-C."""
        child, self._child = self._child, None
        assert child
        with contextlib.suppress(OSError):
            self._to_bot.close()
        self._from_bot.close()
        return child.reap()

    def kill(self) -> None:
        if self._child:
            self._child.kill()
            self._timeline.at(self._timeline.now_ns, self._listener.on_exit, ending(self._reap()))

    def close(self) -> None:
        if self._child:
            self._reap()


def _joined(sent: turns.Traffic, streams: bool) -> turns.Traffic:
    """What a bot writes to a stream in one go is read in one go."""
    joined: turns.Traffic = []
    for number, data in sent:
        if streams and data and joined and joined[-1][0] == number and (before := joined[-1][1]):
            joined[-1] = (number, before + data)
        else:
            joined.append((number, data))
    return joined
