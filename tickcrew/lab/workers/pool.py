"""Plays many games: in this process, on all cores or on a cluster, with the same results."""

import contextlib
import multiprocessing
import os
import random
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from services.core.errors import UserError
from tickcrew.lab.simulator.game import Game, Scores, play

WORKER_DIED = "a worker died; check that no strategy ends its process or fills the memory"

Start = Callable[[Game], Callable[[], Scores]]
"""Sets a game going, and returns the way to wait for it."""


@dataclass(frozen=True)
class Workers:
    start: Start
    width: int
    """How many games can run at once."""

    def play(self, games: Iterable[Game], bar: "tqdm[Any] | None" = None) -> Iterator[Scores]:
        """The scores in the order of the games. Only a few games are in memory at a time."""
        started: deque[Callable[[], Scores]] = deque()
        waiting = iter(games)
        while True:
            while len(started) < 2 * self.width and (game := next(waiting, None)):
                started.append(self.start(game))
            if not started:
                return
            scores = started.popleft()()
            if bar is not None:
                bar.update()
            yield scores


def progress(total: int, unit: str = "round") -> "tqdm[Any]":
    """A bar on stderr, if that is a terminal."""
    tqdm.monitor_interval = 0  # its thread would not survive a fork
    return tqdm(total=total, unit=unit, file=sys.stderr, disable=None, leave=False)


@contextlib.contextmanager
def stdout_aside() -> Iterator[None]:
    """Sends whatever strategies print to stderr, so that stdout holds the result alone."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def play_afresh(game: Game) -> Scores:
    """A strategy that uses `random` draws the same numbers whichever worker plays the game."""
    random.seed(game.market.seed)
    return play(game)


def _serve_parent() -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    threading.Thread(target=follow_parent, daemon=True).start()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # macOS has none
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def on_cores(jobs: int | None = None) -> Iterator[Workers]:
    jobs = jobs or cores()
    if jobs == 1:
        yield Workers(lambda game: lambda: play_afresh(game), 1)
        return
    others = set(multiprocessing.active_children())
    # A fork is quicker, but macOS's own libraries do not survive one.
    method = "fork" if sys.platform == "linux" else "spawn"
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context(method), _serve_parent)

    def start(game: Game) -> Callable[[], Scores]:
        # Workers start here, and must not meet a Ctrl-C before they can ignore it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return pool.submit(play_afresh, game).result
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        yield Workers(start, jobs)
    except BrokenProcessPool:
        raise UserError(WORKER_DIED) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown()
