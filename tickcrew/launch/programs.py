"""How the services are run, whoever supervises them."""

import sys
from collections.abc import Sequence

START_ORDER = ("recorder", "pricer", "risk", "strategy", "gateway")
"""Any order works. In reverse, orders are cancelled first and the recorder hears everything."""
FROZEN_AFTER_S = 2
START_PATIENCE_S = 15
STOP_PATIENCE_S = 3
MARK = "Written by `tickcrew deploy`, which replaces this file when it is run again."
"""Every deployed file says this, and a file that does not is never replaced."""


def tickcrew(*arguments: str) -> list[str]:
    """This install's command. -P keeps the working directory off the import path."""
    return [sys.executable, "-P", "-m", "tickcrew", *arguments]


def command(service: str, settings_argv: Sequence[str]) -> list[str]:
    return tickcrew("run", service, *settings_argv)


def heading(*lines: str) -> str:
    """The comment that opens a deployed file."""
    return "".join(f"# {line}\n" for line in (MARK, *lines))
