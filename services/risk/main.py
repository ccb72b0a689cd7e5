"""Starts risk."""

from services.core.runner import Runner
from services.risk.actor import Risk


def serve(runner: Runner) -> bool:
    return runner.run(runner.node_for(Risk(runner.settings, runner.journal())))
