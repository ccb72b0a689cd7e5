"""Plays games on a Dask cluster. Its scheduler and workers need tickcrew, and none of our files."""

import contextlib
import logging
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import cache
from importlib.metadata import version
from typing import Any

import distributed
from distributed.comm.core import CommClosedError

from services.core.errors import UserError
from tickcrew.lab.simulator.game import Game, Scores
from tickcrew.lab.workers.pool import WORKER_DIED, Workers
from tickcrew.lab.workers.remote_job import RemoteJob, deliver, sources

PATIENCE_S = 4


def _connect(address: str) -> Any:
    form = re.fullmatch(r"(?:tcp://|tls://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", address)
    if not form or not 0 < int(form[1]) < 65_536:
        raise UserError(f"{address!r} is not a scheduler's address; write it as tcp://HOST:PORT")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module=r"distributed\.")
    clients: list[Any] = []

    def connect() -> None:
        client_for: Any = distributed.Client
        with contextlib.suppress(Exception):  # Dask has many ways to say that an address is bad
            clients.append(client_for(address, timeout=PATIENCE_S, set_as_default=False))

    # Dask's own timeout does not cover a port that accepts the connection and then says nothing.
    attempt = threading.Thread(target=connect, daemon=True)
    attempt.start()
    attempt.join(PATIENCE_S + 1)
    if not clients:
        raise UserError(
            f"no Dask scheduler answers at {address!r}; "
            "start `dask scheduler`, and give its address as tcp://HOST:PORT"
        )
    return clients[0]


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=PATIENCE_S)
    except TimeoutError:
        raise UserError(f"the scheduler has no workers; run `dask worker {address}`") from None
    ours = version("tickcrew")
    for worker, theirs in client.run(version, "tickcrew", on_error="return").items():
        if theirs != ours:
            raise UserError(f"the worker {worker} does not have tickcrew {ours}; install it there")


@contextlib.contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    client, files = _connect(address), cache(sources)

    def start(game: Game) -> Callable[[], Scores]:
        if game.rival_bots or any(bot.bot for bot in game.bots):
            raise UserError("a team's own bot runs only on this machine; leave out --scheduler")
        job = RemoteJob(game, files(tuple(spec for bot in game.bots for spec in bot.strategy)))
        future = client.submit(deliver, job, pure=False)

        def wait() -> Scores:
            result: Scores | str = future.result()
            if isinstance(result, str):
                raise UserError(result)
            return result

        return wait

    try:
        _check_workers(client, address)
        yield Workers(start, sum(client.nthreads().values()))
    except distributed.KilledWorker:
        raise UserError(WORKER_DIED) from None
    except (CancelledError, CommClosedError):
        raise UserError(f"lost the scheduler at {address}; check it and run this again") from None
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=PATIENCE_S)
