"""Starts the pricer."""

from services.core.runner import Runner
from services.pricer.actor import Pricer


def serve(runner: Runner) -> bool:
    return runner.run(runner.node_for(Pricer(runner.settings, runner.journal())))
