"""Which commands run where. A live bot needs Linux; writing and testing a strategy do not."""

import sys

from services.core.errors import UserError

ON_MACOS = ("new", "backtest", "match", "tune", "replay", "fit", "report", "export", "exchange")


def require_linux() -> None:
    if sys.platform != "linux":
        raise UserError(
            "a live bot needs Linux; run this on the contest's box, or in a Linux virtual machine. "
            f"These work on this computer: {', '.join(ON_MACOS)}"
        )


def require_system_for(command: str) -> None:
    """Before the command is imported, since its imports may be what is missing."""
    if sys.platform == "win32":
        raise UserError("this needs Linux; install tickcrew inside WSL (`wsl --install`)")
    if command not in (*ON_MACOS, "doctor"):  # the doctor says it among its findings
        require_linux()
