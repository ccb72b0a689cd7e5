"""Tries strategies out before they are given the live process."""

import logging
from collections.abc import Mapping

from services.core.errors import UserError
from services.core.journal import Journal
from services.core.messages import Frame, Pulse, Roster
from services.core.protocol import Sight
from services.core.settings import Settings
from services.strategy import loader
from services.strategy.actor import Strategist
from services.strategy.guard import guard

IMPORT_PATIENCE_S = 10.0
HOOK_PATIENCE_S = 0.36


def rehearse(settings: Settings, sights: Mapping[str, Sight]) -> None:
    """Load the strategies and, given a running bot's state, run their first step on it."""
    with guard(lambda: 1, IMPORT_PATIENCE_S):
        strategist = Strategist(settings, Journal(), loader.load(settings))
    now_ns = max(
        (m.at_ns for s in sights.values() for m in s.messages if type(m) is Pulse), default=0
    )
    frames = [Frame(name, 0, 0, 0, now_ns, s.messages, "snapshot") for name, s in sights.items()]
    logging.getLogger(Strategist.__module__).disabled = True
    with guard(lambda: strategist.turns, HOOK_PATIENCE_S):
        said = strategist.step(frames, now_ns)
    for failure in (f for m in said if isinstance(m, Roster) for f in m.failed.values()):
        raise UserError(f"{failure}; correct it and try again")
