"""A game with its strategy files, for a worker that does not share our disk.

Each job is played in a process of its own. A Dask worker runs tasks in threads, where a looping
strategy could not be stopped, games would share one core, and one file's imports would stay behind
for the next.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from services.core.config import read_text
from services.core.errors import UserError
from tickcrew.lab.simulator.game import Game, Scores
from tickcrew.lab.workers.pool import WORKER_DIED, play_afresh


@dataclass(frozen=True)
class RemoteJob:
    game: Game
    files: dict[str, str]
    """Text by absolute path."""


def sources(specs: Iterable[str]) -> dict[str, str]:
    """The strategy files, and the modules beside them that loading them has imported."""
    paths = [Path(spec).absolute() for spec in specs if spec.endswith(".py")]
    folders = {path.parent for path in paths}
    for name, module in list(sys.modules.items()):
        file, parts = vars(module).get("__file__") if module else None, name.split(".")
        if isinstance(file, str) and file.endswith(".py"):
            path = Path(file)
            depth = len(parts) - (path.stem != "__init__")
            if parts[0] not in ("tickcrew", "services", "__main__", "__mp_main__") and any(
                folder in folders for folder in path.parents[depth : depth + 1]
            ):
                paths.append(path)
    return {str(path): read_text(path) for path in sorted(paths)}


def deliver(job: RemoteJob) -> Scores | str:
    """On the worker: the scores, or what to tell the user."""
    with tempfile.TemporaryDirectory(prefix="tickcrew-") as folder:
        moved = {path: f"{folder}/{_inside(path)}" for path in job.files}
        for path, text in job.files.items():
            Path(moved[path]).parent.mkdir(parents=True, exist_ok=True)
            Path(moved[path]).write_text(text, encoding="utf-8")
        bots = [
            msgspec.structs.replace(bot, strategy=tuple(moved.get(s, s) for s in bot.strategy))
            for bot in job.game.bots
        ]
        answer = Path(folder, "answer")
        game = pickle.dumps(replace(job.game, bots=bots))
        subprocess.run([sys.executable, "-P", "-m", __name__, answer], input=game, cwd=folder)
        result: Scores | str = pickle.loads(answer.read_bytes()) if answer.exists() else WORKER_DIED
    if isinstance(result, str):
        for path, there in moved.items():
            result = result.replace(there, path)
    return result


def _inside(path: str) -> str:
    return "files/" + "/".join(part.replace("..", "up") for part in Path(path).parts[1:])


def _main() -> None:
    result: Scores | str
    try:
        result = play_afresh(pickle.load(sys.stdin.buffer))
    except UserError as error:
        result = str(error)
    Path(sys.argv[1]).write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    _main()
