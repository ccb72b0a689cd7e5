"""Finds out, before the services start, whether their ports can be had."""

import os
import socket

from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.settings import Settings


def _require_free(host: str, first_port: int, flag: str) -> None:
    for port in range(first_port, first_port + len(SERVICES)) if first_port else (0,):
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            cause = (
                os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
            )
            raise UserError(f"cannot listen on {host}:{port} ({cause}); change {flag}") from None


def usual_are_free(settings: Settings) -> bool:
    """False if only the default metrics ports are taken. A port that was asked for must be free."""
    if settings.bus != "ipc":
        host, _, port = settings.bus.removeprefix("tcp://").partition(":")
        _require_free(host, int(port), "--bus")
    try:
        _require_free(settings.metrics_host, settings.first_metrics_port, "--metrics-port")
    except UserError:
        if settings.metrics_port is not None:
            raise
        _require_free(settings.metrics_host, 0, "--metrics-host")
        return False
    return True
