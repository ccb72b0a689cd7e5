"""Tries strategies out before they are given the live process."""

from collections.abc import Mapping
from typing import NamedTuple

from services.core.bus.protocol import ServiceState
from services.core.errors import UserError
from services.core.journal import SIZE, Journal
from services.core.messages import Frame, Log, Pulse, Roster
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.strategy.actor import StrategyActor
from services.strategy.bots import spec as bots
from services.strategy.hook_timeout import HOOK_PATIENCE_S, IMPORT_PATIENCE_S, guard
from services.strategy.loading import versions
from services.strategy.memory import RUNNING

__all__ = ["IMPORT_PATIENCE_S", "dry_run"]


class Trial(NamedTuple):
    texts: versions.Texts
    """The version that was tried."""
    warnings: list[str]


def _journal(settings: Settings) -> Journal:
    """A copy of the running service's, so that the code is tried on the state that it will get."""
    try:
        path = RunDir(settings.run_dir).path / f"strategy-{settings.account}.journal"
        journal = Journal(bytearray(path.read_bytes()).ljust(SIZE, b"\0"))
    except (OSError, UserError):
        return Journal()
    journal.marks[RUNNING] = 0
    return journal


def dry_run(settings: Settings, states: Mapping[str, ServiceState]) -> Trial:
    """Load the strategies and, given a running bot's state, run their first step on it."""
    bots.check(settings)
    texts = versions.read(settings)
    with guard(lambda: 1, IMPORT_PATIENCE_S):
        actor = StrategyActor(
            settings, _journal(settings) if states else Journal(), versions.load(settings, texts)
        )
    now_ns = max(
        (m.at_ns for s in states.values() for m in s.messages if type(m) is Pulse), default=0
    )
    frames = [Frame(name, 0, 0, 0, now_ns, s.messages, "snapshot") for name, s in states.items()]
    with guard(lambda: actor.turns, HOOK_PATIENCE_S):
        said = actor.step(frames, now_ns)
    for failure in (f for m in said if isinstance(m, Roster) for f in m.failed.values()):
        raise UserError(f"{failure}; correct it and try again")
    return Trial(texts, [m.text for m in said if type(m) is Log and m.level == "warning"])
